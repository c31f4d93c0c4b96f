"""The generated garages with other drivers and tariffs, to show that what is learnt is general."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from simulators.replay.garages import GARAGES, Garage, write_garage

DAYS = 56
SLOWEST_KW = 3.3

Driver = Callable[[Random, int, datetime], tuple[float, float, float] | None]
"""From a driver's number and a day: the hour of arrival, the hours of stay and the kWh, if any."""
Tariff = Callable[[datetime, float], tuple[float, float]]
"""From a time and the market's price: the import and the export price."""


def commuter(random: Random, n: int, day: datetime) -> tuple[float, float, float] | None:
    """Home on most evenings, and off at an hour of their own, later at the weekend."""
    if random.random() < 0.25:
        return None
    hour = random.gauss(17 + n % 4, 0.6)
    leaves = random.gauss(11, 1.5) if day.weekday() in (4, 5) else random.gauss(6 + n % 3, 0.25)
    return hour, 24 + leaves - hour, (7 + 2 * (n % 5)) * random.lognormvariate(0, 0.25)


def erratic(random: Random, n: int, day: datetime) -> tuple[float, float, float] | None:
    if random.random() < 0.3:
        return None
    return random.uniform(0, 24), random.lognormvariate(1.9, 0.9), random.lognormvariate(2.3, 0.7)


def new_job(random: Random, n: int, day: datetime) -> tuple[float, float, float] | None:
    """Every third commuter changes to night shifts, each in another week of the year."""
    visit = commuter(random, n, day)
    if visit is None or n % 3 or day.isocalendar().week < 14 + n // 3:
        return visit
    return visit[0] - 1, random.gauss(4.5, 0.3), visit[2]


def two_rate(moment: datetime, market: float) -> tuple[float, float]:
    return (0.09 if moment.hour < 6 else 0.28), 0.05


@dataclass(frozen=True)
class Case:
    garage: str
    driver: Driver | None = None
    tariff: Tariff | None = None


CASES = {name: Case(name) for name in GARAGES} | {
    "commuters": Case("no-neutral", commuter),
    "commuters, two rates": Case("no-neutral", commuter, two_rate),
    "commuters, new jobs": Case("no-neutral", new_job, two_rate),
    "erratic": Case("three-phase", erratic),
    "erratic, two rates": Case("no-neutral", erratic, two_rate),
    "flat price": Case("tight-fuses", None, lambda moment, market: (0.2, 0.05)),
    "negative prices": Case("three-phase", None, lambda moment, market: (market - 0.08,) * 2),
}


def write_case(case: Case, folder: Path, days: int = DAYS) -> None:
    """Write site.toml, series.csv and sessions.csv; the same ones every time."""
    garage = replace(GARAGES[case.garage], days=days)
    write_garage(garage, folder)
    if case.driver:
        _replace_rows(folder / "sessions.csv", _sessions(garage, case.driver))
    if case.tariff:
        rows = (folder / "series.csv").read_text(encoding="utf-8").splitlines()[1:]
        _replace_rows(folder / "series.csv", (_priced(row, case.tariff) for row in rows))


def _replace_rows(path: Path, rows: Iterator[str]) -> None:
    header = path.read_text(encoding="utf-8").splitlines()[0]
    path.write_text("\n".join([header, *rows, ""]), encoding="utf-8")


def _priced(row: str, tariff: Tariff) -> str:
    time, _, market, *rest = row.split(",")
    prices = tariff(datetime.fromisoformat(time), float(market))
    return ",".join([time, *(f"{price:.4f}" for price in prices), *rest])


def _sessions(garage: Garage, driver: Driver) -> Iterator[str]:
    first = datetime.fromisoformat(garage.first_day).replace(tzinfo=ZoneInfo(garage.timezone))
    random = Random(driver.__name__)
    for n in range(garage.chargers):
        free_from = first
        for number in range(garage.days):
            day = first + timedelta(days=number)
            if (visit := driver(random, n, day)) is None:
                continue
            hour, stay_h, energy_kwh = visit
            arrival = day + timedelta(minutes=round(60 * hour))
            departure = arrival + timedelta(minutes=round(60 * min(stay_h, 48)))
            # A stay that begins in the hour which the clocks skip may end before it begins.
            if arrival > free_from and departure.timestamp() > arrival.timestamp():
                free_from, energy_kwh = departure, min(energy_kwh, SLOWEST_KW * stay_h)
                times = f"{arrival.isoformat()},{departure.isoformat()}"
                yield f"{n}-{number},R{n},CP{n},{times},{energy_kwh:.2f}"
