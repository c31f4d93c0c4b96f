"""Recorded sessions, run through the engine or a yardstick on virtual time."""
