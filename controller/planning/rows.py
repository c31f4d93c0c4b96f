"""Rows that exist only where they can bind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.planning.template import Flags, Ints


@dataclass(frozen=True, slots=True)
class Rows:
    """The places, such as slots, in which one bound can bind, and the members that meet there."""

    places: Ints
    row: Ints
    """Per linked member, an index into `places`."""
    member: Ints


def rows_of(binds: Flags, place: Ints, candidates: Ints) -> Rows:
    """`binds` has a value per place, and `place` one per member."""
    member = candidates[binds[place[candidates]]]
    return Rows(binds.nonzero()[0], (binds.cumsum() - 1)[place[member]], member)


def linked(parts: Sequence[Rows]) -> tuple[Ints, Ints]:
    """Number the rows of several bounds in one run."""
    rows, start = [], 0
    for part in parts:
        rows.append(part.row + start)
        start += len(part.places)
    return np.concatenate(rows), np.concatenate([part.member for part in parts])
