"""Years of a garage's past: a session on every connector every night, with its months closed."""

from collections.abc import Iterator
from contextlib import closing
from math import sin
from random import Random

from controller.billing.biller import Biller
from controller.ledger import schema
from controller.ledger.learning_data import DAYS_KEPT, Days, key_of, with_quarter
from controller.ledger.session import Ending, Session
from controller.ledger.store import SessionStore
from controller.ledger.tables import INSERT
from controller.model.history import Quarter
from controller.model.site import Site
from controller.model.times import DAY_S, HOUR_S, QUARTER_S, quarter_start

QUARTER_WH = 1800
OPENING_WH = 1000


def fill(site: Site, days: int, now: float) -> None:
    site.site.state_dir.mkdir(parents=True, exist_ok=True)
    with closing(schema.connect(site.site.state_dir / schema.FILE_NAME)) as db:
        book = SessionStore(db)
        with book.transaction(durable=False):
            for session, samples in _sessions(site, days, now):
                db.execute(INSERT, session)
                db.executemany("INSERT INTO sample VALUES (?, ?, ?)", samples)
            book.learning.store([], _quarters(site, min(days, DAYS_KEPT), now))
        for month in Biller(db, site, now).open_months()[:-1]:
            with book.transaction(durable=False):
                Biller(db, site, now).close(month)
        with book.transaction(durable=False):
            book.prune(now)


def _sessions(
    site: Site, days: int, now: float
) -> Iterator[tuple[Session, list[tuple[int, float, int]]]]:
    rng, number = Random(1), 0
    registers = {charger.id: OPENING_WH for charger in site.chargers}
    for day in range(days, 0, -1):
        for charger, resident in zip(site.chargers, site.residents, strict=True):
            number += 1
            start = now - day * DAY_S + rng.uniform(0, 4 * HOUR_S)
            end, count = start + 12 * HOUR_S, rng.randint(3, 12)
            first = quarter_start(start + rng.uniform(1, 7) * HOUR_S)
            # As the daemon keeps them: the reading on either side of each quarter-hour's start.
            samples = [
                (number, first + n * QUARTER_S + lag_s, n * QUARTER_WH)
                for n in range(count + 1)
                for lag_s in (-5, 5)
            ]
            start_wh, energy_wh = registers[charger.id], count * QUARTER_WH
            stop_wh = registers[charger.id] = start_wh + energy_wh
            who = (charger.id, 1, str(number), resident.tags[0], resident.id)
            session = Session(number, *who, start, start, end, True, start_wh, energy_wh, stop_wh)
            ended = session._replace(
                stop_wh=stop_wh, final=True, ended_at=end, ended_by=Ending.STOP
            )
            yield ended, samples


def _quarters(site: Site, days: int, now: float) -> Days:
    packed: Days = {}
    for start in range(int(quarter_start(now - days * DAY_S)), int(now) - QUARTER_S, QUARTER_S):
        price = 0.2 + 0.1 * sin(start / HOUR_S / 4)
        quarter = Quarter(site.grid.id, start, 150, 0, 110, None, True, price, 0, price)
        packed[key_of(quarter)] = with_quarter(packed.get(key_of(quarter), b""), quarter)
    return packed
