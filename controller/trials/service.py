"""Makes the site that a patch would give, and hands it to the trial that was asked for."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from controller.config.editing import draft_site
from controller.config.editing.drafts import RefusedChangeError, unusable_file
from controller.ledger.files import Folders
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import MqttSection, Site
from controller.system.subprocesses import run_in_subprocess
from controller.texts import Text
from controller.trials import disks
from controller.trials.findings import findings_of
from controller.trials.forecasts import ForecastTrials
from controller.trials.meters import MeterTrials, serial_ports
from controller.trials.remarks import remark

T = TypeVar("T")

DISK_S = 10
RECORD_COPIES = 3
"""The room that the record may take, in ledgers."""
CONNECTOR_FIELDS = (
    "charger", "connector", "circuit", "alone_a", "alone_kw", "fallback_a", "fallback_kw",
    "fallback_turns", "is_unlimited", "starts_while_down",
)  # fmt: skip


class Trials:
    """Each method raises InputError for a patch that could not be saved."""

    def __init__(
        self,
        site_file: Path | None,
        in_force: Callable[[], Site],
        with_residents: Callable[[Site], Site],
        meters: MeterTrials,
        forecasts: ForecastTrials,
        try_broker: Callable[[MqttSection], Awaitable[Json]],
    ) -> None:
        self._site_file, self._in_force, self._with_residents = site_file, in_force, with_residents
        self._meters, self._forecasts, self._try_broker = meters, forecasts, try_broker
        self._checking, self._on_disk = asyncio.Lock(), asyncio.Lock()
        self._last: tuple[object, Site] | None = None

    async def meter(self, patch: Json, circuit: str | None, *, contact: bool) -> Json:
        return await self._meters.read(await self._repeated(patch), circuit, contact=contact)

    async def prices(self, patch: Json, circuit: str | None, *, contact: bool) -> Json:
        return await self._forecasts.prices(await self._draft(patch), circuit, contact=contact)

    async def pv(self, patch: Json, *, contact: bool) -> Json:
        return await self._forecasts.pv(await self._draft(patch), contact=contact)

    async def mqtt(self, patch: Json) -> Json:
        if (broker := (await self._draft(patch)).mqtt) is None:
            raise InputError("mqtt", Text("is missing{hint}", hint=""))
        return {"remarks": [await self._try_broker(broker)]}

    async def check(self, patch: Json) -> Json:
        site = self._with_residents(await self._draft(patch))
        async with self._checking:  # It reads every series file, and memory is short.
            try:
                found = await run_in_subprocess("check", findings_of, site)
            except InputError as error:
                files = site.series.files if site.series else ()
                if any(error.place.startswith(str(each.file)) for each in files):
                    raise RefusedChangeError([unusable_file(("series",))]) from None
                raise
        return {
            "safe": found["safe"],
            "connectors": [_connector(each) for each in found["connectors"]],
            "remarks": [
                remark("bad" if each in found["dangers"] else "warn", each.plain, each.advice)
                for each in found["warnings"]
            ],
        }

    async def backup_place(self, patch: Json) -> Json:
        try:
            site = await self._draft(patch)
        except RefusedChangeError as error:
            if all(fault.key != ("ledger", "backup_dir") for fault in error.faults):
                raise
            return {"writable": False, "remarks": [disks.unwritable()]}
        copies = site.ledger.backups_kept + site.ledger.monthly_backups_kept + RECORD_COPIES
        return await self._from_disk(lambda: disks.try_place(Folders.of(site), copies))

    async def disks(self) -> list[Json]:
        state_dir = self._in_force().site.state_dir
        return await self._from_disk(lambda: disks.other_disks(state_dir))

    async def serial_ports(self) -> list[Json]:
        return await asyncio.to_thread(serial_ports, self._in_force())

    async def _from_disk(self, work: Callable[[], T]) -> T:
        """A disk that hangs keeps its thread, so no other is started until it returns."""

        async def in_turn() -> T:
            async with self._on_disk:
                return await asyncio.to_thread(work)

        try:
            return await asyncio.wait_for(asyncio.shield(in_turn()), DISK_S)
        except TimeoutError:
            sentence = Text("A disk does not answer. Check its cable, or its network.")
            raise InputError("disk", f"no answer in {DISK_S} s", sentence) from None

    async def _repeated(self, patch: Json) -> Site:
        """A live reading sends the same patch every few seconds, and a draft is slow to make."""
        key = patch, self._in_force()
        if self._last is None or self._last[0] != key:
            self._last = key, await self._draft(patch)
        return self._last[1]

    async def _draft(self, patch: Json) -> Site:
        if self._site_file is not None:
            return await asyncio.to_thread(draft_site, self._site_file, patch)
        if patch:
            raise InputError("patch", "this daemon was not started from a site file")
        return self._in_force()


def _connector(entry: Json) -> Json:
    later = entry["once_verified"]
    own = {name: entry[name] for name in CONNECTOR_FIELDS}
    return own | {"later_fallback_a": later and later["fallback_a"]}
