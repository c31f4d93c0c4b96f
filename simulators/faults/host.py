"""The controller's process: the real engine, planner, desk and book, with no loop or socket."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from datetime import UTC
from functools import cache
from math import inf
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from controller.control.engine import Engine
from controller.daemon.chargers import desk
from controller.ledger import schema
from controller.ledger.book import Book
from controller.ledger.listing import sessions_in, unassigned_in
from controller.model import events
from controller.model.commands import SetBattery, SetFallback, SetLease, Solve
from controller.model.events import ConnectorId, Event, Need
from controller.model.fallback import Fallback
from controller.model.reports import Receipt, Report
from controller.model.traits import Traits
from controller.planning.planner import Planner
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.garages import SILENCE_S
from simulators.faults.script import Fault, Script, Trouble

SOLVER_TIMEOUT_S = 60
MOST_STEPS_AT_ONE_INSTANT = 100


class _KilledError(Exception):
    """The process died inside a transaction."""


class Booking(NamedTuple):
    place: ConnectorId
    energy_wh: int
    discharged_wh: int = 0


def _place(text: str) -> ConnectorId:
    charger, number = text.split("/")
    return ConnectorId(charger, int(number))


def _booking(place: str, *kwh: float) -> Booking:
    return Booking(_place(place), *(round(each * 1000) for each in kwh))


@cache
def _planner() -> Planner:
    """Compiling its model takes longer than a night."""
    return Planner()


class Host:
    def __init__(self, script: Script, agenda: Agenda, rng: Random) -> None:
        self.send: Callable[[SetLease | SetFallback | SetBattery], None] = lambda command: None
        self.kill: Callable[[float], None] = lambda seconds: None
        self.doom: Fault | None = None
        """A crash that waits for the next start or stop."""
        self.hangs_until = -inf
        self.mishaps: Counter[str] = Counter()
        self._script, self._agenda, self._rng = script, agenda, rng
        self._db = schema.connect(Path(":memory:"))
        # Its random base would make two traces of one seed differ.
        self._db.execute("UPDATE ledger SET transaction_base = 1000")
        self._book, self._desk = Book(self._db), desk.Desk(script.site)
        self._engine: Engine | None = None
        self._steps = Timer(agenda, self._step)
        self._stepped_at, self._steps_then = -inf, 0

    @property
    def alive(self) -> bool:
        return self._engine is not None

    def start(self) -> None:
        """All that it knows is what was committed."""
        site = self._script.site
        self._agenda.note("controller", "starts")
        self._engine = Engine(site, self._agenda.now, silence_s=SILENCE_S)
        self._book, self._desk = Book(self._db), desk.Desk(site)
        self.emit(events.LeasesRecalled(site.ocpp.lease_s))
        for key, levels_a in self._book.recall("fallback").items():
            self.emit(events.FallbackRecalled(_place(key), Fallback.of(*levels_a)))
        for charger, traits in self._book.recall("traits").items():
            self.emit(events.TraitsLearned(charger, Traits(**traits)))
        for event in desk.resumed(self._book):
            self.emit(event)
        self.emit(events.ForecastChanged(self._script.forecast))

    def stop(self) -> None:
        self._agenda.note("controller", "dies")
        self._engine = self.doom = None
        self._steps.set(inf)

    def close(self) -> tuple[list[Booking], list[Booking]]:
        """The ledger's sessions, and the energy that it has put down to no session."""
        with closing(self._db):
            sessions, rest = sessions_in(self._db, UTC), unassigned_in(self._db)
        return (
            [
                _booking(f"{s['charger']}/{s['connector']}", s["energy_kwh"], s["discharged_kwh"])
                for s in sessions
            ],
            [_booking(place, energy_kwh) for place, energy_kwh in rest.items()],
        )

    def emit(self, event: Event) -> None:
        if self._engine is None:
            return
        if self._agenda.trace:
            brief = isinstance(event, events.PlanSolved | events.ForecastChanged)
            self._agenda.note("engine <-", type(event).__name__ if brief else event)
        self._engine.handle(event, self._agenda.now)
        self._steps.no_later_than(self._agenda.now)

    def emit_after(self, seconds: float, answer: Event) -> None:
        """Unless the process that asked has died by then."""
        engine = self._engine
        self._agenda.after(seconds, lambda: self.emit(answer) if self._engine is engine else None)

    def learn(self, charger: str, traits: Traits) -> None:
        if self._book.recall("traits").get(charger) != asdict(traits):
            self._remember("traits", charger, asdict(traits))
            self.emit(events.TraitsLearned(charger, traits))

    def record_default(self, place: ConnectorId, fallback: Fallback, *, accepted: bool) -> None:
        """Until it is accepted, the higher of it and the old one is what may be installed."""
        if not accepted and (old := self._book.recall("fallback").get(str(place))):
            fallback = fallback.highest(Fallback.of(*old))
        self._remember("fallback", str(place), list(fallback.levels_a))

    def report(self, charger: str, report: Report, need: Need | None = None) -> Receipt | None:
        """None if the process died before it answered."""
        now, entry = self._agenda.now, desk.Entry()
        doom = self.doom if self.doom and desk.needs_fsync(report) else None
        if desk.needs_book(report):
            with suppress(_KilledError), self._book.transaction(durable=False):
                entry = self._desk.enter(self._book, charger, report, now)
                if doom and doom.trouble is Trouble.CRASH_BEFORE_COMMIT:
                    raise _KilledError
        if doom:
            self.mishaps[doom.trouble] += 1
            self.kill(doom.length_s)
            return None
        announced, receipt = self._desk.announce(charger, report, entry, now)
        for event in announced:
            self.emit(event)
            if need and isinstance(event, events.SessionStarted):
                with self._book.transaction(durable=False):
                    self._book.store_need(event.session, need)
                self.emit(events.NeedDeclared(event.connector, need))
        return receipt

    def _remember(self, kind: str, key: str, value: Any) -> None:
        with self._book.transaction(durable=False):
            self._book.remember(kind, key, value)

    def _step(self) -> None:
        engine, now = self._engine, self._agenda.now
        assert engine is not None
        self._steps_then = self._steps_then + 1 if now == self._stepped_at else 0
        self._stepped_at = now
        if self._steps_then > MOST_STEPS_AT_ONE_INSTANT:
            raise RuntimeError("the engine does not come to rest")
        commands = engine.step(now)
        self._steps.set(max(now, engine.wake_at))
        for command in commands:
            if isinstance(command, Solve):
                self._agenda.note("engine ->", "Solve for", command.trigger)
                hangs = now < self.hangs_until
                solve_s = SOLVER_TIMEOUT_S if hangs else self._rng.uniform(0.02, 2)
                self._agenda.after(solve_s, self._solve, engine, command, hangs)
            else:
                self._agenda.note("engine ->", command)
                self.send(command)

    def _solve(self, engine: Engine, solve: Solve, hangs: bool) -> None:
        if engine is not self._engine:
            return
        if hangs:
            self.emit(events.PlanFailed(solve.id, "the solver gave no answer"))
        else:
            self.emit(events.PlanSolved(solve.id, _planner().solve(solve.problem)))
