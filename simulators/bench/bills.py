"""Whether a year's bills add up, and how long a large garage's month takes.

Run as `python -m simulators.bench.bills`. Exits with 1 if a target is missed.
"""

import argparse
import random
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from controller.billing.biller import Biller, biller
from controller.billing.rules.money import scaled
from controller.billing.rules.months import shifted, span_of
from controller.config.loading import load_site
from controller.config.raw_tables import validated
from controller.ledger import schema
from controller.ledger.session import Driver
from controller.ledger.store import SessionStore
from controller.model.json_fields import Json
from controller.model.reports import Reading, Start, Stop
from controller.model.site import Site
from controller.model.tariff_calendar import quarters
from controller.model.times import DAY_S, HOUR_S, QUARTER_S
from simulators.bench.year import REFERENCE
from simulators.replay.options import Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import Visit, load_scenario
from simulators.report import Charge

CONNECTORS = 200
MONTHS = 60
SAMPLED_MONTHS = 24
"""The ledger drops older samples."""
CHARGING_QUARTERS = 16
FIRST_MONTH = "2021-01"
MOST_S = 2
MOST_CENTS_A_LINE = 0.5


def year(strategy: Strategy) -> Iterator[str]:
    """The replayed cars are metered into a ledger, and every month of it is closed."""
    site = load_site(REFERENCE / "site.toml", secrets=False)
    scenario = load_scenario(site, REFERENCE / "sessions.csv")
    charges = play(scenario, strategy)
    cost = (judge(scenario, charges).cost_per_kwh or 0) * sum(c.delivered_kwh for c in charges)
    with closing(schema.connect(Path(":memory:"))) as db:
        book, registers = (
            SessionStore(db),
            dict.fromkeys((v.connector for v in scenario.visits), 10**6),
        )
        for visit, charge in zip(scenario.visits, charges, strict=True):
            with book.transaction(durable=False):
                registers[visit.connector] = _meter(book, visit, charge, registers[visit.connector])
        books = Biller(db, site, scenario.end + 32 * DAY_S)
        with book.transaction(durable=False):
            bills = [books.close(month) for month in books.open_months()[:-1]]
        ledger_wh = db.execute("SELECT sum(energy_wh + settled_wh) FROM session").fetchone()[0]
    lines = [line for bill in bills for each in bill["residents"] for line in each["lines"]]
    billed_wh = sum(scaled(bill["energy_kwh"], 3) for bill in bills)
    cents = sum(scaled(bill["total"], 2) for bill in bills)
    print(f"## The reference year, a composite, {strategy}\n\n| What | Bills | Against |")
    print("|---" * 3 + "|")
    print(f"| Energy, kWh | {billed_wh / 1000:.3f} | {ledger_wh / 1000:.3f} in the ledger |")
    print(f"| Money, in {len(lines)} lines | {cents / 100:.2f} | {cost:.2f} added by the cars |\n")
    if billed_wh != ledger_wh:
        yield "the bills' energy is not the ledger's"
    if cents != sum(scaled(line["amount"], 2) for line in lines):
        yield "the lines do not add up to the totals"
    if abs(cents - 100 * cost) > MOST_CENTS_A_LINE * len(lines):
        yield "the bills differ from the cars' cost by more than their rounding"


def _meter(book: SessionStore, visit: Visit, charge: Charge, first_wh: int) -> int:
    """With a reading at each quarter-hour. Returns the register at the end."""
    start, end = visit.record.arrival, visit.record.departure
    instants = np.append(quarters(start, end)[1:], end)
    kwh = np.zeros(len(instants))
    for draw in charge.draws:
        kwh += (instants.clip(draw.start, draw.end) - draw.start) * draw.kw / HOUR_S
    registers = (first_wh + np.rint(kwh * 1000).astype(int)).tolist()
    driver, place = Driver(visit.record.resident, visit.record.resident), visit.connector
    session = book.start(place, Start(place.number, driver.tag, first_wh, start), driver, start)
    for at, wh in zip(instants[:-1].tolist(), registers, strict=False):
        book.read(book.running[place], (Reading(at, wh),), at)
    book.stop(place, Stop(session.session.transaction_id, registers[-1], end), driver, end)
    return int(registers[-1])


def speed(folder: Path) -> Iterator[str]:
    site, last = _large_site(folder), shifted(FIRST_MONTH, MONTHS - 1)
    now, registers = span_of(last, site.zone)[1] + DAY_S, [10**6] * CONNECTORS
    with closing(schema.connect(folder / schema.FILE_NAME)) as db:

        def close(month: str) -> Json:
            with SessionStore(db).transaction(durable=False):
                return Biller(db, site, now).close(month)

        def bill() -> Json:
            with biller(site, now) as books:
                return books.bill(last)

        for number in range(MONTHS):
            month = shifted(FIRST_MONTH, number)
            with SessionStore(db).transaction(durable=False):
                _fill(db, span_of(month, site.zone), registers, number >= MONTHS - SAMPLED_MONTHS)
            if month != last:
                close(month)
        sessions = db.execute("SELECT count(*) FROM session").fetchone()[0]
        print(f"## {CONNECTORS} connectors, {sessions} sessions in {MONTHS} months\n")
        print("| What | CPU s | Wall s |\n" + "|---" * 3 + "|")
        yield from _timed("The bill of an open month", bill)
        with SessionStore(db).transaction(durable=False):
            late = "UPDATE session SET settled_wh = 500 WHERE id % 3000 = 0 AND started_at > ?"
            db.execute(late, (now - 365 * DAY_S,))
        yield from _timed("The same, with late data in each month of a year", bill)
        yield from _timed("Closing it", lambda: close(last))
        yield from _timed("The bill of a closed month", bill)


def _timed(name: str, work: Callable[[], Json]) -> Iterator[str]:
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    bill = work()
    cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
    print(f"| {name} | {cpu_s:.2f} | {wall_s:.2f} |", flush=True)
    if cpu_s > MOST_S:
        yield f"{name} takes {cpu_s:.2f} s"
    if sum(each["total"] > 0 for each in bill["residents"]) != CONNECTORS:
        yield f"{name} does not bill everyone"


def _large_site(folder: Path) -> Site:
    prices = {"tariff": "2.0TD", "import_price": {"P1": 0.25, "P2": 0.17, "P3": 0.1}}
    return validated(
        Site,
        {
            "site": {"name": "large", "timezone": "Europe/Madrid", "state_dir": str(folder)},
            "prices": prices,
            "billing": {"monthly_fee": 2, "power_charge": 400, "taxes": [0.21]},
            "circuit": [{"id": "main", "limit_a": 1000}],
            "charger": [{"id": f"CP{n}", "circuit": "main"} for n in range(CONNECTORS)],
            "resident": [{"id": f"R{n}", "tags": [f"T{n}"]} for n in range(CONNECTORS)],
        },
    )


def _fill(
    db: sqlite3.Connection, span: tuple[float, float], registers: list[int], sampled: bool
) -> None:
    """Every car charges every night. Two samples a quarter-hour are what the ledger keeps."""
    chance = random.Random(span[0])
    for day in range(round((span[1] - span[0]) / DAY_S)):
        for n, first_wh in enumerate(registers):
            start = span[0] + day * DAY_S + chance.randrange(72, 96) * QUARTER_S
            end, each_wh = start + CHARGING_QUARTERS * QUARTER_S, chance.randrange(300, 900)
            wh = each_wh * CHARGING_QUARTERS
            registers[n] = last_wh = first_wh + wh
            row = (f"CP{n}", str(start), f"T{n}", f"R{n}", start, end, end, first_wh, wh, last_wh)
            id = db.execute(
                "INSERT INTO session (charger, transaction_id, tag, resident, started_at, read_at, "
                "ended_at, start_wh, energy_wh, stop_wh, connector, begun, final, guessed_wh, "
                "settled_wh) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1, 1, 1, 0, 0)",
                row,
            ).lastrowid
            samples = (
                (id, start + quarter * QUARTER_S + off_s, quarter * each_wh + off_s // 2)
                for quarter in range(1, CHARGING_QUARTERS * sampled)
                for off_s in (-4, 6)
            )
            db.executemany("INSERT INTO sample VALUES (?, ?, ?)", samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["year", "speed"], help="run one part")
    parser.add_argument("--strategy", type=Strategy, choices=list(Strategy), default="planned")
    options = parser.parse_args()
    missed: list[str] = []
    if options.only != "speed" and not REFERENCE.is_dir():
        print("Skipped the year: ../shared/data/garage_2023 is absent.")
    elif options.only != "speed":
        missed += year(options.strategy)
    if options.only != "year":
        with tempfile.TemporaryDirectory() as folder:
            missed += speed(Path(folder))
    print("", *(f"MISSED {miss}" for miss in missed), sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
