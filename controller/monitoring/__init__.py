"""Tells the outside world how the garage is doing: metrics, notifications and a watchdog.

`service.py` looks at the open alarms every few seconds. `tracker.py` decides who must be told, so
that an alarm which flaps is reported once. `notifier.py` has the message worded in the recipient's
language, and `delivery.py` sends it from a subprocess.
"""
