"""Caps and purchases from outside: into the engine at once, and then into the ledger."""

import asyncio
from datetime import date
from math import inf
from pathlib import Path
from typing import Any

import structlog

from controller.control.running import RunningEngine
from controller.ledger.ledger import Ledger
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, CapSet, PurchasesSet
from controller.model.json_fields import Fields
from controller.model.purchase import Purchase
from controller.model.times import DAY_S, Clock, format_time
from controller.signals.active import ActiveSignals
from controller.signals.evidence import spreadsheet
from controller.signals.parsing import read_cap, read_purchase
from controller.signals.purchase_file import read_purchase_file
from controller.signals.store import Channel, Signal
from controller.system.chores import Chores

log = structlog.get_logger()

Json = dict[str, Any]

MAX_SOURCES = 32
MAX_PURCHASES = 200
CHECK_S = 3.0
STORE_S = 60.0


class SignalService:
    def __init__(self, control: RunningEngine, ledger: Ledger, clock: Clock) -> None:
        self._control, self._clock = control, clock
        self._record = ActiveSignals(control, ledger, clock)
        self._file: tuple[Path, object] | None = None

    async def start(self) -> None:
        """Tell the engine what stood before the restart."""
        await self._record.load()
        for signal in self._caps():
            assert isinstance(signal.asked, CapSet)
            self._control.emit(signal.asked)
        if self._purchases():
            self._control.emit(PurchasesSet(self._purchases()))
        self._control.listeners.append(self._record.hear)
        await self.check()

    def schedule(self, chores: Chores) -> None:
        chores.every(CHECK_S, self.check)
        chores.every(STORE_S, self.store)
        chores.every(DAY_S, self._record.prune)

    async def store(self) -> None:
        self._record.look()
        await self._record.store()

    async def limit(self, fields: Fields, road: Channel, who: str) -> Json:
        """The cap holds before the first wait. Raises InputError."""
        now, record = self._clock.now(), self._record
        cap = read_cap(fields, road, now)
        record.look()
        held = {each.asked.source: each for each in self._caps()}
        if cap.until > now and cap.source not in held and len(held) >= MAX_SOURCES:
            raise InputError("source", f"{MAX_SOURCES} sources already hold a cap; reuse one")
        self._control.emit(cap)
        record.end(lambda each: each is held.get(cap.source), f"{who} ({road})")
        if cap.until > now:
            record.add(road, who, cap)
            answer: Json = {"kw": cap.kw, "until": self._time(cap.until), "source": cap.source}
            answer |= {"from": self._time(cap.start)} if cap.start > -inf else {}
        else:
            answer = {"withdrawn": cap.source in held, "source": cap.source}
        log.info("cap", road=road, **answer)
        return {"ok": True, **answer, "stored": await record.store()}

    async def purchase(self, fields: Fields, road: Channel, who: str) -> Json:
        """Raises InputError."""
        purchase = read_purchase(fields, road)
        if purchase.until <= self._clock.now():
            raise InputError("start", f"the purchase ended at {self._time(purchase.until)}")
        self._follow(purchase, road, who)
        return {"ok": True, **self._span(purchase), "stored": await self._record.store()}

    async def evidence(self, first: date | None, last: date | None) -> list[Json]:
        return await self._record.evidence(first, last)

    async def evidence_csv(self, first: date | None, last: date | None) -> bytes:
        language = self._control.site.site.language
        return await asyncio.to_thread(spreadsheet, await self.evidence(first, last), language)

    async def check(self) -> None:
        """Look at the meter, and read the purchase file if it has changed."""
        self._record.look()
        path = self._control.site.signals.purchase_file
        if self._file and self._file[0] != path:
            self._control.emit(AlarmChanged("series_file", str(self._file[0]), None))
            self._file = None
        if path is None or (file := (path, await asyncio.to_thread(_version, path))) == self._file:
            return
        self._file, trouble = file, None
        try:
            await self._follow_file(path)
        except InputError as error:
            trouble = f"{error}; what was bought before stays in force"
        self._control.emit(AlarmChanged("series_file", str(path), trouble))

    async def _follow_file(self, path: Path) -> None:
        purchase, record = await asyncio.to_thread(read_purchase_file, path), self._record
        # After a restart the same file must not undo a purchase that came later by another road.
        is_known = record.from_file and record.from_file.asked == purchase
        if not is_known and purchase.until > self._clock.now():
            record.from_file = self._follow(purchase, "file", path.name)
            await record.store()

    def _follow(self, purchase: Purchase, road: Channel, who: str) -> Signal:
        now, record = self._clock.now(), self._record

        def is_replaced(asked: CapSet | Purchase) -> bool:
            covered = purchase.start <= max(asked.start, now) and asked.until <= purchase.until
            return covered and isinstance(asked, Purchase)

        record.look()
        if sum(not is_replaced(each) for each in self._purchases()) >= MAX_PURCHASES:
            raise InputError("start", f"{MAX_PURCHASES} purchases stand; send one that spans them")
        record.end(lambda each: is_replaced(each.asked), f"{who} ({road})")
        signal = record.add(road, who, purchase)
        self._control.emit(PurchasesSet(self._purchases()))
        log.info("purchase", road=road, **self._span(purchase))
        return signal

    def _caps(self) -> list[Signal]:
        """The engine has the timetable's from the site file."""
        standing = self._record.standing
        return [s for s in standing if isinstance(s.asked, CapSet) and s.road != "timetable"]

    def _purchases(self) -> tuple[Purchase, ...]:
        return tuple(s.asked for s in self._record.standing if isinstance(s.asked, Purchase))

    def _span(self, purchase: Purchase) -> Json:
        start, until = self._time(purchase.start), self._time(purchase.until)
        return {"from": start, "until": until, "source": purchase.source}

    def _time(self, instant: float) -> str:
        return format_time(instant, self._control.site.zone)


def _version(path: Path) -> object:
    try:
        found = path.stat()
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
