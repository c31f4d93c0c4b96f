"""Nine cars plug in a second apart, in real time, against a `fairamp run` process.

python -m simulators.bench.live_fuse [SEED ...]
"""

import asyncio
import sys
from dataclasses import dataclass
from typing import NamedTuple

from simulators.bench import nine_chargers
from simulators.garage.clock import SteppedClock, WallClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from simulators.garage.referee import Overload, Rise
from simulators.garage.simulate import own_url

SEEDS = (1, 2, 3, 4, 5, 6)
SET_UP_S = 2
"""From the last boot to the first car."""
FULL_USE_WITHIN_S = 20
WATCH_ON_S = 15
"""After that, so that every lease is renewed and a late overload shows its length."""
LONGEST_OVERLOAD_S = 10
LEAST_SHARE = 0.85


class Finding(NamedTuple):
    overload: Overload
    length_s: float
    others: list[Rise]
    """The rises in it that were not a car's first current on plugging in."""

    def __str__(self) -> str:
        causes = ", ".join(
            f"{'rise' if rise in self.others else 'plug-in'} of {rise.source}"
            for rise in self.overload.rises
        )
        peak = f"{self.overload.circuit} at {self.overload.peak_a:.0f} A"
        return f"{peak} for {self.length_s:.2f} s, from the {causes}"


@dataclass(frozen=True, slots=True)
class Result:
    findings: list[Finding]
    share: float
    sessions: int
    frames: int
    invalid_frames: int

    @property
    def misses(self) -> list[str]:
        checks = {
            "an overload from no plug-in": any(finding.others for finding in self.findings),
            "too long an overload": any(f.length_s > LONGEST_OVERLOAD_S for f in self.findings),
            "too little of the supply in use": self.share < LEAST_SHARE,
            "a car without a session": self.sessions < nine_chargers.CHARGERS,
            "an invalid frame": self.invalid_frames > 0,
        }
        return [miss for miss, missed in checks.items() if missed]


async def fill(
    live: LiveGarage, layout: list[nine_chargers.Bay], clock: WallClock | SteppedClock
) -> float:
    """Plug the cars in. Returns the share of the supply in use a while after the last."""
    give_up = clock.now() + nine_chargers.START_TIMEOUT_S
    while not live.online:
        if clock.now() > give_up:
            raise TimeoutError("not every charger was accepted")
        await clock.run_until(clock.now() + 0.1)
    visits = [bay.visit(clock.now() + SET_UP_S + index) for index, bay in enumerate(layout)]
    for visit in visits:
        live.expect(visit)
    await clock.run_until(visits[-1].arrival + FULL_USE_WITHIN_S)
    live.catch_up()
    return nine_chargers.share_in_use(live.garage)


async def play(
    live: LiveGarage, layout: list[nine_chargers.Bay], clock: WallClock | SteppedClock
) -> Result:
    share = await fill(live, layout, clock)
    await clock.run_until(clock.now() + WATCH_ON_S)
    live.catch_up()
    return Result(
        findings(live.garage),
        share,
        sum(stay.began is not None for stay in live.garage.stays),
        sum(client.frames_received for client in live.clients.values()),
        live.invalid_frames,
    )


def findings(garage: Garage) -> list[Finding]:
    # A car's first current is a plug-in's only if it flowed at once, before any lease could come.
    plug_ins = {
        Rise(stay.visit.connector, stay.began)
        for stay in garage.stays
        if stay.powers and stay.powers[0][0] == stay.began
    }
    return [
        Finding(over, over.length_s(garage.now), [r for r in over.rises if r not in plug_ins])
        for over in garage.referee.overloads
    ]


async def measure(layout: list[nine_chargers.Bay]) -> Result:
    clock = WallClock()
    async with (
        nine_chargers.daemon_process(layout) as (site, _),
        LiveGarage(Garage(site, clock.now()), own_url(site), clock).running() as live,
    ):
        return await play(live, layout, clock)


def main(seeds: list[int]) -> int:
    missed = False
    for seed in seeds:
        layout = nine_chargers.bays(seed)
        result = asyncio.run(measure(layout))
        missed |= nine_chargers.tell(
            f"seed {seed}: {sum(bay.car_phases == 1 for bay in layout)} one-phase cars, "
            f"{sum(bay.circuit == 'branch' for bay in layout)} on the branch; "
            f"{result.share:.1%} of the supply in use {FULL_USE_WITHIN_S} s after the last; "
            f"{len(result.findings)} overloads; {result.invalid_frames} of {result.frames} "
            "frames invalid",
            result.findings,
            result.misses,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main([int(seed) for seed in sys.argv[1:]] or list(SEEDS)))
