"""Starts a solve from the basis of a similar problem, such as the previous day's."""

import numpy as np
from highspy import Highs, HighsBasis, HighsBasisStatus
from numpy.typing import NDArray

from controller.planning.program import Program
from controller.planning.template import Axis, Data, Ints
from controller.planning.visits import Visits

Statuses = NDArray[np.object_]
# By variable or constraint: its members' keys, and their statuses.
Kept = dict[str, tuple[Ints, Statuses]]


class WarmStart:
    """It changes how long a solve takes, and which of equally good plans it finds."""

    def __init__(self) -> None:
        self._counts: Ints | None = None
        self._columns: Kept = {}
        self._rows: Kept = {}

    def keep(self, highs: Highs, program: Program, visits: Visits) -> None:
        basis = highs.getBasis()
        self._counts = visits.counts if basis.valid else None
        if basis.valid:
            self._columns = _kept(program.data, program.columns, basis.col_status)
            self._rows = _kept(program.data, program.rows, basis.row_status)

    def offer(self, highs: Highs, program: Program, visits: Visits) -> None:
        """Use the kept basis only if the stays are as long as before, so that the visits match."""
        if self._counts is None or not np.array_equal(self._counts, visits.counts):
            return
        basis, data = HighsBasis(), program.data
        basis.col_status = _matched(data, program.columns, self._columns, HighsBasisStatus.kLower)
        basis.row_status = _matched(data, program.rows, self._rows, HighsBasisStatus.kBasic)
        # HiGHS completes an alien basis, which may be singular or of the wrong size.
        basis.valid = basis.alien = True
        highs.setBasis(basis)


def _kept(data: Data, axis: Axis, statuses: list[HighsBasisStatus]) -> Kept:
    each = np.fromiter(statuses, object, len(statuses))
    return {name: (_keys(data, name), each[span]) for name, span in axis.spans.items()}


def _matched(data: Data, axis: Axis, kept: Kept, new: HighsBasisStatus) -> list[HighsBasisStatus]:
    statuses = np.full(len(axis.lower), new, object)
    for name in axis.spans.keys() & kept.keys():
        keys, before = kept[name]
        _, here, there = np.intersect1d(_keys(data, name), keys, return_indices=True)
        statuses[axis.spans[name].start + here] = before[there]
    return list(statuses)


def _keys(data: Data, name: str) -> Ints:
    """Identify rows by their visits, since their positions shift when some are left out."""
    block = name.partition(".")[0]
    if block == "crossing":
        return _keys(data, "meter")[data.links["meter", "crossing"][0]]
    if block not in ("meter", "outlet"):
        return np.arange(data.sizes[block])
    row, visit = data.links[block, "visit"]
    last = np.zeros(data.sizes[block], np.intp)
    np.maximum.at(last, row, visit)
    return last + data.sizes["visit"] * np.bincount(row, minlength=len(last))
