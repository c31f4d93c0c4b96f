"""Things that happen to a garage in a random order, each told to fairamp and to the truth.

Time moves in whole hours and moves fall on half hours, so that the truth never has to guess whose
a session is, or which month its energy belongs to.
"""

import random
import shutil
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from math import inf

from controller.billing.rules.supply_costs import Invoice
from controller.ledger import backups
from controller.ledger.listing import list_sessions
from controller.model.errors import InputError
from controller.model.reports import Metered, Reading, Start, Stop
from controller.model.residents import Holding, Person
from controller.model.times import DAY_S, HOUR_S, parse_time
from controller.people import register_changes
from controller.people.restoring import restore
from tests.accidents.back_office import CHARGERS, FLATS
from tests.accidents.truth import Office, Session, Tenant, month_of, span_of

BEGAN = parse_time("2026-01-20T00:00:00Z")
WITHOUT_CLOCK = "C"
"""This charger's times are fairamp's own. It charges nothing while fairamp is away."""
DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "halved": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "overwritten": lambda path: path.write_bytes(b"\xa5" * 9000 + path.read_bytes()[9000:]),
}
WEIGHTS = {
    **{"plug": 9, "wait": 7, "move": 3, "correct_move": 2, "give": 3, "invoice": 2, "close": 3},
    **{"back_up": 3, "restore": 1, "roll_back": 1, "lose_ledger": 2, "lose_copies": 1},
    **{"restart": 1, "outage": 2, "jump": 2, "set_date_right": 3},
}


@dataclass
class Charger:
    register_wh: int
    session: Session | None = None
    transaction: str | None = None
    unsent: list = field(default_factory=list)


class Story:
    def __init__(self, seed, box, fairamp):
        self.rng, self.box, self.fairamp = random.Random(seed), box, fairamp
        self.now = BEGAN
        self.office = Office([Tenant(f"{flat}0", flat) for flat in FLATS])
        self.chargers = {id: Charger(self.rng.randrange(10**6, 10**7)) for id in CHARGERS}
        self.sessions, self.rolled_back_wh = [], 0
        self.told = []
        self._backups = []

    async def step(self):
        (name,) = self.rng.choices([*WEIGHTS], [*WEIGHTS.values()])
        self.told.append(f"{datetime.fromtimestamp(self.now, UTC):%m-%d %Hh} {name}")
        await getattr(self, name)()
        await self.fairamp.settle()
        await self._note_closings()

    async def use_every_charger(self):
        """The truth then knows that no energy is still waiting to be seen."""
        for id in CHARGERS:
            if self.chargers[id].session:
                await self.plug(id)
            await self.plug(id)
            await self.plug(id)
        await self.fairamp.settle()

    async def plug(self, id=None):
        """A car comes or leaves, an hour from now."""
        await self._pass(HOUR_S)
        id = id or self.rng.choice(CHARGERS)
        charger, stamp = self.chargers[id], self._stamp(id)
        if not self._is_charging(id):
            return
        if charger.session:
            charger.session.is_running, charger.session = False, None
            charger.unsent.append(Stop("", charger.register_wh, stamp))
        else:
            charger.session = Session(id, self.rng.choice(FLATS), self.now)
            self.sessions.append(charger.session)
            tag = f"tag-{charger.session.flat}".casefold()
            charger.unsent.append(Start(1, tag, charger.register_wh, stamp))
        await self._deliver()

    async def wait(self):
        await self._pass(self.rng.choice([5, 30, 200, 500]) * HOUR_S)
        await self.fairamp.bills.catch_up()

    async def move(self):
        """A tenant leaves, in the past or the future, and the next may come at once or later."""
        leaver = self._tenants_of(self.rng.choice(FLATS))[-1]
        until = self._some_date(after=leaver.since)
        since = until + self.rng.choice([0, 0, 9 * DAY_S])
        new = Tenant(f"{leaver.flat}{len(self.office.tenants)}", leaver.flat, since)
        await self._end_stay(leaver, until)
        self.office.tenants.append(new)
        await self.fairamp.registry.change(
            lambda register: register_changes.given(
                register_changes.moved_in(register, Person(new.id, since=since), UTC),
                Holding("tag", f"tag-{new.flat}", new.id, since),
            )
        )

    async def correct_move(self):
        tenants = self._tenants_of(self.rng.choice(FLATS))
        if len(tenants) > 1:
            leaver, following = tenants[-2:]
            await self._end_stay(leaver, min(self._some_date(after=leaver.since), following.since))

    async def give(self):
        """A session is given to someone or voided, or that is undone."""
        listed = self.listed()
        if not (known := [each for each in self.sessions if each.key in listed]):
            return
        key = self.rng.choice(known).key
        id, change = listed[key]["id"], self.fairamp.registry.change
        if key in self.office.given and self.rng.random() < 0.5:
            del self.office.given[key]
            await change(lambda register: register_changes.unassigned(register, id))
        else:
            who = self.office.given[key] = self.rng.choice(
                [None, *(each.id for each in self.office.tenants)]
            )
            await change(lambda register: register_changes.assigned(register, id, who))

    async def invoice(self):
        month = self.rng.choice(await self.fairamp.bills.months())["month"]
        cents = self.rng.choice([None, self.rng.randrange(1, 3000), self.rng.randrange(1, 3000)])
        await self.fairamp.bills.invoice(month, None, cents and Invoice(cents, None))
        self.office.invoices[month] = cents

    async def close(self):
        months = await self.fairamp.bills.months()
        oldest = [each["month"] for each in months if each["state"] == "open"][-1]
        may_close = self.fairamp.clock.trusted and span_of(oldest)[1] <= self.now
        with suppress(InputError):
            await self.fairamp.bills.close(oldest)
        assert (oldest in await self._closed_months()) == may_close

    async def back_up(self):
        clock = self.fairamp.clock
        path = backups.back_up(self.fairamp.filed, clock.now(), rotate=clock.trusted)
        if clock.now() == self.now:  # Times that were wrong in a backup stay so in a rollback.
            running = {each.key: each.is_running for each in self.sessions}
            self._backups.append((path, deepcopy(self.office), running))

    async def restore(self):
        if backup := self._some_backup():
            self.fairamp.stop()
            restore(self.fairamp.filed, backup[0], self.box.time())
            await self.fairamp.start()

    async def roll_back(self):
        """Sessions that ran then or run now keep their owners. Later ones are nobody's."""
        if not (backup := self._some_backup()):
            return
        path, office, was_running = backup
        self.fairamp.stop()
        restore(self.fairamp.filed, path, self.box.time(), rollback=True)
        self._backups = self._backups[: self._backups.index(backup) + 1]
        kept = [each for each in self.sessions if each.key in was_running or each.is_running]
        self.rolled_back_wh += sum(each.wh for each in self.sessions if each not in kept)
        given, self.office, self.sessions = self.office.given, deepcopy(office), kept
        for key in (each.key for each in kept if was_running.get(each.key, True)):
            self.office.given.pop(key, None)
            self.office.given |= {key: given[key]} if key in given else {}
        await self.fairamp.start()

    async def lose_ledger(self):
        damage = self.rng.choice([*DAMAGES, "deleted while in use"])
        self.told[-1] += f": {damage}"
        if damage not in DAMAGES:
            self.fairamp.folders.ledger.unlink()
            return
        self.fairamp.stop()
        DAMAGES[damage](self.fairamp.folders.ledger)
        await self.fairamp.start()

    async def lose_copies(self):
        folders = self.fairamp.folders
        self.fairamp.stop()
        shutil.rmtree(self.rng.choice([folders.record, folders.backups]))
        self._backups = [each for each in self._backups if each[0].exists()]
        await self.fairamp.start()

    async def restart(self):
        self.fairamp.stop()
        await self.fairamp.start()

    async def outage(self):
        """The daemon or the whole computer is off, and the chargers keep their reports."""
        # Of two power cuts with no sure date in between, no clock can tell how long each was.
        is_power_cut = self.fairamp.clock.trusted and self.rng.random() < 0.6
        self.fairamp.stop()
        await self._pass(self.rng.choice([2, 30, 500]) * HOUR_S)
        for _ in range(self.rng.randrange(4)):
            await self.plug()
        if is_power_cut:
            self.told[-1] += ": power cut"
            self.box.reboot()
        await self.fairamp.start()
        for id in CHARGERS:
            self._read_meter(id, 0)
        await self._deliver()

    async def jump(self):
        """The date goes wrong, while the daemon runs or between two runs."""
        # After a power cut, an error of under a day cannot be told from the cut's length.
        hours = [3 * HOUR_S] * (self.fairamp.clock.now() == self.now and self.fairamp.clock.trusted)
        if is_stopped := self.rng.random() < 0.4:
            self.fairamp.stop()
        self.box.wall = self.now + self.rng.choice([*hours, 40 * DAY_S, 365 * DAY_S])
        if is_stopped:
            await self.fairamp.start()
        await self.fairamp.bills.catch_up()

    async def set_date_right(self):
        self.box.wall = self.now
        await self.fairamp.keeper.confirm(datetime.fromtimestamp(self.now, UTC).date())

    def listed(self):
        found = list_sessions(self.fairamp.folders.state, UTC)
        by_key = {(each["charger"], parse_time(each["start"])): each for each in found}
        assert len(by_key) == len(found)
        return by_key

    async def _pass(self, seconds):
        """Each running session takes some energy. Its meter is also read as a month ends."""
        end = self.now + seconds
        while self.now < end:
            until = min(end, span_of(month_of(self.now))[1])
            self.box.wait(until - self.now)
            self.now = until
            for id in CHARGERS:
                self._read_meter(id, self.rng.choice([0, self.rng.randrange(1, 4000)]))
            await self._deliver()

    def _read_meter(self, id, more_wh):
        charger = self.chargers[id]
        if charger.session and self._is_charging(id):
            charger.register_wh += more_wh
            charger.session.wh_by_month[month_of(self.now - 1)] += more_wh
            charger.unsent.append(Metered(1, "", (Reading(self._stamp(id), charger.register_wh),)))

    def _is_charging(self, id):
        return id != WITHOUT_CLOCK or self.fairamp.ledger

    def _stamp(self, id):
        return None if id == WITHOUT_CLOCK else self.now

    async def _deliver(self):
        if not self.fairamp.ledger:
            return
        await self.fairamp.registry.follow_time()
        for id, charger in self.chargers.items():
            while charger.unsent:
                report = charger.unsent.pop(0)
                if isinstance(report, Start):
                    charger.transaction = await self.fairamp.tell(id, report)
                else:
                    await self.fairamp.tell(id, replace(report, transaction=charger.transaction))

    def _tenants_of(self, flat):
        return [each for each in self.office.tenants if each.flat == flat]

    def _some_date(self, after):
        at = self.now + self.rng.randrange(-50 * 24, 20 * 24) * HOUR_S + HOUR_S / 2
        return at if after == -inf else max(at, after + DAY_S)

    async def _end_stay(self, tenant, until):
        tenant.until = until
        await self.fairamp.registry.change(
            lambda r: register_changes.amended(r, replace(r.people[tenant.id], until=until))
        )

    def _some_backup(self):
        kept = [each for each in self._backups if each[0].exists()]
        return self.rng.choice(kept) if kept else None

    async def _closed_months(self):
        months = await self.fairamp.bills.months()
        return {each["month"] for each in months if each["state"] == "closed"}

    async def _note_closings(self):
        closed = await self._closed_months()
        assert closed >= self.office.closed.keys(), "a month is open again"
        for month in closed - self.office.closed.keys():
            assert span_of(month)[1] <= self.now, "a month was closed before its end"
            self.office.closed[month] = await self.closed_month(month)

    async def closed_month(self, month):
        bills = self.fairamp.bills
        return await bills.bill(month), await bills.intervals(month, list)
