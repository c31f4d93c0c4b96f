"""Our own steps of current, and how a meter answers them.

A step begins with the last reading before a limit changed, and ends with the first one after the
devices have followed, or that shows just what they were told. What the meter did in between
tests the meter. It also shows whether a car that gives no readings follows its limit, and on how
many phases.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product
from math import inf
from typing import NamedTuple

from controller.safety.envelope import Draw

Draws = Mapping[Hashable, Draw]
Currents = Sequence[float | None]

LONGEST_S = 90
AT_ONCE_S = 3
LEAST_STEP_A = 1.5
MOST_UNKNOWN = 8
"""With more cars of unknown phases in one step, too many answers would explain it."""


class Change(NamedTuple):
    """By how much one device's draw has changed."""

    device: Hashable
    draw: Draw
    least: float
    most: float
    full: float = 0
    """The change if it followed a new limit in full."""
    is_sure: bool = False


class Following(NamedTuple):
    """A meter has shown that a car takes all of its limit."""

    device: Hashable
    limit_a: float
    uses_one_phase: bool | None


@dataclass(frozen=True, slots=True)
class Step:
    bounds: Sequence[int]
    changes: list[Change]
    answer_a: list[float | None]
    """The change on each of the meter's inputs."""
    length_s: float
    is_disturbed: bool
    """An overload or a cut came during it, so the building's load has probably changed too."""

    def expected_a(self, line: int, only_sure: bool = False) -> tuple[float, float]:
        """The least and the most by which the current on a line should have changed."""
        bound, least_a, most_a = self.bounds[line], 0.0, 0.0
        for change in self.changes:
            draw = change.draw
            amount = dict(draw.footprint.loads).get(bound, 0)
            may_not = draw.one_phase is not None and bound not in dict(draw.one_phase.loads)
            may_not |= only_sure and not change.is_sure
            least_a += amount * (min(0, change.least) if may_not else change.least)
            most_a += amount * (max(0, change.most) if may_not else change.most)
        return least_a, most_a

    def must_show(self, line: int, only_sure: bool = False) -> bool:
        least_a, most_a = self.expected_a(line, only_sure)
        return least_a >= LEAST_STEP_A or most_a <= -LEAST_STEP_A

    def followers(self) -> Iterator[Following]:
        """The cars that have followed in full, with their phases where all explanations agree."""
        unknown = [change.device for change in self.changes if change.draw.one_phase is not None]
        if len(unknown) > (1 if self.is_disturbed else MOST_UNKNOWN):
            return
        choices = (set(compress(unknown, each)) for each in product((0, 1), repeat=len(unknown)))
        fitting = [devices for devices in choices if self._fits(devices)]
        for change in self.changes if fitting else ():
            if abs(change.full) >= LEAST_STEP_A:
                verdicts = {change.device in devices for devices in fitting}
                is_learnt = len(verdicts) == 1 and change.device in unknown
                top_a = max(change.draw.most, change.draw.least - change.full)
                yield Following(change.device, top_a, verdicts.pop() if is_learnt else None)

    def knowing(self, following: Sequence[Following]) -> "Step":
        """This step with the phases that its answer has shown."""
        uses_one_phase = {each.device: each.uses_one_phase for each in following}
        changes = []
        for change in self.changes:
            draw, uses_one = change.draw, uses_one_phase.get(change.device)
            if draw.one_phase is not None and uses_one is not None:
                footprint = draw.one_phase if uses_one else draw.footprint
                draw = draw._replace(footprint=footprint, one_phase=None)
            changes.append(change._replace(draw=draw))
        return replace(self, changes=changes)

    def completed(self) -> "Step | None":
        """This step as followed in full, if the meter already shows that."""
        ours = [each for each in self.changes if each.full]
        # Of several cars, those that have yet to start could pass for one-phase cars.
        choices = [set(), {ours[0].device}] if len(ours) == 1 else [set()]
        is_shown = max(abs(amps or 0) for amps in self.answer_a) >= LEAST_STEP_A
        # On a reversed meter, a car that leaves would pass for the one that takes its room.
        is_unclear = any(not each.full and each.least <= -LEAST_STEP_A for each in self.changes)
        # So would a car that may still be following a limit in the other direction.
        is_unclear |= any(min(-each.least, each.most) >= LEAST_STEP_A for each in ours)
        if self.is_disturbed or is_unclear or not (is_shown and any(map(self._fits, choices))):
            return None
        return replace(self, changes=[c._replace(least=c.full, most=c.full) for c in ours])

    def _fits(self, on_one_phase: set[Hashable]) -> bool:
        """Whether the answer is that of devices which all followed in full."""
        due_a = dict.fromkeys(self.bounds, 0.0)
        for change in self.changes:
            footprint = change.draw.one_phase if change.device in on_one_phase else None
            for bound, amount in (footprint or change.draw.footprint).loads:
                if bound in due_a:
                    due_a[bound] += amount * change.full
        pairs = zip(self.answer_a, due_a.values(), strict=True)
        return all(a is not None and abs(a - due) < 0.9 + 0.03 * abs(due) for a, due in pairs)


class _Reading(NamedTuple):
    at: float
    currents_a: Currents
    draws: Draws
    is_over: bool


class Steps:
    def __init__(self, bounds: Sequence[int], limit_a: float) -> None:
        self._bounds, self._limit_a = bounds, limit_a
        self._last: list[_Reading] = []
        self._before: _Reading | None = None
        self.began_at = 0.0
        self._is_disturbed = False
        self._tops_a: Currents = ()
        """The highest reading of each input since a step that was followed in full."""
        self.count = 0

    @property
    def is_open(self) -> bool:
        return self._before is not None

    def forget(self) -> None:
        self._last, self._before = [], None

    def read(self, currents_a: Currents, draws: Draws, now: float) -> Step | None:
        """Returns the step that this reading ends, if there is one."""
        is_over = any(abs(amps or 0) > self._limit_a for amps in currents_a)
        earlier = self._last
        self._last = [*earlier[-1:], _Reading(now, currents_a, draws, is_over)]
        if not earlier:
            return None
        old = earlier[-1].draws
        moves = [d.limit - (old[id].limit if id in old else 0) for id, d in draws.items()]
        if self._before is None and any(moves):
            # A new car may have shown on the meter just before we heard of it.
            self._before = earlier[0] if draws.keys() - old.keys() else earlier[-1]
            self.began_at, self._is_disturbed = now, False
        if self._before is None:
            tops = zip(self._tops_a or currents_a, currents_a, strict=True)
            self._tops_a = [max(abs(top or 0), abs(amps or 0)) for top, amps in tops]
            return None
        self._is_disturbed |= min(moves, default=0) < 0 and now > self.began_at + AT_ONCE_S
        before = self._before
        self._is_disturbed |= is_over and not before.is_over
        pairs = zip(before.currents_a, currents_a, strict=True)
        answer_a = [None if a is None or b is None else b - a for a, b in pairs]
        falls = zip(self._tops_a, before.currents_a, strict=False)
        has_fallen = any((top or 0) - abs(amps or 0) >= LEAST_STEP_A for top, amps in falls)
        changes = list(_changes(before.draws, draws, has_fallen))
        step = Step(self._bounds, changes, answer_a, now - before.at, self._is_disturbed)
        is_moving = any(each.draw.is_moving for each in changes)
        ended = step.completed() if is_moving and now < self.began_at + LONGEST_S else step
        if ended is not None:
            self._before, self.count = None, self.count + 1
            if any(ended.answer_a):
                self._tops_a = currents_a if any(ended.followers()) else [inf] * len(currents_a)
        if ended is not None and ended is not step:
            # The next step begins from what this one has shown.
            shown = {c.device: c.draw.most if c.full > 0 else c.draw.least for c in ended.changes}
            settled = {id: draws[id]._replace(least=a, most=a) for id, a in shown.items()}
            self._last = [_Reading(now, currents_a, {**draws, **settled}, is_over)]
        return ended


def _changes(before: Draws, after: Draws, has_fallen: bool) -> Iterator[Change]:
    for device, new in {**before, **after}.items():
        nothing = Draw(new.footprint, 0, 0)
        old, new = before.get(device, nothing), after.get(device, nothing)
        least, most = new.least - old.most - old.unheard, new.most + new.unheard - old.least
        if old.limit != new.limit and device in after:
            # A car that is presumed to draw may have been told more than it wants.
            is_sure = not new.is_presumed and (not old.is_presumed or new.most < old.least / 2 + 2)
            # A fall that no step explains may have been an unread car that is nearly full.
            is_sure &= not (has_fallen and old.read_at == inf and new.limit > 0)
            yield Change(
                device, new, least, most, most if new.limit > old.limit else least, is_sure
            )
        elif old[1:3] != new[1:3]:
            # This is news of the device. The change itself may have come before the step.
            yield Change(device, new, min(0, least), max(0, most))
