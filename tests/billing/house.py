"""A building whose ledger is written through the real book, and billed as the CLI does."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.billing.biller import Biller
from controller.config.raw_tables import validated
from controller.ledger import schema
from controller.ledger.learning_data import key_of, with_quarter
from controller.ledger.session import Driver
from controller.ledger.store import SessionStore
from controller.model.events import ConnectorId
from controller.model.history import Quarter
from controller.model.reports import Reading, Start, Stop
from controller.model.residents import Holding, Person, ResidentRegister, register_of
from controller.model.site import Site
from controller.people.store.register import store_change

FIXED = {"import_price": 0.2}
FLAT = {
    "id": "flat",
    "parent": "main",
    "limit_a": 32,
    "payer": "A",
    "prices": {"import_price": 0.1},
}


def at(text):
    moment = datetime.fromisoformat(text if text[4] == "-" else f"2026-{text}")
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo("Europe/Madrid")).timestamp()


def site_of(prices=FIXED, flat=FLAT, **billing):
    """CP1 and CP2 are on the community's meter, and OWN is on A's."""
    chargers = [{"id": "CP1", "circuit": "main"}, {"id": "CP2", "circuit": "main"}]
    return validated(
        Site,
        {
            "site": {"name": "house", "timezone": "Europe/Madrid"},
            "prices": prices,
            "billing": billing,
            "circuit": [{"id": "main", "limit_a": 63}, flat],
            "charger": [*chargers, {"id": "OWN", "circuit": "flat"}],
            "resident": [{"id": id, "tags": [f"tag{id}"]} for id in "ABC"],
        },
    )


class House:
    def __init__(self, *args, path=Path(":memory:"), site=None, **billing):
        self.site, self.db = site or site_of(*args, **billing), schema.connect(path)
        self.book, self.now = SessionStore(self.db), at("12-20")
        self.registers = {}

    def __del__(self):
        self.db.close()

    @property
    def books(self):
        return Biller(self.db, self.site, self.now)

    def start(self, who, when, charger="CP1"):
        first_wh, driver = self.registers.setdefault(charger, 50_000), Driver(f"tag{who}", who)
        start = Start(1, driver.tag, first_wh, at(when))
        return self.book.start(ConnectorId(charger, 1), start, driver, at(when)).session

    def read(self, session, when, wh):
        return self.book.read(session, [Reading(at(when), session.start_wh + wh)], at(when))

    def stop(self, session, when, wh):
        last_wh = session.start_wh + wh
        self.registers[session.charger] = max(self.registers[session.charger], last_wh)
        stop = Stop(session.transaction_id, last_wh, at(when))
        return self.book.stop(session.place, stop, Driver(None, None), at(when)).session

    def charge(self, who, since, until, wh, charger="CP1"):
        return self.stop(self.start(who, since, charger), until, wh)

    def give(self, session, *points):
        rows = [(session.id, at(when), wh) for when, wh in points]
        self.db.executemany("INSERT INTO discharge VALUES (?, ?, ?)", rows)

    def record(self, since, count, buy, sell=0.0, circuit="main", **kw):
        load_kw, pv_kw, cars_kw, battery_kw = (
            kw.pop(f"{name}_kw", 0) for name in ("load", "pv", "cars", "battery")
        )
        assert not kw
        net_kw = load_kw - pv_kw + cars_kw + battery_kw
        powers = (max(net_kw, 0), max(-net_kw, 0), cars_kw, pv_kw, True)
        for n in range(count):
            quarter = Quarter(circuit, at(since) + 900 * n, *powers, buy, sell, buy, battery_kw)
            day = self.book.learning.days(1000).get(key_of(quarter), b"")
            self.book.learning.store([], {key_of(quarter): with_quarter(day, quarter)})

    def move(self, when, out="A", into="B"):
        """One leaves, and the other arrives and takes over their tag and the space OWN."""
        people = {id: Person(id) for id in "ABC"}
        people |= {out: Person(out, until=at(when)), into: Person(into, since=at(when))}
        holdings = [Holding("tag", f"tag{id}", id, p.since, p.until) for id, p in people.items()]
        holdings += [
            Holding(*thing, into, at(when)) for thing in (("tag", f"tag{out}"), ("space", "OWN"))
        ]
        holdings.append(Holding("space", "OWN", out, until=at(when)))
        self.enter(ResidentRegister(people, tuple(holdings)))

    def enter(self, people):
        store_change(self.book, self.books.people, people, register_of(self.site), self.now)

    def bill(self, month="2026-01"):
        return self.books.bill(month)

    def close(self, month="2026-01"):
        with self.book.transaction(durable=False):
            return self.books.close(month)


def exact(figure):
    return Decimal(str(figure))


def totals(bill):
    return {each["id"]: each["total"] for each in bill["residents"] if each["lines"]}


def lines(bill, who):
    statement = next(each for each in (*bill["residents"], bill["unassigned"]) if each["id"] == who)
    return [(line["kind"], line["energy_kwh"], line["amount"]) for line in statement["lines"]]
