"""Meters, inverters and batteries: everything that fairamp reads or steers except chargers.

`meters/` and `batteries/` each turn a device's protocol into events for the engine. The Modbus and
SunSpec code at this level serves both. Devices that speak MQTT are received in `controller.mqtt`,
which hands their values to the same code here.
"""
