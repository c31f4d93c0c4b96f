"""Signals from the grid: power caps, power bought ahead, and the garage's flexibility.

A cap or a purchase arrives over HTTP or MQTT, or from a file. `parsing.py` reads it, and
`service.py` gives it to the engine before storing it, so that a full disk cannot delay a cap.
`active.py` keeps the signals in force. While they hold, `compliance.py` adds up what the meter
shows, and `evidence.py` reports that as proof. `flexibility.py` offers how far each coming hour
could be moved.

The site file's own timetable of caps is in `model/cap_timetable.py`, since the engine reads it
directly.
"""
