"""Sends each recipient their news, and remembers who knows what."""

import asyncio
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import structlog

from controller.control.engine import Engine
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, Event
from controller.model.site import Site
from controller.model.site.monitoring import Recipient
from controller.monitoring.delivery import Notification
from controller.monitoring.open_alarms import AlarmKey, is_hidden, is_moot, open_alarms
from controller.monitoring.tracker import AlarmTracker, News, RecipientState
from controller.monitoring.wording import Wording

log = structlog.get_logger()

Told = Mapping[str, list[Any]]
"""By a recipient's fingerprint, the alarms that they believe to be open. Ready for JSON."""


class Sender(Protocol):
    """Sends messages and stores who has been told what. None of its methods raises."""

    async def send(self, notifications: list[Notification]) -> list[str | None]:
        """Returns the cause of failure for each message, or None if it was sent."""

    async def languages(self, site: Site) -> Mapping[str, str | None]:
        """Each resident's language."""

    async def keep(self, told: Told) -> None: ...


class Notifier:
    def __init__(
        self, sender: Sender, emit: Callable[[Event], None], told: Told, at: float
    ) -> None:
        self._sender, self._emit = sender, emit
        self._recipients = {
            mark: RecipientState(Recipient(), {AlarmKey(*key) for key in keys})
            for mark, keys in told.items()
        }
        self._kept = told
        self._tracker = AlarmTracker(
            (key for each in self._recipients.values() for key in each.told), at
        )
        self._failing: dict[str, str] = {}
        self._lock = asyncio.Lock()

    async def look(self, site: Site, engine: Engine, now: float, at: float) -> None:
        """`now` is the engine's time, and `at` is a count of seconds that never jumps."""
        names = self._follow(site)
        tracker = self._tracker
        tracker.see(open_alarms(engine, now), partial(is_hidden, engine), at)
        due: dict[str, News] = {}
        for mark, reader in self._recipients.items():
            reader.told -= {k for k in reader.told - tracker.episodes.keys() if is_moot(engine, k)}
            if news := reader.news(tracker, site.monitoring.notify_after_s, at):
                due[mark] = news
        writings = [
            (self._recipients[mark].recipient, partial(Wording.of_news, news=news))
            for mark, news in due.items()
        ]
        for (mark, news), cause in zip(due.items(), await self._send(site, writings), strict=True):
            self._report(names[mark], mark, cause)
            if cause:
                self._recipients[mark].missed(at)
            else:
                self._recipients[mark].heard(news)
                log.info("notified", to=names[mark], begun=len(news.begun), over=len(news.over))
        told = {
            mark: sorted(map(list, each.told))
            for mark, each in self._recipients.items()
            if each.told
        }
        if told != self._kept:
            self._kept = told
            await self._sender.keep(told)

    async def test(self, site: Site, resident: str | None) -> dict[str, Any]:
        """Write to a resident, or else to the managers. Raises InputError."""
        chosen = {name: each for name, each in _named(site).items() if each.resident == resident}
        if not chosen:
            whom = "a manager" if resident is None else "that resident"
            raise InputError("monitoring.notify", f"the site file has no address for {whom}")
        causes = await self._send(site, [(each, Wording.of_test) for each in chosen.values()])
        results = []
        for (name, recipient), cause in zip(chosen.items(), causes, strict=True):
            self._report(name, _fingerprint(recipient), cause)
            results.append({"recipient": name, "error": cause})
        return {"ok": not any(causes), "results": results}

    def _follow(self, site: Site) -> dict[str, str]:
        """Keep what is known of each recipient that stays. Returns their names."""
        before, self._recipients, names = self._recipients, {}, {}
        for name, recipient in _named(site).items():
            mark = _fingerprint(recipient)
            while mark in names:  # The same address twice, perhaps for other alarms.
                mark += "+"
            names[mark], self._recipients[mark] = name, before.get(mark, RecipientState(recipient))
            self._recipients[mark].recipient = recipient
        for name, mark in list(self._failing.items()):
            if names.get(mark) != name:
                self._report(name, mark, None)
        return names

    async def _send(
        self, site: Site, writings: Sequence[tuple[Recipient, Callable[[Wording], Notification]]]
    ) -> list[str | None]:
        if not writings:
            return []
        async with self._lock:  # Each sending is a process, and memory is short.
            spoken = await self._sender.languages(site)
            notifications = [
                write(
                    Wording(
                        site, to, to.language or spoken.get(to.resident or "") or site.site.language
                    )
                )
                for to, write in writings
            ]
            return await self._sender.send(notifications)

    def _report(self, name: str, mark: str, cause: str | None) -> None:
        if self._failing.pop(name, None) or cause:
            self._emit(AlarmChanged("notify", name, cause))
        if cause:
            self._failing[name] = mark


def _named(site: Site) -> dict[str, Recipient]:
    """The recipients, named by their position in the site file, since an address is a secret."""
    return {f"notify[{n}]": each for n, each in enumerate(site.monitoring.notify, 1)}


def _fingerprint(recipient: Recipient) -> str:
    url = recipient.url and recipient.url.get_secret_value()
    return hashlib.sha256(json.dumps([url, recipient.resident]).encode()).hexdigest()[:12]
