"""A circuit's meter, which says what the referee sees, as fairamp's default JSON payload."""

import asyncio
import json
import math
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass

import aiomqtt

from controller.model.site import MqttSection
from controller.model.times import Clock
from controller.mqtt.client import tls_context
from simulators.chargepoint.supply import Amps
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage

ABSURD_A = 6553.5
"""What a register of 16 bits gives, in tenths of an ampere, when it holds no value."""
Values = dict[str, list[float | None]]
Flaw = Callable[[Values], Values]


@dataclass(frozen=True, slots=True)
class MeterSpec:
    """Each fault begins so many seconds after the meter is fitted."""

    every_s: float = 1
    step_a: float = 0.01
    """Its currents are whole multiples of this."""
    flaw: Flaw | None = None
    frozen_after_s: float = math.inf
    """It goes on giving its last values."""
    silent_after_s: float = math.inf
    absurd_after_s: float = math.inf
    """It gives one absurd reading."""


SOUND = MeterSpec()


class SimulatedMeter:
    def __init__(self, garage: Garage, circuit: str, spec: MeterSpec = SOUND) -> None:
        self._garage = garage
        self._circuit = circuit
        self._spec = spec
        self._fitted_at = garage.now
        self._last: Values | None = None
        self._was_absurd = False

    def read(self) -> bytes | None:
        """The payload for the garage's present currents, or None if the meter is silent."""
        spec, age_s = self._spec, self._garage.now - self._fitted_at
        if age_s >= spec.silent_after_s:
            return None
        if age_s >= spec.absurd_after_s and not self._was_absurd:
            self._was_absurd = True
            return json.dumps(self._values((ABSURD_A,) * 3)).encode()
        if self._last is None or age_s < spec.frozen_after_s:
            self._last = self._values(self._garage.referee.current_a[self._circuit])
        return json.dumps(self._last).encode()

    def _values(self, current_a: Amps) -> Values:
        spec, kw_per_a = self._spec, self._garage.supply.kw_per_a(3) / 3
        amps = [round(each / spec.step_a) * spec.step_a for each in current_a]
        values: Values = {
            "current_a": [round(each, 2) for each in amps],
            "phase_power_kw": [round(each * kw_per_a, 3) for each in amps],
        }
        return spec.flaw(values) if spec.flaw else values


def unsigned(values: Values) -> Values:
    return values | {"current_a": [each and abs(each) for each in values["current_a"]]}


def reversed_l1(values: Values) -> Values:
    return {name: [l1 and -l1, l2, l3] for name, (l1, l2, l3) in values.items()}


def import_negative(values: Values) -> Values:
    return {name: [each and -each for each in lines] for name, lines in values.items()}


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
    live: LiveGarage, broker: MqttSection, clock: Clock, spec: MeterSpec = SOUND
) -> None:
    """Until cancelled. Raises MqttError."""
    garage = live.garage
    meters = {topic: SimulatedMeter(garage, id, spec) for id, topic in topics(garage).items()}
    async with broker_client(broker) as client:
        while True:
            for topic, meter in meters.items():
                live.catch_up()
                if payload := meter.read():
                    await client.publish(topic, payload)
            await clock.sleep(spec.every_s)


@asynccontextmanager
async def served_over_http(
    live: LiveGarage, circuit: str, port: int, spec: MeterSpec = SOUND
) -> AsyncIterator[None]:
    """On this machine's loopback address. A silent meter hangs up on each request."""
    meter = SimulatedMeter(live.garage, circuit, spec)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                live.catch_up()
                if (body := meter.read()) is None:
                    return
                writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))

    with closing(await asyncio.start_server(serve, "127.0.0.1", port)):
        yield
