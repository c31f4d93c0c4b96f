"""The types that every other package shares. Nothing here does I/O.

`site/` is the site file as typed objects, and `wiring.py` derives the electrical limits from it.
`events.py` is what the engine is told, and `commands.py` is what it answers. `problem.py` is the
same pair for the planner. `reports.py` and `orders.py` are what chargers say and are told, in the
same words for every OCPP version.
"""
