"""A circuit's meter, which says what the referee sees, as fairamp's default MQTT payload."""

import json
import socket
from collections.abc import Callable

import aiomqtt

from controller.model.site import MqttSection
from controller.model.times import Clock
from controller.mqtt.client import tls_context
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage

EVERY_S = 1
Values = dict[str, list[float | None]]
Flaw = Callable[[Values], Values]


def payload(garage: Garage, circuit: str, flaw: Flaw | None = None) -> bytes:
    amps, kw_per_a = garage.referee.current_a[circuit], garage.supply.kw_per_a(3) / 3
    values: Values = {
        "current_a": [round(each, 2) for each in amps],
        "phase_power_kw": [round(each * kw_per_a, 3) for each in amps],
    }
    return json.dumps(flaw(values) if flaw else values).encode()


def unsigned(values: Values) -> Values:
    return values | {"current_a": [each and abs(each) for each in values["current_a"]]}


def reversed_l1(values: Values) -> Values:
    return {name: [l1 and -l1, l2, l3] for name, (l1, l2, l3) in values.items()}


def swapped_l1_l2(values: Values) -> Values:
    return {name: [l2, l1, l3] for name, (l1, l2, l3) in values.items()}


def without_l3(values: Values) -> Values:
    return {name: [l1, l2, None] for name, (l1, l2, _) in values.items()}


def topics(garage: Garage) -> dict[str, str]:
    """By circuit, for the meters whose payload is the default one."""
    meters = {circuit.id: circuit.meter for circuit in garage.site.circuits if circuit.meter}
    return {
        circuit: meter.topic
        for circuit, meter in meters.items()
        if meter.topic and not (meter.format or meter.paths)
    }


def broker_client(broker: MqttSection) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password.get_secret_value() if broker.password else None,
        tls_context=tls_context(broker),
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


async def publish(
    live: LiveGarage, broker: MqttSection, clock: Clock, flaw: Flaw | None = None
) -> None:
    """Until cancelled. Raises MqttError."""
    async with broker_client(broker) as client:
        while True:
            for circuit, topic in topics(live.garage).items():
                live.catch_up()
                await client.publish(topic, payload(live.garage, circuit, flaw))
            await clock.sleep(EVERY_S)
