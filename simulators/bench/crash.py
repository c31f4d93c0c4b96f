"""A charger's link is cut, `fairamp run` is killed, and three more cars plug in. In real time.

python -m simulators.bench.crash [SEED ...]
"""

import asyncio
import itertools
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from random import Random

from simulators.bench import live_fuse, nine_chargers
from simulators.bench.live_fuse import Finding
from simulators.chargepoint.client import Parting
from simulators.garage.clock import SteppedClock, WallClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from simulators.garage.referee import LINES
from simulators.garage.simulate import own_url

SEEDS = (1, 2, 3)
FIRST_CARS = 6
CAR_A = 16
KILL_AFTER_S = 5
LEASES_OUT_S = nine_chargers.LEASE_S + 5
WATCH_S = 20
LEAST_A = 18


@dataclass(frozen=True, slots=True)
class Result:
    share: float
    plug_ins: list[Finding]
    """Overloads that a car's first current made, and that ended before the cut."""
    overloads: list[Finding]
    flowing_a: float
    charging: int
    rota: bool
    """A charger held a daily profile."""

    def misses(self, rota: bool) -> list[str]:
        checks = {
            "too little of the supply in use before": self.share < live_fuse.LEAST_SHARE,
            "an overload": bool(self.overloads),
            "too little still flowing": self.flowing_a < LEAST_A,
            f"the chargers held {'no' if rota else 'a'} rota": self.rota != rota,
        }
        return [miss for miss, missed in checks.items() if missed]


def bays(seed: int) -> list[nine_chargers.Bay]:
    """First come six whose phases and circuits let them use the most of the supply."""
    layout = nine_chargers.bays(seed)
    Random(seed).shuffle(layout)
    first = max(itertools.combinations(layout, FIRST_CARS), key=_reach_a)
    return [*first, *(bay for bay in layout if bay not in first)]


def _reach_a(layout: tuple[nine_chargers.Bay, ...]) -> int:
    def asked_a(line: str, circuit: str) -> int:
        on_line = (bay for bay in layout if line in bay.lines[: bay.car_phases])
        return CAR_A * sum(bay.circuit == circuit for bay in on_line)

    return sum(
        min(
            nine_chargers.MAIN_A,
            asked_a(line, "main") + min(nine_chargers.BRANCH_A, asked_a(line, "branch")),
        )
        for line in LINES
    )


async def play(
    live: LiveGarage,
    layout: list[nine_chargers.Bay],
    clock: WallClock | SteppedClock,
    parting: Parting,
    kill: Callable[[], Awaitable[object]],
) -> Result:
    garage = live.garage
    share = await live_fuse.fill(live, layout[:FIRST_CARS], clock)
    cut_at = garage.now
    hungriest = max(garage.stations, key=lambda id: garage.stations[id].connectors[1].power_kw)
    live.clients[hungriest].cut(parting)
    await clock.run_until(cut_at + KILL_AFTER_S)
    await kill()
    arrival = clock.now() + LEASES_OUT_S
    for index, bay in enumerate(layout[FIRST_CARS:]):
        live.expect(bay.visit(arrival + index))
    await clock.run_until(arrival + WATCH_S)
    live.catch_up()
    found = live_fuse.findings(garage)
    plug_ins = [each for each in found if not each.others and each.overload.end < cut_at]
    stations = garage.stations.values()
    return Result(
        share,
        plug_ins,
        [each for each in found if each not in plug_ins],
        nine_chargers.charging_a(garage),
        sum(station.connectors[1].power_kw > 0 for station in stations),
        any(profile.repeat_s for station in stations for profile in station.stack.profiles),
    )


async def measure(layout: list[nine_chargers.Bay], rota: bool) -> Result:
    clock = WallClock()
    async with (
        nine_chargers.daemon_process(layout, plain=not rota) as (site, process),
        LiveGarage(Garage(site, clock.now()), own_url(site), clock).running() as live,
    ):

        async def kill() -> None:
            process.kill()
            await process.wait()

        return await play(live, layout, clock, Parting.SILENCE, kill)


def main(seeds: list[int]) -> int:
    missed = False
    for seed, rota in itertools.product(seeds, (True, False)):
        result = asyncio.run(measure(bays(seed), rota))
        missed |= nine_chargers.tell(
            f"seed {seed}, {'rota' if rota else 'plain'}: {result.share:.1%} of the supply in use "
            f"before; {len(result.overloads)} overloads; {result.flowing_a:.0f} A still flowing "
            f"to {result.charging} cars",
            [*(f"before the cut: {each}" for each in result.plug_ins), *result.overloads],
            result.misses(rota),
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main([int(seed) for seed in sys.argv[1:]] or list(SEEDS)))
