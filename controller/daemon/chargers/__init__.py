"""Chargers between the OCPP server, the ledger and the engine."""
