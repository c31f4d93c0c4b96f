"""The building draws 25 A more on each phase, and an MQTT meter tells. In real time.

python -m simulators.bench.building [SEED ...]
"""

import asyncio
import shutil
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from controller.model.site import MqttSection
from simulators.bench import live_fuse, nine_chargers
from simulators.bench.live_fuse import Finding
from simulators.garage import meter
from simulators.garage.clock import SteppedClock, WallClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from simulators.garage.simulate import own_url

SEEDS = (1, 2, 3)
JUMP_A = 25
WITHIN_S = 10
FLOWING_AFTER_S = 20
LEAST_A = 18


@dataclass(frozen=True, slots=True)
class Result:
    share: float
    findings: list[Finding]
    before: list[Finding]
    """The overloads before the jump, other than those that a plug-in caused."""
    within_s: float
    """The time from the jump to the end of the last overload."""
    flowing_a: float

    @property
    def misses(self) -> list[str]:
        checks = {
            "too little of the supply in use before": self.share < live_fuse.LEAST_SHARE,
            "an overload from no plug-in before the jump": bool(self.before),
            "too long over the limit": self.within_s > WITHIN_S,
            "too little still flowing": self.flowing_a < LEAST_A,
        }
        return [miss for miss, missed in checks.items() if missed]


async def play(
    live: LiveGarage, layout: list[nine_chargers.Bay], clock: WallClock | SteppedClock
) -> Result:
    garage = live.garage
    share = await live_fuse.fill(live, layout, clock)
    jump = garage.now
    before = [finding for finding in live_fuse.findings(garage) if finding.others]
    garage.expect_load(jump, "main", (JUMP_A, JUMP_A, JUMP_A))
    await clock.run_until(jump + FLOWING_AFTER_S)
    live.catch_up()
    flowing_a = nine_chargers.charging_a(garage)
    await clock.run_until(clock.now() + live_fuse.WATCH_ON_S)
    now = live.catch_up()
    last_end = max([jump, *(min(over.end, now) for over in garage.referee.overloads)])
    return Result(share, live_fuse.findings(garage), before, last_end - jump, flowing_a)


@asynccontextmanager
async def mosquitto() -> AsyncIterator[int]:
    """Yields its port."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        sys.exit("error: mosquitto is not installed")
    port = nine_chargers.free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "mosquitto.conf"
        config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n")
        process = await asyncio.create_subprocess_exec(program, "-c", config)
        try:
            await nine_chargers.listening(port, process)
            yield port
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()


async def measure(layout: list[nine_chargers.Bay]) -> Result:
    clock = WallClock()
    async with (
        mosquitto() as port,
        nine_chargers.daemon_process(layout, mqtt_port=port) as (site, _),
        LiveGarage(Garage(site, clock.now()), own_url(site), clock).running() as live,
        live.beside(meter.publish(live, MqttSection(port=port), clock)),
    ):
        return await play(live, layout, clock)


def main(seeds: list[int]) -> int:
    missed = False
    for seed in seeds:
        result = asyncio.run(measure(nine_chargers.bays(seed)))
        missed |= nine_chargers.tell(
            f"seed {seed}: {result.share:.1%} of the supply in use before; within limits again "
            f"after {result.within_s:.1f} s; {result.flowing_a:.0f} A flowing to cars after "
            f"{FLOWING_AFTER_S} s",
            result.findings,
            result.misses,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main([int(seed) for seed in sys.argv[1:]] or list(SEEDS)))
