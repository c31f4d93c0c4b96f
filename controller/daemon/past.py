"""Stores what the engine records of the past, and tells it to each fresh engine."""

from collections.abc import Collection
from datetime import datetime, timedelta, tzinfo
from operator import attrgetter

from controller.daemon.control import ControlLoop
from controller.ledger.ledger import Ledger
from controller.ledger.past import Days, key_of, quarters_in, with_quarter
from controller.ledger.write_queue import Write
from controller.model.events import Event, PastRecalled, SessionEnded
from controller.model.history import PastSession, Quarter
from controller.model.site import Site
from controller.model.times import DAY_S, Clock

SESSIONS_S = 400 * DAY_S
MOST_SESSIONS = 10_000
LEAST_QUARTERS_S = 8 * 7 * DAY_S
DAYS_HELD = 66
"""Two long months, and some to spare."""


def quarters_since(now: float, zone: tzinfo) -> float:
    first = datetime.fromtimestamp(now, zone).date().replace(day=1)
    last = first - timedelta(days=1)
    return min(datetime(last.year, last.month, 1, tzinfo=zone).timestamp(), now - LEAST_QUARTERS_S)


class Past:
    """Keeps its own copy, because a fresh engine cannot wait for the disk."""

    def __init__(self, control: ControlLoop, ledger: Ledger, clock: Clock) -> None:
        self._control = control
        self._ledger = ledger
        self._clock = clock
        self._sessions: dict[int, PastSession] = {}
        self._days: Days = {}
        self._learners: set[str] = set()
        """Those whose sessions the engine has."""

    async def load(self) -> None:
        since = self._clock.now() - SESSIONS_S
        sessions, self._days = await self._ledger.submit(
            lambda book: (book.past.sessions(since, MOST_SESSIONS), book.past.days(DAYS_HELD))
        )
        self._sessions = {session.id: session for session in sessions}

    def recalled(self, site: Site, learners: set[str]) -> PastRecalled:
        """For an engine that has heard nothing yet."""
        self._learners, now = learners, self._clock.now()
        since, circuits = quarters_since(now, site.zone), {each.id for each in site.circuits}
        quarters = [
            quarter
            for (day, circuit), packed in self._days.items()
            if circuit in circuits and day >= since // DAY_S
            for quarter in quarters_in(packed, circuit)
            if since <= quarter.start < now
        ]
        quarters.sort(key=attrgetter("start"))
        return PastRecalled(self._sessions_of(learners), tuple(quarters))

    def learn_from(self, learners: set[str]) -> None:
        """The running engine forgets everyone else's sessions."""
        before, self._learners = self._learners, learners
        for resident in before - learners:
            self._control.engine.fleet.habits.forget(resident)
        if sessions := self._sessions_of(learners - before):
            self._control.emit(PastRecalled(sessions))

    def forget(self, resident: str) -> None:
        self._sessions = {id: s for id, s in self._sessions.items() if s.resident != resident}

    def note(self, event: Event) -> None:
        if isinstance(event, SessionEnded):
            self.drain()

    def drain(self) -> None:
        records = self._control.engine.records
        if not records:
            return
        taken = [records.popleft() for _ in range(len(records))]
        sessions = [each for each in taken if isinstance(each, PastSession)]
        for session in sessions:
            self._add_session(session)
        days = self._add_quarters([each for each in taken if isinstance(each, Quarter)])
        write = Write(lambda store: store.past.store(sessions, days))
        self._ledger.writes.add(write, None if sessions else ("quarters", *days))

    def _sessions_of(self, residents: Collection[str]) -> tuple[PastSession, ...]:
        now = self._clock.now()
        sessions = (
            session
            for session in self._sessions.values()
            if session.resident in residents and now - SESSIONS_S <= session.end <= now
        )
        return tuple(sorted(sessions, key=attrgetter("end")))

    def _add_session(self, session: PastSession) -> None:
        self._sessions[session.id] = session
        if len(self._sessions) > MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        if session.resident not in self._learners:
            self._control.engine.fleet.habits.forget(session.resident)

    def _add_quarters(self, quarters: list[Quarter]) -> Days:
        """Returns the days that changed."""
        if not quarters or not getattr(self._clock, "trusted", True):
            return {}
        changed: Days = {}
        for quarter in quarters:
            key = key_of(quarter)
            changed[key] = self._days[key] = with_quarter(self._days.get(key, b""), quarter)
        oldest = min(sorted({day for day, _ in self._days})[-DAYS_HELD:])
        self._days = {key: packed for key, packed in self._days.items() if key[0] >= oldest}
        return changed
