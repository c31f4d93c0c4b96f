"""What the manager's dashboard reads, and its own changes: adopting and removing a charger."""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from controller.billing.savings import saving
from controller.chargers.adoption import (
    add_charger,
    charger_url,
    remove_charger,
    steps_for,
)
from controller.config.secrets import fresh_password
from controller.control import views
from controller.control.queries import pause_warnings
from controller.control.running import RunningEngine
from controller.ledger import history
from controller.ledger.listing import snapshot
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import Charger, Site
from controller.model.times import HOUR_S, Clock
from controller.people.accounts import Accounts
from controller.texts import Text, Translator
from controller.web.dashboard import overview
from controller.web.replies import JsonReply
from controller.web.settings.service import SiteSettings

T = TypeVar("T")

REST_PER_WORK = 50
"""After rendering, wait this many times as long before rendering the document again."""
LONGEST_REST_S = 1.0
SAVING_WAIT_S = 0.1


class _CachedRendering:
    """One rendering shared by all dashboards. It is renewed after a change, at a limited rate."""

    def __init__(self, render: Callable[[], object], version: Callable[[], object]) -> None:
        self._render, self._version = render, version
        self._body = b""
        self._rendered: object = None
        self._rested_at = 0.0

    def body(self) -> bytes:
        began = time.monotonic()
        if began >= self._rested_at and (version := self._version()) != self._rendered:
            self._body, self._rendered = bytes(JsonReply(self._render()).body), version
            self._rested_at = began + min(
                (time.monotonic() - began) * REST_PER_WORK, LONGEST_REST_S
            )
        return self._body


class Dashboard:
    def __init__(
        self,
        control: RunningEngine,
        clock: Clock,
        accounts: Accounts,
        site_file: Path | None,
        reload: Callable[[], Awaitable[Json]],
        settings: SiteSettings,
    ) -> None:
        self._control, self._clock, self._accounts = control, clock, accounts
        self._site_file, self._reload, self._settings = site_file, reload, settings
        self._overviews: dict[str, _CachedRendering] = {}
        self.plan = _CachedRendering(
            lambda: views.plan_with_inputs(control.engine), lambda: control.revision
        ).body
        self._saving: tuple[float, Json] | None = None
        self._saving_task: asyncio.Task[None] | None = None
        self._saving_rested_at = 0.0

    @property
    def site(self) -> Site:
        return self._control.site

    def overview(self, words: Translator) -> bytes:
        control, clock = self._control, self._clock
        if words.language not in self._overviews:
            self._overviews[words.language] = _CachedRendering(
                lambda: overview.overview(
                    control.site, control.engine, self._accounts.register, words, clock.now()
                ),
                lambda: (control.revision, int(clock.now())),
            )
        return self._overviews[words.language].body()

    async def power(self, day: date) -> Json:
        site = self.site
        return await self._read(lambda db: history.power_of_day(db, site.grid.id, day, site.zone))

    async def energy(self, year: int) -> Json:
        return await self._read(lambda db: history.energy_of_year(db, year, self.site.zone))

    async def sessions(self, before: int | None, charger: str | None) -> Json:
        people, zone = self._accounts.register, self.site.zone
        return await self._read(
            lambda db: history.page_of_sessions(db, people, zone, before, charger)
        )

    async def saving(self) -> Json | None:
        """None while a large site's first one is being worked out."""
        now = self._clock.now()
        # A quarter-hour's record is stored a moment after its end, so look again in each minute.
        is_stale = self._saving is None or self._saving[0] // 60 != now // 60
        if is_stale and not self._saving_task and time.monotonic() >= self._saving_rested_at:
            self._saving_task = asyncio.create_task(self._work_out_saving(now))
        if task := self._saving_task:
            await asyncio.wait([task], timeout=SAVING_WAIT_S)
            if task.done():
                self._saving_task = None if self._saving_task is task else self._saving_task
                task.result()
        if self._saving is None or (self._saving_task and abs(now - self._saving[0]) > HOUR_S):
            return None
        return self._saving[1]

    def adoption_warnings(self, charger: Charger) -> list[Text]:
        """There are none for a charger that `adopt` would refuse."""
        site = self.site
        is_miswired = site.site.network == "3x230" and len(charger.phases) < 2
        if is_miswired or all(circuit.id != charger.circuit for circuit in site.circuits):
            return []
        larger = site.model_copy(update={"chargers": (*site.chargers, charger)})
        return pause_warnings(self._control.engine, larger, self._clock.now())

    async def adopt(self, keys: Mapping[str, Any], host: str | None, who: str) -> Json:
        """`host` is how the caller reached us. On an InputError the site file is untouched."""
        keys = {**keys, "password": keys["password"] or fresh_password()}
        draft = await asyncio.to_thread(add_charger, self._file("adopt"), keys)
        await self._settings.record(draft, who)
        site, trouble = draft.site, None
        try:
            await self._reload()
        except InputError as error:  # The password must still be shown.
            trouble = error.text
        # A reverse proxy's name need not lead to the chargers' port.
        url = charger_url(site, keys["id"], None if site.http.public_url else host)
        to_enter = {"id": keys["id"], "url": url, "password": keys["password"]}
        return to_enter | {"steps": steps_for(keys.get("brand")), "trouble": trouble}

    async def remove(self, charger: str, who: str) -> Json:
        """On an InputError the site file is untouched."""
        draft = await asyncio.to_thread(remove_charger, self._file("remove"), charger)
        await self._settings.record(draft, who)
        try:
            counted = charger in (await self._reload())["still_counted"]
        except InputError as error:
            return {"id": charger, "still_counted": True, "trouble": error.text}
        return {"id": charger, "still_counted": counted, "trouble": None}

    def _file(self, route: str) -> Path:
        if self._site_file is None:
            raise InputError(
                route,
                "this daemon was not started from a site file",
                Text("fairamp was not started from a site file, so it cannot change its chargers."),
            )
        return self._site_file

    async def _work_out_saving(self, now: float) -> None:
        began, site = time.monotonic(), self.site
        self._saving = now, await self._read(lambda db: saving(db, site, now))
        self._saving_rested_at = began + (time.monotonic() - began) * REST_PER_WORK

    async def _read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        state_dir = self.site.site.state_dir

        def read() -> T:
            with snapshot(state_dir) as db:
                return query(db)

        return await asyncio.to_thread(read)
