"""Recognising a publisher's format, and what several publishers' readers share."""
