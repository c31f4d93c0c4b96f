"""OCPP's messages in each version, translated to and from fairamp's own types, without I/O."""
