"""Meters that publish: a JSON document on one topic, or a plain number on each of many."""

import asyncio
from collections.abc import Callable
from contextlib import closing

import aiomqtt

from controller.devices.device import LinkError
from controller.devices.meters.json_formats import number, read_values
from controller.devices.meters.readings import MeterReporter, Note, ReadingConverter
from controller.model.errors import InputError
from controller.model.events import Event
from controller.model.site import MqttSection
from controller.model.site.meters import Places
from controller.model.times import Clock
from controller.mqtt.client import connected

RETRY_S = 5
BURST_S = 0.25
"""A meter's topics come one after another. Read at once, old and new values would mix."""


class DocumentListener:
    def __init__(self, meter: ReadingConverter, reporter: MeterReporter) -> None:
        self.topics = [meter.section.topic] if meter.section.topic else []
        self._meter = meter
        self._reporter = reporter

    def hear(self, topic: str, payload: bytes) -> None:
        try:
            self._reporter.read(read_values(payload, self._meter))
        except InputError as error:
            self._reporter.refuse(topic, error)

    def close(self) -> None:
        self._reporter.clear()


class NumberListener:
    def __init__(
        self, places: Places, max_age_s: float, clock: Clock, reporter: MeterReporter
    ) -> None:
        self._places = places.given()
        self.topics = sorted({topic for topics in self._places.values() for topic in topics})
        self._max_age_s = max_age_s
        self._clock = clock
        self._reporter = reporter
        self._heard: dict[str, tuple[float, bytes]] = {}
        self._timer: asyncio.TimerHandle | None = None

    def hear(self, topic: str, payload: bytes) -> None:
        self._heard[topic] = (self._clock.now(), payload)
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(BURST_S, self._report)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._reporter.clear()

    def _report(self) -> None:
        self._timer = None
        try:
            self._reporter.read(
                {name: list(map(self._figure, topics)) for name, topics in self._places.items()}
            )
        except InputError as error:
            self._reporter.refuse("MQTT", error)

    def _figure(self, topic: str) -> float | None:
        if topic not in self._heard:
            return None
        at, payload = self._heard[topic]
        if abs(self._clock.now() - at) > self._max_age_s:
            return None
        text = payload.decode("utf-8-sig", errors="replace").strip().strip('"')
        return None if text in ("", "null") else number(text, topic)


def listener_for(
    meter: ReadingConverter, clock: Clock, emit: Callable[[Event], None], note: Note | None = None
) -> DocumentListener | NumberListener:
    reporter = MeterReporter(meter, emit, note)
    if meter.section.topics:
        return NumberListener(meter.section.topics, meter.section.max_age_s, clock, reporter)
    return DocumentListener(meter, reporter)


async def overhear(clock: Clock, broker: MqttSection, meter: ReadingConverter, note: Note) -> None:
    """Listen for one meter on a connection of its own, until it is cancelled."""
    with closing(listener_for(meter, clock, lambda event: None, note)) as listener:
        while True:
            try:
                async with connected(broker, None) as client:
                    await client.subscribe([(topic, 0) for topic in listener.topics])
                    async for message in client.messages:
                        # The daemon ignores a retained reading too, since its age is unknown.
                        for topic in () if message.retain else listener.topics:
                            if message.topic.matches(topic):
                                listener.hear(topic, message.payload)
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                note(meter, LinkError(str(error) or "no answer", "unreachable"))
            await asyncio.sleep(RETRY_S)
