"""Batteries on the broker: readings in, setpoints out, and an answer to each."""

import asyncio
import secrets
from contextlib import closing, suppress
from urllib.parse import quote

import aiomqtt

from controller.devices.batteries.link import BatteryReporter
from controller.devices.meters.json_formats import number
from controller.model.errors import InputError
from controller.model.events import Outcome
from controller.model.json_fields import Fields, flag
from controller.model.site import Site
from controller.model.times import Clock, format_time
from controller.mqtt import client as link
from controller.mqtt.payloads import read_fields
from controller.mqtt.retained import encode
from controller.mqtt.topics import Topics

ANSWER_S = 5.0


def battery_topic(topics: Topics, battery: str, leaf: str) -> str:
    return f"{topics.root}/battery/{quote(battery, safe='')}/{leaf}"


def topics_heard(site: Site) -> list[str]:
    topics = Topics(site.site.name)
    ids = [battery.id for battery in site.batteries if battery.modbus is None]
    return [battery_topic(topics, id, leaf) for id in ids for leaf in ("reading", "answer")]


class BatteryRelay:
    """Connects the batteries to whichever connection to the broker is open at the time."""

    def __init__(self, topics: Topics) -> None:
        self.topics = topics
        self.listeners: dict[str, MqttBattery] = {}
        """By topic."""
        self._client: link.Client | None = None
        self._open = asyncio.Event()

    def open(self, clock: Clock, id: str, reporter: BatteryReporter) -> "closing[MqttBattery]":
        return closing(MqttBattery(id, self, clock, reporter))

    def hear(self, message: aiomqtt.Message) -> None:
        # The age of what the broker has retained is unknown.
        if not message.retain and (battery := self.listeners.get(message.topic.value)):
            battery.hear(message.topic.value, message.payload)

    async def carry(self, client: link.Client) -> None:
        """Use this connection for as long as it lasts."""
        self._client = client
        self._open.set()
        try:
            await asyncio.Event().wait()
        finally:
            if self._client is client:
                self._open.clear()

    async def send(self, topic: str, text: str) -> None:
        """It is sent at most once, so that no broker keeps a setpoint for an absent battery."""
        assert self._client
        await self._client.publish(topic, text, qos=0)

    async def opened(self) -> None:
        await self._open.wait()


class MqttBattery:
    busy = False

    def __init__(
        self, id: str, relay: BatteryRelay, clock: Clock, reporter: BatteryReporter
    ) -> None:
        self._relay, self._clock, self._reporter = relay, clock, reporter
        self._reading, self._setpoint, self._answer = (
            battery_topic(relay.topics, id, leaf) for leaf in ("reading", "setpoint", "answer")
        )
        self._asked: tuple[str, asyncio.Future[Outcome]] | None = None
        relay.listeners |= dict.fromkeys((self._reading, self._answer), self)

    async def run(self) -> None:
        await asyncio.Event().wait()

    def close(self) -> None:
        del self._relay.listeners[self._reading], self._relay.listeners[self._answer]

    async def set(self, kw: float, until: float) -> Outcome:
        # Random, so that an answer to an earlier run cannot pass for this one's.
        id, answered = self._asked = secrets.token_hex(6), asyncio.Future[Outcome]()
        with suppress(TimeoutError, aiomqtt.MqttError):
            async with asyncio.timeout(ANSWER_S):
                await self._relay.opened()
                for_s = max(0, int(until - self._clock.now()))
                setpoint = {"id": id, "kw": kw, "until": format_time(until), "for_s": for_s}
                await self._relay.send(self._setpoint, encode(setpoint))
                return await answered
        return Outcome.UNANSWERED

    def hear(self, topic: str, payload: bytes) -> None:
        is_reading = topic == self._reading
        try:
            fields = read_fields(payload)
            if is_reading:
                self._reporter.read(_figure(fields, "soc"), _figure(fields, "power_kw"))
            else:
                self._take_answer(fields)
        except InputError as error:
            self._reporter.fail("reading" if is_reading else "setpoint", topic, error)

    def _take_answer(self, fields: Fields) -> None:
        for key in ("id", "ok"):
            if key not in fields:
                raise InputError(key, "is missing")
        if self._asked is None or fields["id"] != self._asked[0] or self._asked[1].done():
            return
        if not flag(fields, "ok"):
            self._asked[1].set_result(Outcome.REJECTED)
            raise InputError("it refuses", repr(fields.get("error", "no cause is given"))[:200])
        self._asked[1].set_result(Outcome.ACCEPTED)
        self._reporter.clear("setpoint")


def _figure(fields: Fields, key: str) -> float:
    if (figure := number(fields.get(key), key)) is None:
        raise InputError(key, "is missing")
    return figure
