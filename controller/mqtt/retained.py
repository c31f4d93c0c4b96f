"""Keeps the retained topics current: publishes what has changed, and clears what has gone."""

import asyncio
import json
import random
import time
from collections.abc import Iterator, Mapping
from itertools import islice
from math import inf

import aiomqtt

from controller.control import queries, views
from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import Clock
from controller.mqtt import client as link
from controller.mqtt.discovery import Discovery
from controller.mqtt.questions import question_state
from controller.mqtt.services import Services
from controller.mqtt.topics import Topics

BIRTH_SPREAD_S = 2.0
"""Answers to Home Assistant's restart are spread over this time, to spare the broker."""

Messages = Iterator[tuple[str, str]]
Energies = Mapping[ConnectorId, float]


class RetainedTopics:
    def __init__(self, site: Site, clock: Clock, services: Services) -> None:
        self._clock = clock
        self._services = services
        self._topics = Topics(site.site.name)
        self._discovery = Discovery(site)
        self._announces = site.monitoring.home_assistant
        self.subscriptions = [self._discovery.birth] * self._announces
        self.perishable = [*self._topics.of_members, self._discovery.configs]
        self._plan: tuple[object, str] = (None, encode(None))
        self._configs: tuple[object, list[tuple[str, str]]] = (None, [])
        self._held: dict[str, str | None] = {}
        """By topic, what the broker holds. None is unknown."""
        self._shown: object = None
        self._repeat_at = inf

    def start_afresh(self) -> None:
        """Call it for each new connection, since a restarted broker may have lost its topics."""
        self._held, self._shown, self._repeat_at = dict.fromkeys(self._held), None, inf

    def hear(self, message: aiomqtt.Message) -> None:
        topic = message.topic
        if message.retain:
            if topic.value not in self._held and any(map(topic.matches, self.perishable)):
                self._held[topic.value], self._shown = None, None
        elif topic.value in self.subscriptions and message.payload == b"online":
            due = time.monotonic() + random.uniform(0, BIRTH_SPREAD_S)
            self._repeat_at = min(self._repeat_at, due)

    async def publish(self, client: link.Client) -> None:
        if time.monotonic() >= self._repeat_at:
            self.start_afresh()
        energies = await self._services.totals.kwh() if self._announces else None
        if self._shown == (shown := (self._services.revision, energies)):
            return
        self._shown = shown
        left = set(self._held)
        state = self._state(energies)
        while batch := list(islice(state, link.BATCH)):
            left -= {topic for topic, _ in batch}
            await self._send(client, batch)
        # An empty message takes a topic off the broker, and an entity out of Home Assistant.
        # Entities go first, so that few are handed an empty state.
        ours = self._topics.root
        blanks = ((topic, "") for topic in sorted(left, key=lambda each: each.startswith(ours)))
        while batch := list(islice(blanks, link.BATCH)):
            await self._send(client, batch)
        for topic in left:
            del self._held[topic]

    async def _send(self, client: link.Client, batch: list[tuple[str, str]]) -> None:
        changed = [(topic, text) for topic, text in batch if self._held.get(topic) != text]
        self._held.update(changed)
        await link.publish(client, changed, retain=True)
        await asyncio.sleep(0)

    def _state(self, energies: Energies | None) -> Messages:
        """Lazy, so that a large site is rendered a batch at a time between other work."""
        services, topics, now = self._services, self._topics, self._clock.now
        if self._announces:
            yield from self._config_texts()
        yield topics.site, encode(views.site(services.engine, now()))
        yield topics.alarms, encode(views.alarms(services.engine))
        yield topics.plan, self._plan_text()
        yield topics.flexibility, encode(services.offers.latest)
        for id in list(services.engine.wiring.outlets):
            # The site may be reloaded between two batches.
            if id in services.engine.wiring.outlets:
                online = queries.is_online(services.engine, id.charger)
                view = views.connector(services.engine, id, now())
                yield topics.connector(id), encode({**view, "online": online})
                yield topics.question(id), encode(question_state(services.engine, id, now()))
                if energies is not None:
                    yield topics.energy(id), _energy(energies.get(id, 0))
        if energies is not None:
            yield topics.energy(None), _energy(sum(energies.values()))
        for resident, preferences in list(services.preferences.all().items()):
            yield topics.preferences(resident), encode(preferences)
        # Last, so that whoever sees it finds no state from before.
        yield topics.status, "online"

    def _config_texts(self) -> Messages:
        site = self._services.engine.site
        if site is self._configs[0]:
            yield from self._configs[1]
            return
        texts = []
        for topic, config in self._discovery.messages(site):
            texts.append((topic, encode(config)))
            yield texts[-1]
        self._configs = (site, texts)

    def _plan_text(self) -> str:
        """A plan is large, so each is rendered only once."""
        engine = self._services.engine
        if (state := (engine, queries.plan_state(engine))) != self._plan[0]:
            self._plan = (state, encode(views.plan(engine)))
        return self._plan[1]


def encode(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _energy(kwh: float) -> str:
    return encode({"energy_kwh": round(kwh, 3)})
