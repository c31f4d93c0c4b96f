"""Drops waiting readings that later ones make needless, so that a long outage fits in memory.

How it works: of three readings in a row from one transaction, the middle one is dropped if the
ledger would come out the same without it. That is so when the registers did not fall, the session
reaches the same energy from the first reading directly, and all three lie in one quarter-hour or
show no energy. What stays is the first and the last reading of each quarter-hour, which is all that
the ledger keeps for pricing. In a crowded queue the quarter-hours are given up too.
"""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from controller.chargers.booking import Entry, Received
from controller.ledger.register import FROM_ZERO_REACH, advanced
from controller.ledger.session import Session, billed_time
from controller.ledger.write_queue import Write, WriteQueue
from controller.model.reports import Metered, Reading, Transaction
from controller.model.times import quarter_start

MOST_SERIES = 100
"""For each charger, since a faulty one may name a new transaction in every frame."""
_lasting_fields = attrgetter(
    *("id", "connector", "tag", "resident", "begun", "ended_by"),
    *("start_wh", "opening_wh", "reset_wh", "stray_wh"),
)


class _Step(NamedTuple):
    write: Write
    readings: tuple[Reading, ...]
    at: float
    session: Session | None
    """As these readings left it."""


class Thinner:
    def __init__(self, writes: WriteQueue) -> None:
        self._writes = writes
        self._series: dict[str, dict[Hashable, list[_Step]]] = {}
        """By charger, the last two steps of each series of readings."""

    def note(self, write: Write, received: Received, entry: Entry) -> None:
        """Call for each report in the queue, with what the standby made of it."""
        report, series = received.report, self._series.setdefault(received.charger, {})
        is_update = isinstance(report, Transaction) and report.stage == "updated"
        if entry.events or len(series) > MOST_SERIES or not (is_update or type(report) is Metered):
            series.clear()
            return
        assert isinstance(report, Metered | Transaction)
        # Some chargers send their currents and their registers in separate frames.
        registers = frozenset(
            name
            for each in report.readings
            for name in ("register_wh", "export_wh")
            if getattr(each, name) is not None
        )
        steps = series.setdefault((report.connector, report.transaction, registers), [])
        steps.append(_Step(write, report.readings, received.at, entry.session))
        if len(steps) == 3 and self._is_needless(*steps):
            self._writes.discard(steps.pop(1).write)
        del steps[:-2]

    def _is_needless(self, first: _Step, middle: _Step, last: _Step) -> bool:
        steps = first, middle, last
        readings = [(billed_time(r.stamp, step.at), r) for step in steps for r in step.readings]
        imports = [(at, r.register_wh) for at, r in readings if r.register_wh is not None]
        exports = [(at, r.export_wh) for at, r in readings if r.export_wh is not None]
        if not (_rises_evenly(imports) and _rises_evenly(exports)):
            return False
        if len({step.session and _lasting_fields(step.session) for step in steps}) > 1:
            return False
        if imports and first.session and last.session:
            direct = first.session
            for reading in last.readings:
                direct = advanced(direct, reading, last.at)
            if direct.energy_wh != last.session.energy_wh:
                return False
        is_flat = all(len({wh for _, wh in each}) <= 1 for each in (imports, exports))
        quarters = {quarter_start(at) for at, _ in readings}
        return is_flat or len(quarters) == 1 or self._writes.is_crowded


def _rises_evenly(registers: Iterable[tuple[float, int]]) -> bool:
    return all(
        at <= later_at and 0 <= later_wh - wh <= FROM_ZERO_REACH.after(later_at - at)
        for (at, wh), (later_at, later_wh) in pairwise(registers)
    )
