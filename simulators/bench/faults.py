"""Runs seeded garage-nights full of faults, and reports what the referee found.

python -m simulators.bench.faults [--nights 10000] [--jobs 2] [--first 0] [--storage]
python -m simulators.bench.faults --seed N     (one night, with its trace)
"""

import argparse
import gc
import json
import logging
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import structlog

from simulators.faults.excuses import Kind
from simulators.faults.night import Verdict, run_night


def figures(verdicts: list[Verdict]) -> dict[str, Any]:
    exceptions = {}
    for kind in Kind:
        found = [(s, v.seed) for v in verdicts for each, s in v.exceptions if each is kind]
        longest_s, seed = max(found, default=(0, None))
        exceptions[kind.value] = {
            "count": len(found),
            "nights": len({seed for _, seed in found}),
            "total_s": round(sum(seconds for seconds, _ in found), 1),
            "longest_s": round(longest_s, 1),
            "longest_seed": seed,
        }
    return {
        "nights": len(verdicts),
        "failed_seeds": [verdict.seed for verdict in verdicts if verdict.failures],
        "sessions": sum(verdict.sessions for verdict in verdicts),
        "faults": dict(sorted(sum((verdict.faults for verdict in verdicts), Counter()).items())),
        "exceptions": exceptions,
        "wanted_kwh": sum(verdict.wanted_wh for verdict in verdicts) / 1000,
        "delivered_kwh": sum(verdict.delivered_wh for verdict in verdicts) / 1000,
        "ledger_kwh": sum(verdict.booked_wh for verdict in verdicts) / 1000,
        "unassigned_kwh": sum(verdict.unassigned_wh for verdict in verdicts) / 1000,
        "discharged_kwh": sum(verdict.discharged_wh for verdict in verdicts) / 1000,
        "cycled_kwh": sum(verdict.cycled_wh for verdict in verdicts) / 1000,
        "controller_dead": {
            "nights_with_charging": sum(verdict.dead_wh > 0 for verdict in verdicts),
            "delivered_kwh": sum(verdict.dead_wh for verdict in verdicts) / 1000,
            "by_rota_kwh": sum(verdict.rota_wh for verdict in verdicts) / 1000,
        },
    }


def _prepare() -> None:
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    # Otherwise each full collection walks all of Pyomo.
    gc.freeze()


def _verdicts(seeds: range, jobs: int, storage: bool) -> Iterator[Verdict]:
    night = partial(run_night, storage=storage)
    if jobs == 1:
        yield from map(night, seeds)
        return
    with ProcessPoolExecutor(jobs, initializer=_prepare) as pool:
        yield from pool.map(night, seeds, chunksize=10)


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Simulated faults, judged by physical currents.")
    parser.add_argument("--nights", type=_positive, default=10_000)
    parser.add_argument("--jobs", type=_positive, default=2)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--seed", type=int, help="replay this one night, and print its trace")
    parser.add_argument("--storage", action="store_true", help="with batteries and discharge")
    options = parser.parse_args(arguments)
    _prepare()
    if options.seed is not None:
        failures = run_night(options.seed, print, options.storage).failures
        print("\n".join(f"FAILED: {failure}" for failure in failures) or "passed")
        return int(bool(failures))
    began, verdicts = time.monotonic(), []
    seeds = range(options.first, options.first + options.nights)
    for verdict in _verdicts(seeds, options.jobs, options.storage):
        verdicts.append(verdict)
        if verdict.failures:
            print(f"seed {verdict.seed}: {verdict.failures[0]}", file=sys.stderr)
        if not len(verdicts) % 1000:
            print(f"{len(verdicts)} nights", file=sys.stderr)
    print(
        json.dumps({"seconds": round(time.monotonic() - began, 1), **figures(verdicts)}, indent=2)
    )
    return int(any(verdict.failures for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
