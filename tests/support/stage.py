"""Simulated meters for a daemon on the stepped clock, which a broker would not keep step with."""

from controller.devices.meters.readings import meters_of
from controller.mqtt.meters import listener_for
from simulators.garage import meter


async def feed_meters(site, daemon, live, clock, flaws=None, every_s=1, lag_s=0):
    """Hands each payload to the code that reads it from MQTT."""
    meters = meters_of(site, "mqtt")
    listeners = {each.circuit: listener_for(each, clock, daemon.emit) for each in meters}
    await clock.sleep(lag_s)
    while True:
        live.catch_up()
        for circuit, listener in listeners.items():
            payload = meter.payload(live.garage, circuit, (flaws or {}).get(circuit))
            listener.hear(circuit, payload)
        await clock.sleep(every_s)
