"""Learned needs through the real engine: readiness against cost, and other garages.

Run as `python -m simulators.bench.learned`. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from controller.config.loading import load_site
from controller.model.site import PlannerSection
from controller.model.times import parse_time
from simulators.bench.learned_garages import CASES, write_case
from simulators.bench.year import REFERENCE
from simulators.replay.options import Needs, Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import Scenario, load_scenario
from simulators.report import Charge, Report

DEFAULT = PlannerSection().readiness
CURVE = (0.3, 0.4, DEFAULT, 0.6, 0.75)
MIDYEAR = parse_time("2023-07-01T00:00:00+02:00")

LEAST_DELIVERED = 0.99
LEAST_SAVING = 0.3
MOST_PAUSES = 3
NO_SAVING = 1e-5
"""If hindsight gains less than this per kWh, no share of the saving is reported."""

COLUMNS = "Delivered | Completed | Cost per kWh | Saving | Pauses |"


def load(folder: Path) -> Scenario:
    return load_scenario(load_site(folder / "site.toml", secrets=False), folder / "sessions.csv")


def learned(scenario: Scenario, readiness: float) -> list[Charge]:
    planner = scenario.site.planner.model_copy(update={"readiness": readiness})
    site = scenario.site.model_copy(update={"planner": planner})
    return play(replace(scenario, site=site), Strategy.PLANNED, Needs.LEARNED)


class Baselines:
    """The two baselines of a scenario, against which a run or a part of one is judged."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ends = [play(scenario, end) for end in (Strategy.UNCONTROLLED, Strategy.HINDSIGHT)]

    def judge(
        self, charges: Sequence[Charge], part: slice = slice(None)
    ) -> tuple[Report, float | None]:
        """The figures of some sessions, and their share of the possible saving."""
        scenario = replace(self._scenario, visits=self._scenario.visits[part])
        reports = [judge(scenario, run[part]) for run in (charges, *self._ends)]
        own, worst, best = (report.cost_per_kwh or 0 for report in reports)
        return reports[0], (worst - own) / (worst - best) if worst - best > NO_SAVING else None


def cells(report: Report, saving: float | None) -> str:
    return (
        f"{report.delivered_share:.2%} | {report.completed_share:.2%} | {report.cost_per_kwh:.5f} "
        f"| {'' if saving is None else f'{saving:.1%}'} | {report.pauses_per_session:.2f} |"
    )


def misses(report: Report, least_delivered: float) -> Iterator[str]:
    if report.delivered_share < least_delivered:
        yield f"{report.delivered_share:.2%} is delivered, under {least_delivered:.2%}"
    if report.overload_s:
        yield f"a fuse is passed for {report.overload_s:g} s"
    if report.pauses_per_session > MOST_PAUSES:
        yield f"there are {report.pauses_per_session:g} pauses a session, over {MOST_PAUSES}"


def reference(curve: Sequence[float]) -> Iterator[str]:
    """Print the curve, and yield what the default misses. Both halves come from one run."""
    scenario = load(REFERENCE)
    scale = Baselines(scenario)
    half = sum(visit.record.arrival < MIDYEAR for visit in scenario.visits)
    print(f"\n## The reference year, a composite\n\n| Readiness | Part | {COLUMNS}")
    print("|---" * 7 + "|", flush=True)
    for readiness in curve:
        charges = learned(scenario, readiness)
        for name, part in (("first half", slice(half)), ("second half", slice(half, None))):
            print(f"| {readiness} | {name} | {cells(*scale.judge(charges, part))}")
        report, saving = scale.judge(charges)
        print(f"| {readiness} | year | {cells(report, saving)}", flush=True)
        if readiness == DEFAULT:
            yield from misses(report, LEAST_DELIVERED)
            if (saving or 0) < LEAST_SAVING:
                yield f"{saving or 0:.1%} of the possible saving is made, under {LEAST_SAVING:.0%}"


def generated(names: Sequence[str]) -> Iterator[str]:
    """Compare with equal shares, since a tight supply leaves some cars short in any case."""
    print(f"\n## Generated garages\n\n| Garage | Equal shares deliver | And save | {COLUMNS}")
    print("|---" * 8 + "|", flush=True)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            write_case(CASES[name], Path(folder))
            scenario = load(Path(folder))
        scale = Baselines(scenario)
        plain, plain_saving = scale.judge(play(scenario, Strategy.EQUAL_SHARE, Needs.LEARNED))
        report, saving = scale.judge(learned(scenario, DEFAULT))
        before = f"{plain.delivered_share:.2%} | {'' if saving is None else f'{plain_saving:.1%}'}"
        print(f"| {name} | {before} | {cells(report, saving)}", flush=True)
        for miss in misses(report, LEAST_DELIVERED * plain.delivered_share):
            yield f"{name}: {miss}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["reference", "generated", *CASES], help="run one part")
    parser.add_argument(
        "--readiness", type=float, nargs="+", default=CURVE, help="the points of the curve"
    )
    options, missed = parser.parse_args(), list[str]()
    if options.only in (None, "reference"):
        if REFERENCE.is_dir():
            missed += [f"the reference year: {miss}" for miss in reference(options.readiness)]
        else:
            print("Skipped the reference year: ../shared/data/garage_2023 is absent.")
    if options.only != "reference":
        missed += generated([options.only] if options.only in CASES else list(CASES))
    print("", *(f"MISSED {miss}" for miss in missed), sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
