"""The central system: OCPP frames on one side, version-neutral reports on the other."""
