"""Finds the tightest case that the real engine still serves well, with few replays.

Replays are slow, and a plan with foresight is quick but does better than the engine. A replay shows
by how much, as a handicap: the share of the cars' room that foresight must leave unused to miss as
much energy. With that handicap, foresight extends a replay of a few weeks to the whole span, and
picks the next case to replay.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from math import floor, sqrt

import numpy as np

from controller.model.series import Floats
from controller.model.tariff_calendar import Bools
from simulators.replay.options import Needs
from simulators.replay.scenario import Scenario as Replay
from simulators.report import COMPLETE_WITHIN_KWH
from simulators.studies.capacity.contract_terms import Contract
from simulators.studies.capacity.foresight import Foresight
from simulators.studies.capacity.replays import ReplayOutcome, replay_sessions, tightest

FIRST_HANDICAP = 0.1
HANDICAP_STEPS = 128
TELLING_SHARE = 0.001
"""A replay that misses less of the energy shows only that the handicap is not large."""
ENOUGH_TRIALS = 6
"""After this many, a case that passed is accepted. If none has, the search bisects."""


@dataclass(frozen=True, eq=False)
class Case:
    label: str
    replay: Replay
    contract: Contract | None
    present: Bools
    """By session of the replay."""


@dataclass(frozen=True, eq=False)
class Trial:
    delivered_share: float
    """Over the whole span. An estimate unless it `is_whole`."""
    completed_share: float
    is_whole: bool
    handicap: float
    played: ReplayOutcome


@dataclass
class Search:
    """Cases are numbered from the easiest to the hardest."""

    foresight: Foresight
    count: int
    case: Callable[[int], Case]
    needs: Needs
    tight_weeks: int
    handicap: float = FIRST_HANDICAP
    trials: dict[int, Trial] = field(default_factory=dict)

    def last_to_reach(self, goal: float, whole: bool) -> int | None:
        """None if even the first does not."""
        while True:
            known = {
                n: t.delivered_share for n, t in self.trials.items() if t.is_whole or not whole
            }
            passed = max((n for n, share in known.items() if share >= goal), default=-1)
            failed = min((n for n in known if n > passed), default=self.count)
            number = self._next(range(passed + 1, failed), known, goal)
            if number is None:
                return passed if passed >= 0 else None
            self.handicap = self.trial(number, whole).handicap

    def _next(self, between: range, known: dict[int, float], goal: float) -> int | None:
        """Of the cases between the last that passed and the first that failed, the one to try."""
        passed = known.get(between.start - 1)
        if not between or (passed is not None and len(known) >= ENOUGH_TRIALS):
            return None
        hopeful = bisect_left(between, True, key=lambda n: self.foreseen_share(n) < goal)
        if not hopeful and passed is not None and 1 - passed >= TELLING_SHARE:
            return None
        middle = between[len(between) // 2]
        if len(known) >= ENOUGH_TRIALS:
            return middle
        if (crossing := _crossing(known, goal)) is not None:
            return min(max(crossing, between[0]), between[-1])
        if hopeful:
            return between[hopeful - 1]
        return between[0] if passed is None else middle

    def foreseen_share(self, number: int, handicap: float | None = None) -> float:
        case = self.case(number)
        short_kwh = self._short_kwh(case, self.handicap if handicap is None else handicap)
        return self._share(case, short_kwh)

    def estimated_share(self, number: int) -> float:
        """It is kept between the results of the nearest easier and harder cases replayed."""
        if number in self.trials:
            return self.trials[number].delivered_share
        shares = [(n, trial.delivered_share) for n, trial in sorted(self.trials.items())]
        least = next((share for n, share in shares if n > number), 0)
        most = next((share for n, share in reversed(shares) if n < number), 1)
        share = min(max(self.foreseen_share(number), least), most)
        return min(share, self.foreseen_share(number, 0))

    def trial(self, number: int, whole: bool) -> Trial:
        known = self.trials.get(number)
        if known is None or (whole and not known.is_whole):
            self.trials[number] = self._try(self.case(number), whole)
        return self.trials[number]

    def _try(self, case: Case, whole: bool) -> Trial:
        counted = np.ones(len(case.present), bool)
        if not whole:
            short_kwh, need_kwh = self._short_kwh(case, self.handicap), self.foresight.need_kwh
            counted = tightest(case.replay, short_kwh, need_kwh * case.present, self.tight_weeks)
        is_whole = bool(counted.all())
        label = f"Replaying {case.label}{'' if is_whole else ' in the tightest weeks'}"
        result = replay_sessions(case.replay, case.present, counted, self.needs, label)

        def misses_as_much(step: int) -> bool:
            short_kwh = self._short_kwh(case, step / HANDICAP_STEPS)
            return bool(short_kwh[counted].sum() >= result.short_kwh.sum() - 1e-3)

        handicap = bisect_left(range(HANDICAP_STEPS), True, key=misses_as_much) / HANDICAP_STEPS
        if 1 - self._share(case, result.short_kwh) < TELLING_SHARE:
            handicap = min(handicap, self.handicap / 2)
        short_kwh = np.where(counted, result.short_kwh, self._short_kwh(case, handicap))
        completed = float((short_kwh[case.present] <= COMPLETE_WITHIN_KWH).mean())
        return Trial(self._share(case, short_kwh), completed, is_whole, handicap, result)

    def _short_kwh(self, case: Case, handicap: float) -> Floats:
        return self.foresight.outcome(case.contract, handicap, case.present).short_kwh

    def _share(self, case: Case, short_kwh: Floats) -> float:
        need_kwh = self.foresight.need_kwh[case.present].sum()
        return round(float(1 - short_kwh.sum() / need_kwh), 6) if need_kwh else 1.0


def _crossing(known: dict[int, float], goal: float) -> int | None:
    """Interpolate between the two replays nearest the goal.

    The square root of the missing energy grows roughly linearly with the case.
    """
    roots = {n: sqrt(1 - share) for n, share in known.items() if 1 - share >= TELLING_SHARE}
    aim = sqrt(1 - goal)
    if len(roots) < 2:
        return None
    one, other = sorted(roots, key=lambda n: abs(roots[n] - aim))[:2]
    slope = (roots[other] - roots[one]) / (other - one)
    return floor(one + (aim - roots[one]) / slope) if slope > 0 else None
