"""Four weeks of the reference year on slow hardware, through the live engine.

Run as `python -m simulators.bench.slow_weeks`. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from datetime import date, datetime
from pathlib import Path

import numpy as np

from controller.config.loading import load_site
from controller.model.times import DAY_S
from simulators.bench.faults import prepare
from simulators.bench.slow_replay import play_slowly
from simulators.bench.year import REFERENCE
from simulators.garage.loads import KINDS
from simulators.replay.options import Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import load_scenario

WEEKS = (date(2023, 1, 16), date(2023, 4, 17), date(2023, 7, 17), date(2023, 10, 16))
"""From the third Monday of each quarter."""
LEAST_DELIVERED, LEAST_SAVING = 0.995, 0.88
HEADER = (
    "| Week | Sessions | Delivered | Saving | Peak kW | Overload s | Pauses | Writes | CPU s |\n"
    + "|---" * 9
    + "|"
)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=KINDS, default="slow")
    parser.add_argument(
        "--week", type=date.fromisoformat, action="append", help="its first day; default: all four"
    )
    parser.add_argument("--data", type=Path, default=REFERENCE, help="the reference year's folder")
    options = parser.parse_args(arguments)
    if not options.data.is_dir():
        print(f"Skipped: {options.data} is absent.")
        return 0
    prepare()
    site = load_site(options.data / "site.toml", secrets=False)
    print(HEADER, flush=True)
    totals = np.zeros(4)
    for day in options.week or WEEKS:
        began = time.process_time()
        since = datetime(day.year, day.month, day.day, tzinfo=site.zone).timestamp()
        scenario = load_scenario(site, options.data / "sessions.csv", since, since + 7 * DAY_S)
        ours = judge(scenario, play_slowly(scenario, KINDS[options.kind]))
        worst, best = (
            judge(scenario, play(scenario, strategy)).cost_per_kwh or 0
            for strategy in (Strategy.UNCONTROLLED, Strategy.HINDSIGHT)
        )
        saved, possible = worst - (ours.cost_per_kwh or 0), worst - best
        need_kwh = sum(visit.record.energy_kwh for visit in scenario.visits)
        totals += need_kwh * np.array([ours.delivered_share, 1, saved, possible])
        print(
            f"| {day} | {ours.sessions} | {ours.delivered_share:.2%} | {saved / possible:.1%} "
            f"| {ours.peak_kw:.1f} | {ours.overload_s:.0f} | {ours.pauses_per_session:.2f} "
            f"| {ours.writes_per_session:.1f} | {time.process_time() - began:.0f} |",
            flush=True,
        )
    delivered, saving = totals[::2] / totals[1::2]
    print(f"\nDelivered: {delivered:.2%}, and the target is {LEAST_DELIVERED:.1%}.")
    print(f"Share of the possible saving: {saving:.1%}, and the target is {LEAST_SAVING:.0%}.")
    return int(delivered < LEAST_DELIVERED or saving < LEAST_SAVING)


if __name__ == "__main__":
    sys.exit(main())
