"""Telling the outside world how the garage fares: metrics, notifications and a watchdog."""
