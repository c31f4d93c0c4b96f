"""Keeps the broker in step with the engine. Control never waits for anything here."""

import asyncio

import aiomqtt
import structlog

from controller.model.events import AlarmChanged
from controller.model.site import MqttSection, Site
from controller.model.times import Clock
from controller.mqtt import client as link
from controller.mqtt.batteries import BatteryRelay, topics_heard
from controller.mqtt.inbox import Inbox
from controller.mqtt.retained import RetainedTopics, encode
from controller.mqtt.services import Services
from controller.mqtt.topics import Topics
from controller.system.tasks import run_together

log = structlog.get_logger()

PUBLISH_S = 0.5
FIRST_RETRY_S = 0.5
LAST_RETRY_S = 5.0
REFUSED = 0x80


class Bridge:
    def __init__(
        self,
        site: Site,
        broker: MqttSection,
        clock: Clock,
        services: Services,
        batteries: BatteryRelay | None = None,
    ) -> None:
        """Raises InputError for a bad certificate or key."""
        link.tls_context(broker)
        self._broker = broker
        self._services = services
        self._topics = Topics(site.site.name)
        self._inbox = Inbox(site, clock, services)
        self._retained = RetainedTopics(site, clock, services)
        self._batteries = batteries or BatteryRelay(self._topics)
        self._battery_topics = topics_heard(site)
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
        self._retained.start_afresh()
        topics = [*self._inbox.subscriptions, *self._retained.subscriptions, *self._battery_topics]
        async with asyncio.timeout(link.TIMEOUT_S):
            codes = await client.subscribe([(topic, 1) for topic in topics])
        refused = [topic for topic, code in zip(topics, codes, strict=True) if code == REFUSED]
        self._report(f"the broker refuses us {', '.join(refused)}" if refused else None)
        log.info("mqtt connected", host=self._broker.host, port=self._broker.port)
        await run_together(
            self._listen(client),
            self._send_results(client),
            self._send_state(client),
            self._batteries.carry(client),
        )

    async def _listen(self, client: link.Client) -> None:
        async for message in client.messages:
            self._retained.hear(message)
            self._batteries.hear(message)
            self._inbox.receive(message)

    async def _send_results(self, client: link.Client) -> None:
        queue = self._inbox.results
        while True:
            results = [await queue.get()]
            results += [queue.get_nowait() for _ in range(min(queue.qsize(), link.BATCH))]
            messages = [(topic, encode(result)) for topic, result in results]
            await link.publish(client, messages, retain=False)

    async def _send_state(self, client: link.Client) -> None:
        retained = self._retained
        # What an earlier run left on the broker arrives while the state is first published.
        async with asyncio.timeout(link.TIMEOUT_S):
            await client.subscribe([(topic, 0) for topic in retained.perishable])
        await retained.publish(client)
        async with asyncio.timeout(link.TIMEOUT_S):
            await client.unsubscribe(retained.perishable)
        while True:
            await retained.publish(client)
            await asyncio.sleep(PUBLISH_S)
            self._retry_s = FIRST_RETRY_S

    def _report(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            address = f"{self._broker.host}:{self._broker.port}"
            self._services.emit(AlarmChanged("mqtt", address, trouble))


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {link.TIMEOUT_S:g} s"
    if not isinstance(error, aiomqtt.MqttError | OSError | UnicodeError):
        log.error("mqtt failed", exc_info=error)
    return str(error)
