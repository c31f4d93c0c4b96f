"""Takes caps and purchases from outside, gives them to the engine at once, and then stores them."""

import asyncio
from datetime import date
from math import inf
from pathlib import Path

import structlog

from controller.control.running import RunningEngine
from controller.imports.text import version_of
from controller.ledger.ledger import Ledger
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, CapSet, PurchasesSet
from controller.model.json_fields import Fields, Json
from controller.model.purchase import Purchase
from controller.model.times import DAY_S, Clock, format_time
from controller.signals.active import ActiveSignals
from controller.signals.evidence import spreadsheet
from controller.signals.parsing import read_cap, read_purchase
from controller.signals.purchase_file import read_purchase_file
from controller.signals.store import Channel, Signal
from controller.system.chores import Chores

log = structlog.get_logger()


MAX_SOURCES = 32
MAX_PURCHASES = 200
CHECK_S = 3.0
STORE_S = 60.0


class SignalService:
    def __init__(self, control: RunningEngine, ledger: Ledger, clock: Clock) -> None:
        self._control, self._clock = control, clock
        self._active = ActiveSignals(control, ledger, clock)
        self._file: tuple[Path, object] | None = None

    async def start(self) -> None:
        """Give the engine the signals that were in force before the restart."""
        await self._active.load()
        for signal in self._caps():
            assert isinstance(signal.asked, CapSet)
            self._control.emit(signal.asked)
        if self._purchases():
            self._control.emit(PurchasesSet(self._purchases()))
        self._control.listeners.append(self._active.hear)
        await self.check()

    def schedule(self, chores: Chores) -> None:
        chores.every(CHECK_S, self.check)
        chores.every(STORE_S, self.store)
        chores.every(DAY_S, self._active.prune)

    async def store(self) -> None:
        self._active.sample()
        await self._active.store()

    async def limit(self, fields: Fields, road: Channel, who: str) -> Json:
        """Set or withdraw a cap. The engine has it before this first awaits. Raises InputError."""
        now, active = self._clock.now(), self._active
        cap = read_cap(fields, road, now)
        active.sample()
        held = {each.asked.source: each for each in self._caps()}
        if cap.until > now and cap.source not in held and len(held) >= MAX_SOURCES:
            raise InputError("source", f"{MAX_SOURCES} sources already hold a cap; reuse one")
        self._control.emit(cap)
        active.end(lambda each: each is held.get(cap.source), f"{who} ({road})")
        if cap.until > now:
            active.add(road, who, cap)
            answer: Json = {"kw": cap.kw, "until": self._time(cap.until), "source": cap.source}
            answer |= {"from": self._time(cap.start)} if cap.start > -inf else {}
        else:
            answer = {"withdrawn": cap.source in held, "source": cap.source}
        log.info("cap", road=road, **answer)
        return {"ok": True, **answer, "stored": await active.store()}

    async def purchase(self, fields: Fields, road: Channel, who: str) -> Json:
        """Raises InputError."""
        purchase = read_purchase(fields, road)
        if purchase.until <= self._clock.now():
            raise InputError("start", f"the purchase ended at {self._time(purchase.until)}")
        self._follow(purchase, road, who)
        return {"ok": True, **self._span(purchase), "stored": await self._active.store()}

    async def evidence(self, first: date | None, last: date | None) -> list[Json]:
        return await self._active.evidence(first, last)

    async def evidence_csv(self, first: date | None, last: date | None) -> bytes:
        language = self._control.site.site.language
        return await asyncio.to_thread(spreadsheet, await self.evidence(first, last), language)

    async def check(self) -> None:
        """Take a sample, and read the purchase file if it has changed."""
        self._active.sample()
        path = self._control.site.signals.purchase_file
        if self._file and self._file[0] != path:
            self._control.emit(AlarmChanged("series_file", str(self._file[0]), None))
            self._file = None
        if (
            path is None
            or (file := (path, await asyncio.to_thread(version_of, path))) == self._file
        ):
            return
        self._file, trouble = file, None
        try:
            await self._follow_file(path)
        except InputError as error:
            trouble = f"{error}; what was bought before stays in force"
        self._control.emit(AlarmChanged("series_file", str(path), trouble))

    async def _follow_file(self, path: Path) -> None:
        purchase, active = await asyncio.to_thread(read_purchase_file, path), self._active
        # After a restart the same file must not undo a purchase that came later by another road.
        is_known = active.from_file and active.from_file.asked == purchase
        if not is_known and purchase.until > self._clock.now():
            active.from_file = self._follow(purchase, "file", path.name)
            await active.store()

    def _follow(self, purchase: Purchase, road: Channel, who: str) -> Signal:
        now, active = self._clock.now(), self._active

        def is_replaced(asked: CapSet | Purchase) -> bool:
            covered = purchase.start <= max(asked.start, now) and asked.until <= purchase.until
            return covered and isinstance(asked, Purchase)

        active.sample()
        if sum(not is_replaced(each) for each in self._purchases()) >= MAX_PURCHASES:
            raise InputError("start", f"{MAX_PURCHASES} purchases stand; send one that spans them")
        active.end(lambda each: is_replaced(each.asked), f"{who} ({road})")
        signal = active.add(road, who, purchase)
        self._control.emit(PurchasesSet(self._purchases()))
        log.info("purchase", road=road, **self._span(purchase))
        return signal

    def _caps(self) -> list[Signal]:
        """The caps from outside. The engine takes the timetable's caps from the site file."""
        standing = self._active.standing
        return [s for s in standing if isinstance(s.asked, CapSet) and s.road != "timetable"]

    def _purchases(self) -> tuple[Purchase, ...]:
        return tuple(s.asked for s in self._active.standing if isinstance(s.asked, Purchase))

    def _span(self, purchase: Purchase) -> Json:
        start, until = self._time(purchase.start), self._time(purchase.until)
        return {"from": start, "until": until, "source": purchase.source}

    def _time(self, instant: float) -> str:
        return format_time(instant, self._control.site.zone)
