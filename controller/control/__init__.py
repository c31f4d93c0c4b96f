"""The engine: events and the time in, commands out. No I/O, no clock."""
