"""Reads and steers stationary batteries.

`service.py` keeps one link for each battery, over SunSpec Modbus or MQTT. Every setpoint carries a
time at which the battery drops it, so that a battery goes idle if fairamp stops.
"""
