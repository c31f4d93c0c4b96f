"""Replays the tightest weeks, or the whole span, through the real engine."""

from dataclasses import dataclass, replace

import numpy as np

from controller.model.series import Floats, Ints
from controller.model.tariff_calendar import Bools
from controller.model.times import DAY_S
from simulators.replay.options import Needs, Strategy
from simulators.replay.run import play
from simulators.replay.scenario import Scenario as Replay
from simulators.report import Charge
from simulators.studies.capacity.fleets import WEEK_S
from simulators.studies.progress import progress, warn


@dataclass(frozen=True, eq=False)
class ReplayOutcome:
    short_kwh: Floats
    """By session; 0 for those that were not replayed."""
    charges: list[Charge]


def weeks_of(replay: Replay) -> Ints:
    """By session. The days that are left over belong to the last week."""
    since_s = np.array([visit.record.arrival for visit in replay.visits]) - replay.start
    last = max(round(since_s[-1] / WEEK_S) - 1, 0)
    return np.asarray(np.minimum(since_s // WEEK_S, last), np.intp)


def tightest(replay: Replay, short_kwh: Floats, need_kwh: Floats, count: int) -> Bools:
    """The sessions of the weeks in which most is missing, and then of the busiest."""
    week = weeks_of(replay)
    order = np.lexsort((np.bincount(week, need_kwh), np.bincount(week, short_kwh).round(3)))
    return np.isin(week, order[-count:])


def replay_sessions(
    replay: Replay, present: Bools, counted: Bools, needs: Needs, label: str
) -> ReplayOutcome:
    """Each run of sessions that count is replayed amid those that arrive within a day of it."""
    arrival = np.array([visit.record.arrival for visit in replay.visits])
    bounds = np.flatnonzero(np.diff(counted, prepend=False, append=False)).reshape(-1, 2)
    short_kwh, charges = np.zeros(len(arrival)), []
    with progress(label, int(counted.sum())) as advance:
        for first, stop in bounds.tolist():
            near = (arrival >= arrival[first] - DAY_S) & (arrival <= arrival[stop - 1] + DAY_S)
            numbers, done = np.flatnonzero(near & present).tolist(), 0.0

            def on_progress(share: float, size: int = stop - first) -> None:
                nonlocal done
                advance((share - done) * size)
                done = share

            if numbers:
                part = replace(replay, visits=[replay.visits[number] for number in numbers])
                charges = play(part, Strategy.PLANNED, needs, on_progress, warn)
            on_progress(1)
            for number, charge in zip(numbers, charges, strict=False):
                if first <= number < stop:
                    short_kwh[number] = max(round(charge.need_kwh - charge.delivered_kwh, 6), 0)
    return ReplayOutcome(short_kwh, charges)
