"""The engine, which turns events and the time into commands. It does no I/O and has no clock."""
