"""Keeps the broker in step with the engine. Control never waits for anything here."""

import asyncio
import json
from collections.abc import Iterator
from itertools import islice

import aiomqtt
import structlog

from controller.domain.events import AlarmChanged
from controller.domain.site import MqttSection, Site
from controller.domain.times import Clock
from controller.engine import views
from controller.mqtt import client as link
from controller.mqtt.garage import Garage
from controller.mqtt.inbox import Inbox
from controller.mqtt.topics import Topics

log = structlog.get_logger()

PUBLISH_S = 0.5
FIRST_RETRY_S = 0.5
LAST_RETRY_S = 5.0
REFUSED = 0x80


class Bridge:
    def __init__(self, site: Site, broker: MqttSection, clock: Clock, garage: Garage) -> None:
        """Raises InputError for a bad certificate or key."""
        link.tls_context(broker)
        self._broker = broker
        self._clock = clock
        self._garage = garage
        self._topics = Topics(site.site.name)
        self._inbox = Inbox(site, clock, garage)
        self._plan: tuple[object, str] = (None, _encode(None))
        self._residents: set[str] = set()
        self._trouble: str | None = None
        self._retry_s = FIRST_RETRY_S

    async def run(self) -> None:
        """Connect, and connect again, until cancelled. Then it leaves no alarm of its own open."""
        try:
            while True:
                try:
                    async with link.connected(self._broker, self._topics) as client:
                        await self._converse(client)
                except Exception as error:
                    self._report(f"no link to the MQTT broker: {_cause(error)}")
                await asyncio.sleep(self._retry_s)
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)
        finally:
            self._report(None)
            await self._inbox.close()

    async def _converse(self, client: link.Client) -> None:
        topics = self._inbox.subscriptions
        async with asyncio.timeout(link.TIMEOUT_S):
            codes = await client.subscribe([(topic, 1) for topic in topics])
        refused = [topic for topic, code in zip(topics, codes, strict=True) if code == REFUSED]
        self._report(f"the broker refuses us {', '.join(refused)}" if refused else None)
        log.info("mqtt connected", host=self._broker.host, port=self._broker.port)
        await link.together(
            self._listen(client), self._send_results(client), self._send_state(client)
        )

    async def _listen(self, client: link.Client) -> None:
        async for message in client.messages:
            self._inbox.receive(message)

    async def _send_results(self, client: link.Client) -> None:
        queue = self._inbox.results
        while True:
            results = [await queue.get()]
            results += [queue.get_nowait() for _ in range(min(queue.qsize(), link.BATCH))]
            messages = [(topic, _encode(result)) for topic, result in results]
            await link.publish(client, messages, retain=False)

    async def _send_state(self, client: link.Client) -> None:
        # Empty on each connection: a restarted broker may have lost what it retained.
        sent: dict[str, str] = {}
        revision = None
        while True:
            if revision != self._garage.revision:
                revision = self._garage.revision
                state = self._state()
                while batch := list(islice(state, link.BATCH)):
                    changed = [(topic, text) for topic, text in batch if sent.get(topic) != text]
                    await link.publish(client, changed, retain=True)
                    sent.update(changed)
                    await asyncio.sleep(0)
            await asyncio.sleep(PUBLISH_S)
            self._retry_s = FIRST_RETRY_S

    def _state(self) -> Iterator[tuple[str, str]]:
        """Lazy, so that a large site is rendered a batch at a time between other work."""
        garage, topics, now = self._garage, self._topics, self._clock.now
        yield topics.site, _encode(views.site(garage.engine, now()))
        yield topics.alarms, _encode(views.alarms(garage.engine))
        yield topics.plan, self._plan_text()
        for connector in list(garage.engine.wiring.outlets):
            # The site may be reloaded between two batches.
            if connector in garage.engine.wiring.outlets:
                view = views.connector(garage.engine, connector, now())
                yield topics.connector(connector), _encode(view)
        preferences = garage.preferences.all()
        self._residents |= preferences.keys()
        for resident in self._residents:
            # An empty message takes a former resident's routine off the broker.
            text = _encode(preferences[resident]) if resident in preferences else ""
            yield topics.preferences(resident), text
        # Last, so that whoever sees it finds no state from before.
        yield topics.status, "online"

    def _plan_text(self) -> str:
        """A plan is large, so each is rendered only once."""
        engine = self._garage.engine
        if engine.plans.current is not self._plan[0]:
            self._plan = (engine.plans.current, _encode(views.plan(engine)))
        return self._plan[1]

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            address = f"{self._broker.host}:{self._broker.port}"
            self._garage.emit(AlarmChanged("mqtt", address, trouble))


def _encode(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {link.TIMEOUT_S:g} s"
    if not isinstance(error, aiomqtt.MqttError | OSError | UnicodeError):
        log.error("mqtt failed", exc_info=error)
    return str(error)
