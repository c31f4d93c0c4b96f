"""Reads meters.

`polling.py` runs a task for each Modbus or HTTP meter. Its raw values are found by a register map
or a JSON format, and `readings.py` turns them into an event with the site's phases, units and
signs.
"""
