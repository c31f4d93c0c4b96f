"""Simulated meters for a daemon on the stepped clock, which a broker would not keep step with."""

from controller.devices.meters.readings import meters_of
from controller.mqtt.meters import listener_for
from simulators.garage.meter import SOUND, SimulatedMeter


async def feed_meters(site, daemon, live, clock, specs=None, every_s=1, lag_s=0):
    """Hands each payload to the code that reads it from MQTT. `specs` is by circuit."""
    meters = [
        (
            each.circuit,
            SimulatedMeter(live.garage, each.circuit, (specs or {}).get(each.circuit, SOUND)),
            listener_for(each, clock, daemon.emit),
        )
        for each in meters_of(site, "mqtt")
    ]
    await clock.sleep(lag_s)
    while True:
        live.catch_up()
        for circuit, meter, listener in meters:
            if payload := meter.read():
                listener.hear(circuit, payload)
        await clock.sleep(every_s)
