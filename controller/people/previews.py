"""What a change of the register would do, worked out before it is saved.

How it works: the open months are billed twice from one snapshot of the ledger, with the register as
it is and as it would be. Closed months need nothing of their own, since their corrections are lines
of the first open one. Nothing is written, so the chargers' reports never wait for a preview.
"""

import asyncio
import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from math import inf
from typing import NamedTuple, TypeVar

from controller.billing.biller import Biller
from controller.billing.payments.treasury import Treasury
from controller.billing.rules.money import scaled
from controller.billing.rules.months import span_of
from controller.billing.store.sessions import AMONG
from controller.control.running import RunningEngine
from controller.ledger.listing import snapshot
from controller.ledger.stays import ENERGY_WH
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.residents import CLOCK_LAG_S, ResidentRegister, started_with
from controller.model.site import Site
from controller.model.times import format_time
from controller.people.register_changes import handovers

T = TypeVar("T")
Cents = dict[str | None, Counter[str]]
"""By resident, and by the month that each line is for."""


class Unsettled(NamedTuple):
    open_months: list[str]
    unpaid_months: list[str]
    pending_files: list[str]


class Previews:
    """Each method may raise InputError."""

    def __init__(self, control: RunningEngine, now: Callable[[], float]) -> None:
        self._control, self._now = control, now
        self._lock = asyncio.Lock()

    async def effect(self, old: ResidentRegister, new: ResidentRegister) -> Json:
        return await self._read(lambda db, site, now: effect_of(db, site, old, new, now))

    async def unsettled(self, resident: str) -> Unsettled:
        return await self._read(lambda db, site, now: _unsettled(db, site, resident, now))

    async def _read(self, work: Callable[[sqlite3.Connection, Site, float], T]) -> T:
        site, now = self._control.site, self._now()

        def read() -> T:
            with snapshot(site.site.state_dir) as db:
                return work(db, site, now)

        async with self._lock:
            return await asyncio.to_thread(read)


@dataclass(frozen=True, kw_only=True)
class _Unsaved(ResidentRegister):
    """A changed register, for sessions that `store_change` has not yet handed over."""

    saved: ResidentRegister

    def driver_of(
        self, tag: str | None, charger: str, at: float, stamped: str | None
    ) -> str | None:
        thing, person = started_with(tag, charger), self.people.get(stamped or "")
        if self.user(thing, at) != self.saved.user(thing, at) and not (person and person.erased):
            stamped = self.user(thing, at)
        return super().driver_of(tag, charger, at, stamped)


def effect_of(
    db: sqlite3.Connection, site: Site, old: ResidentRegister, new: ResidentRegister, now: float
) -> Json:
    """The sessions that change hands and the bills that move. Close `db` afterwards."""
    new = _Unsaved(*(getattr(new, each.name) for each in fields(ResidentRegister)), saved=old)
    since = min(_changed_from(old, new), default=inf) - CLOCK_LAG_S
    assigned = {id for id, _ in old.assignments.items() ^ new.assignments.items()}
    rows = db.execute(
        "SELECT id, coalesce(stay, id), charger, connector, tag, resident, started_at, "
        f"{ENERGY_WH} FROM session WHERE started_at >= ? OR id {AMONG} OR stay {AMONG} "
        "ORDER BY started_at, id",
        (since, *[json.dumps(list(assigned))] * 2),
    )
    moved, ids = dict[object, Json](), []
    for id, stay, charger, connector, tag, stamped, at, wh in rows:
        before, after = (each.owner_of(tag, charger, at, stamped, stay) for each in (old, new))
        if before != after:
            since, start = min(since, at), format_time(at, site.zone)
            ids.append(id)
            session = {"id": stay, "charger": charger, "connector": connector, "start": start}
            session |= {"energy_kwh": 0, "before": before, "after": after}
            session = moved.setdefault((stay, before, after), session)
            session["energy_kwh"] = round(session["energy_kwh"] + wh / 1000, 3)
    try:
        _note_as_changed(db, ids)
        bills, trouble = list(_bills(db, site, old, new, since, now)), None
    except InputError as error:
        bills, trouble = [], error.sentence
    named = {each[side] for each in moved.values() for side in ("before", "after")}
    named |= {each["resident"] for each in bills}
    return {
        "sessions": list(moved.values()),
        "currency": site.site.currency,
        "bills": bills,
        "names": {id: each.name for id, each in new.people.items() if id in named and each.name},
        "trouble": trouble,
    }


def _changed_from(old: ResidentRegister, new: ResidentRegister) -> Iterator[float]:
    """The start of each span in which a holder, a stay or a group differs."""
    yield from (since for _, since, _, _ in handovers(old, new))
    for id, person in new.people.items():
        if (was := old.people.get(id)) is None:
            yield person.since
        else:
            ends = (was.since, person.since), (was.until, person.until)
            yield from (min(pair) for pair in ends if pair[0] != pair[1])
            yield from (since for since, _ in {*was.rate_groups} ^ {*person.rate_groups})


def _note_as_changed(db: sqlite3.Connection, sessions: list[int]) -> None:
    """As the ledger's triggers would, but in a temporary table that hides the stored one."""
    db.execute("CREATE TEMP TABLE bill_change AS SELECT * FROM main.bill_change")
    db.executemany("INSERT INTO temp.bill_change VALUES (?, 0)", zip(sessions))


def _bills(
    db: sqlite3.Connection,
    site: Site,
    old: ResidentRegister,
    new: ResidentRegister,
    since: float,
    now: float,
) -> Iterator[Json]:
    def cents(month: str, register: ResidentRegister) -> Cents:
        bill, found = Biller(db, site, now, register).bill(month), Cents()
        for statement in (*bill["residents"], bill["unassigned"]):
            own = found[statement["id"]] = Counter()
            for line in statement["lines"]:
                own[line["month"]] += scaled(line["amount"], 2)
        return defaultdict(Counter, found)

    for month in Biller(db, site, now, old).open_months():
        if since < span_of(month, site.zone)[1]:
            before, after = cents(month, old), cents(month, new)
            for who in sorted(before.keys() | after.keys(), key=lambda who: (not who, who)):
                if before[who] != after[who]:
                    yield _moved_bill(month, who, before[who], after[who])


def _moved_bill(month: str, who: str | None, before: Counter[str], after: Counter[str]) -> Json:
    return {
        "month": month,
        "resident": who,
        "before": before.total() / 100,
        "after": after.total() / 100,
        "change": (after.total() - before.total()) / 100,
        "corrections": [
            {"month": each, "amount": (after[each] - before[each]) / 100}
            for each in sorted(before.keys() | after.keys())
            if each != month and after[each] != before[each]
        ],
    }


def _unsettled(db: sqlite3.Connection, site: Site, resident: str, now: float) -> Unsettled:
    biller = Biller(db, site, now)

    def may_owe(month: str) -> bool:
        with suppress(InputError):
            statements = biller.bill(month)["residents"]
            return any(each["id"] == resident and each["lines"] for each in statements)
        return True

    treasury = Treasury(db, site, now)
    return Unsettled(
        list(filter(may_owe, biller.open_months())),
        treasury.receivables.open_months(resident),
        treasury.pending_files(resident),
    )
