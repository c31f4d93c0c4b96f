"""Memory of the daemon and its solver with 50 chargers, over a month on a stepped clock.

python -m simulators.bench.small_box [--days N]

The chargers are the light ones, which keep no history. They share the daemon's process, so the
figures include them.
"""

import argparse
import asyncio
import gc
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np

from controller.config.loading import load_site as read_site
from controller.daemon.logs import configure_logs
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId, ForecastChanged, Need
from controller.model.series import Forecast, Series
from controller.model.times import DAY_S, HOUR_S, QUARTER_S
from simulators.bench import load_site
from simulators.bench.load_client import LightCharger
from simulators.garage.clock import SteppedClock

CHARGERS = 50
MOST_MB = 200
MOST_GROWTH_MB = 5
"""From the end of the first quarter of the run, by when caches have filled, to its end."""
FIRST_NOON = 1_767_268_800.0
QUARTERS = 96
# Long leases and few readings keep a month within minutes.
OCPP = "port = 0\nlease_s = 3600\nmeter_interval_s = 900"


@dataclass(frozen=True, slots=True)
class Stay:
    """In quarter-hours from noon."""

    arrival: int
    departure: int
    need_kwh: float
    reconnect: int


class Month:
    def __init__(self, daemon: Daemon, clock: SteppedClock) -> None:
        self.chargers = [LightCharger(name, clock.now) for name in load_site.names(CHARGERS)]
        self.wanted_kwh = 0.0
        self._daemon = daemon
        self._clock = clock
        self._rng = Random(1)

    async def dial(self, charger: LightCharger) -> None:
        await charger.connect(self._daemon.ocpp_port)
        await charger.boot()

    async def day(self) -> None:
        """Every car comes for the night, and every charger loses its socket once."""
        noon, rng = self._clock.now(), self._rng
        self._daemon.emit(ForecastChanged(_forecast(noon, rng)))
        stays = [
            Stay(rng.randint(20, 40), rng.randint(72, 84), rng.uniform(4, 20), rng.randrange(96))
            for _ in self.chargers
        ]
        self.wanted_kwh += sum(stay.need_kwh for stay in stays)
        for quarter in range(QUARTERS):
            pairs = zip(self.chargers, stays, strict=True)
            await asyncio.gather(*(self._act(*pair, noon, quarter) for pair in pairs))
            self._daemon.status()
            await self._clock.run_until(noon + (quarter + 1) * QUARTER_S)

    async def _act(self, charger: LightCharger, stay: Stay, noon: float, quarter: int) -> None:
        if quarter == stay.reconnect:
            await self.dial(charger)
        if quarter == stay.arrival:
            await charger.plug_in(stay.need_kwh)
            need = Need(stay.need_kwh, noon + stay.departure * QUARTER_S)
            await self._daemon.declare_need(ConnectorId(charger.name, 1), need)
        elif quarter == stay.departure:
            await charger.unplug()
        elif charger.transaction is not None:
            await charger.report()


def _forecast(noon: float, rng: Random) -> Forecast:
    starts = noon + HOUR_S * np.arange(2 * DAY_S / HOUR_S)
    prices = np.array([rng.uniform(0.05, 0.3) for _ in starts])
    zeros = Series(starts, starts + HOUR_S, np.zeros(len(starts)))
    return Forecast(Series(starts, starts + HOUR_S, prices), zeros, zeros, zeros)


async def measure(days: int, folder: Path) -> list[str]:
    """Prints the figures, and returns the misses."""
    clock, began = SteppedClock(FIRST_NOON), time.monotonic()
    daily_mb = []
    async with Daemon(read_site(load_site.write_site(folder, CHARGERS, OCPP)), clock) as daemon:
        gc.freeze()  # As `fairamp run` does.
        month = Month(daemon, clock)
        clock.busy = lambda: daemon.busy
        await asyncio.gather(*map(month.dial, month.chargers))
        opening_wh = sum(charger.register_wh for charger in month.chargers)
        for day in range(1, days + 1):
            await month.day()
            now_mb = load_site.resident_mb(os.getpid())
            daily_mb.append(sum(now_mb))
            print(f"day {day}: {load_site.sum_of(now_mb)}", file=sys.stderr, flush=True)
        peak_mb = load_site.resident_mb(os.getpid(), peak=True)
    drawn_kwh = (sum(charger.register_wh for charger in month.chargers) - opening_wh) / 1000
    settled = days // 4
    growth_mb = daily_mb[-1] - daily_mb[settled]
    print(
        f"{CHARGERS} chargers, {days} days, {CHARGERS * days} sessions, {drawn_kwh:.0f} of "
        f"{month.wanted_kwh:.0f} kWh delivered, in {time.monotonic() - began:.0f} s\n"
        f"  peak memory, daemon and solver: {load_site.sum_of(peak_mb)}\n"
        f"  growth from day {settled + 1} to day {days}: {growth_mb:+.1f} MB"
    )
    checks = {
        "too much memory": sum(peak_mb) >= MOST_MB,
        "memory grows": growth_mb > MOST_GROWTH_MB,
        "the cars were not charged": drawn_kwh < 0.9 * month.wanted_kwh,
    }
    return [miss for miss, missed in checks.items() if missed]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30, choices=range(1, 367), metavar="N")
    days = parser.parse_args().days
    configure_logs("error")
    with tempfile.TemporaryDirectory() as folder:
        misses = asyncio.run(measure(days, Path(folder)))
    for miss in misses:
        print(f"  MISS: {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
