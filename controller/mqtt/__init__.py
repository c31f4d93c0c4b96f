"""The MQTT interface: it publishes the garage's state, and receives commands and readings.

`bridge.py` keeps one connection open, and reconnects when it is lost. `retained.py` publishes
whatever state has changed, with the Home Assistant entities from `discovery.py`. `inbox.py` hands
each incoming message to the service or meter that it is for, and queues the result.
"""
