"""The transaction processor and the store, on SQLite in memory and a clock that the test moves."""

from datetime import UTC
from pathlib import Path

from controller.chargers.transactions import TransactionProcessor
from controller.ledger import schema
from controller.ledger.listing import sessions_in, unassigned_in
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import WriteQueue
from controller.model.reports import Metered, Reading, Start, StatusReport, Stop, Transaction
from tests.support.hub import make_site

NOON = 1768478400


class Garage:
    """One charger. Each report comes a minute after the last, stamped then unless told."""

    def __init__(self, path=Path(":memory:"), **charger):
        self.db = schema.connect(path)
        self.site = make_site(({"id": "CP1", **charger},))
        self.now = NOON
        self.events = []
        self.restart()

    def restart(self):
        self.book = SessionStore(self.db)
        self.writes = WriteQueue(self.book)
        self.transactions = TransactionProcessor(self.site, self.writes, self._hear, self.now)

    def _hear(self, event):
        self.events.append(event)

    def __del__(self):
        self.db.close()

    def tell(self, report):
        self.events = []
        reply = self.transactions.receive("CP1", report, self.now)
        self.writes.flush()
        return reply.receipt

    def tick(self, stamp):
        self.now += 60
        return self.now if stamp is None else stamp

    def start(self, wh, stamp=None, connector=1):
        return self.tell(Start(connector, "tag1", wh, self.tick(stamp))).transaction

    def read(self, transaction, wh, stamp=None, **more):
        self.tell(Metered(1, transaction, (Reading(self.tick(stamp), wh, **more),)))

    def stop(self, transaction, wh, stamp=None):
        self.tell(Stop(transaction, wh, self.tick(stamp)))

    def status(self, status, stamp=None):
        self.tell(StatusReport(1, status, self.tick(stamp)))

    def event(self, stage, sequence, wh=None, stamp=None, name="tx", power_kw=None, **more):
        stamp = self.tick(stamp)
        readings = () if wh is None else (Reading(stamp, wh, power_kw),)
        return self.tell(Transaction(stage, name, sequence, stamp, readings=readings, **more))

    def listed(self):
        """Each session's watt-hours, and how many of them are estimated."""
        return [
            (round(each["energy_kwh"] * 1000), round(each["estimated_kwh"] * 1000))
            for each in sessions_in(self.db, UTC)
        ]

    def unassigned_wh(self):
        return round(sum(unassigned_in(self.db).values()) * 1000)

    def rows(self, columns, table="session"):
        return self.db.execute(f"SELECT {columns} FROM {table}").fetchall()

    def energies(self):
        return [wh for wh, _ in self.rows("energy_wh, id", "session ORDER BY id")]

    def kinds(self):
        """Of the events that the last report gave."""
        return [type(event).__name__ for event in self.events]


def set_writable(ledger, writable):
    """Make a running ledger's disk refuse every write, or take them again."""
    return ledger.submit(lambda store: store.db.execute(f"PRAGMA query_only = {not writable}"))
