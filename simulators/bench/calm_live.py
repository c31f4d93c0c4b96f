"""Calm control on slow and quick hardware, in real time, against `fairamp run` processes.

python -m simulators.bench.calm_live [--minutes 20] [--seed 1] [--kind KIND] [--building NAME]

Each row has its own daemon, garage and HTTP meter. All rows run side by side.
"""

import argparse
import asyncio
import json
import sys
import tempfile
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import NamedTuple

from controller.config.loading import load_site
from controller.model.events import ConnectorId
from controller.model.times import DAY_S, HOUR_S
from simulators.bench import nine_chargers
from simulators.chargepoint.manners import Manners
from simulators.garage import hardware, loads, meter
from simulators.garage.breaker import TRIP_HEAT
from simulators.garage.cars import CarSpec
from simulators.garage.clock import WallClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage, Make
from simulators.garage.simulate import own_url

SET_UP_S = 60
"""From the chargers' boot to the first car. A slow charger needs about this for its set-up."""
PLUG_IN_EVERY_S = 3
CARS = len(loads.CAR_PHASES)
JUDGED_FROM_S = SET_UP_S + (CARS - 1) * PLUG_IN_EVERY_S + loads.SETTLE_S
HEADING = "kind    building   used  writes/h  pauses/h   heat  peak A  longest overload"


class Row(NamedTuple):
    kind: str
    building: str


@dataclass(frozen=True, slots=True)
class Result:
    row: Row
    used: float
    writes_per_charger_h: float
    pauses_per_car_h: float
    peak_heat: float
    """Of the whole run, like the rest below."""
    peak_a: float
    longest_overload_s: float
    invalid_frames: int

    @property
    def misses(self) -> list[str]:
        target = loads.target(*self.row)
        checks = {
            "too little of the supply in use": self.used < target.used,
            "too many writes": self.writes_per_charger_h > target.writes_per_charger_h,
            "too many pauses": self.pauses_per_car_h > target.pauses_per_car_h,
            "the breaker tripped": self.peak_heat >= TRIP_HEAT,
            "an invalid frame": self.invalid_frames > 0,
        }
        return [miss for miss, missed in checks.items() if missed]

    def __str__(self) -> str:
        peak = f"{self.peak_a:.0f}" if self.peak_a else "-"
        return (
            f"{self.row.kind:8}{self.row.building:8}{self.used:7.1%}"
            f"{self.writes_per_charger_h:10.1f}{self.pauses_per_car_h:10.2f}"
            f"{self.peak_heat:7.2f}{peak:>8}{self.longest_overload_s:16.1f} s"
        )


def write_site(folder: Path, row: Row, meter_port: int) -> Path:
    url, interval_s = f"http://127.0.0.1:{meter_port}/", loads.KINDS[row.kind].meter_s
    table = loads.site_table(row.building, {"source": "http", "url": url, "interval_s": interval_s})
    table |= {
        "ocpp": {"port": nine_chargers.free_port(), "require_password": False},
        "http": {"port": 0},
    }
    path = folder / "site.toml"
    path.write_text("".join(f"{key} = {_inline_toml(value)}\n" for key, value in table.items()))
    return path


def _inline_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline_toml(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline_toml, value)) + "]"
    return json.dumps(value)


async def prepare(row: Row, clock: WallClock, stack: AsyncExitStack) -> LiveGarage:
    """Starts the row's daemon and its meter. The chargers do not dial yet."""
    folder, meter_port = (
        Path(stack.enter_context(tempfile.TemporaryDirectory())),
        nine_chargers.free_port(),
    )
    path = write_site(folder, row, meter_port)
    site = load_site(path)
    make = Make(manners=hardware.manners_of(loads.KINDS[row.kind], Manners()))
    makes = {charger.id: make for charger in site.chargers}
    live = LiveGarage(Garage(site, clock.now()), own_url(site), clock, makes=makes)
    live.garage.expect_load(clock.now(), "main", loads.other_load(row.building, 0, 1)[0])
    await stack.enter_async_context(meter.served_over_http(live, "main", meter_port))
    await stack.enter_async_context(nine_chargers.fairamp_run(path, site.ocpp.port))
    return live


def book(row: Row, garage: Garage, seed: int, start: float, judged_s: int) -> None:
    for second, amps in enumerate(loads.other_load(row.building, seed, JUDGED_FROM_S + judged_s)):
        garage.expect_load(start + second, "main", amps)
    rng, site = Random(seed), garage.site
    for index, phases in enumerate(loads.CAR_PHASES):
        car = hardware.car_of(loads.KINDS[row.kind], CarSpec(phases=phases), rng)
        place, tag = ConnectorId(site.chargers[index].id, 1), site.residents[index].tags[0]
        arrival = start + SET_UP_S + index * PLUG_IN_EVERY_S
        garage.expect(Visit(place, tag, arrival, arrival + DAY_S, car))


def _counts(live: LiveGarage) -> tuple[int, int, float]:
    """The profiles written, the pauses and the kWh charged so far."""
    now, garage = live.catch_up(), live.garage
    for station in garage.stations.values():
        station.advance(now)
    return (
        sum(client.calls["SetChargingProfile"] for client in live.clients.values()),
        sum(stay.car.pauses for stay in garage.stays),
        sum(stay.car.charged_kwh for stay in garage.stays),
    )


async def play(row: Row, live: LiveGarage, clock: WallClock, seed: int, judged_s: int) -> Result:
    start, garage = live.catch_up(), live.garage
    book(row, garage, seed, start, judged_s)
    async with live.running():
        await clock.run_until(start + JUDGED_FROM_S)
        before = _counts(live)
        await clock.run_until(start + JUDGED_FROM_S + judged_s)
        writes, pauses, kwh = (b - a for a, b in zip(before, _counts(live), strict=True))
    other = loads.other_load(row.building, seed, JUDGED_FROM_S + judged_s)[JUDGED_FROM_S:]
    left_a_s = sum(max(0, loads.LIMIT_A - amps) for second in other for amps in second)
    car_hours, overloads = CARS * judged_s / HOUR_S, garage.referee.overloads
    return Result(
        row,
        kwh / garage.supply.kw_per_a(1) * HOUR_S / left_a_s,
        writes / car_hours,
        pauses / car_hours,
        garage.referee.peak_heat(garage.now),
        max((each.peak_a for each in overloads), default=0),
        max((each.length_s(garage.now) for each in overloads), default=0),
        live.invalid_frames,
    )


async def measure(rows: list[Row], seed: int, judged_s: int) -> list[Result]:
    clock = WallClock()
    async with AsyncExitStack() as stack:
        # One daemon at a time, because starting is the only part that is heavy on the processor.
        garages = {row: await prepare(row, clock, stack) for row in rows}
        minutes = (JUDGED_FROM_S + judged_s) / 60
        print(f"{len(rows)} daemons are up. This takes {minutes:.0f} minutes.", file=sys.stderr)
        plays = (play(row, live, clock, seed, judged_s) for row, live in garages.items())
        return await asyncio.gather(*plays)


def main() -> int:
    parser = argparse.ArgumentParser(description="Calm control over real sockets, in real time.")
    parser.add_argument("--minutes", type=float, default=loads.JUDGED_S / 60, help="to judge")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=loads.KINDS, action="append", help="default: all")
    parser.add_argument("--building", choices=loads.BUILDINGS, action="append", help="default: all")
    options = parser.parse_args()
    if not 1 <= options.minutes * 60 <= 2 * HOUR_S:
        parser.error("--minutes must be from a second to 120 minutes, or the cars would be full")
    buildings, kinds = options.building or loads.BUILDINGS, options.kind or loads.KINDS
    rows = [Row(kind, building) for building in buildings for kind in kinds]
    results = asyncio.run(measure(rows, options.seed, round(options.minutes * 60)))
    print(HEADING)
    missed = [nine_chargers.tell(str(result), [], result.misses) for result in results]
    print(f"The heat is 1 at the rated current, and the breaker trips at {TRIP_HEAT:.2f}.")
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
