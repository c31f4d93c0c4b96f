"""The members of the blocks for supply points: contracts, PV surplus and peak charges."""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.domain.problem import Meter, Peak, Problem
from controller.domain.series import Floats
from controller.domain.times import HOUR_S
from controller.planning.rows import Rows, linked, rows_of
from controller.planning.template import Data, Flags, Ints
from controller.planning.turns import Turn
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class _View:
    """A meter as one turn sees it."""

    meter: Meter
    behind: Ints
    harm: Floats
    """Per slot: what an imported kWh counts against the turn's aim."""


@dataclass(slots=True)
class _Intervals:
    """Gathers the intervals in which the cars could raise a peak."""

    prices: list[float] = field(default_factory=list)
    figures: list[Floats] = field(default_factory=list)
    visits: list[Rows] = field(default_factory=list)
    crossings: list[Rows] = field(default_factory=list)


def add_meters(data: Data, problem: Problem, visits: Visits, turn: Turn) -> tuple[Floats, Floats]:
    """Returns the price and the harm of each visit's first kWh."""
    price, harm = np.zeros((2, len(visits)))
    parts, figures, intervals, crossings = [], [], _Intervals(), 0
    for view in _views(problem, visits, turn):
        meter, behind = view.meter, view.behind
        surplus_kwh = (meter.pv_kw - meter.load_kw) * visits.hours
        allowed_kwh = np.maximum(meter.contracted_kw * visits.hours + surplus_kwh, 0)
        wanted_kwh = visits.per_slot(visits.most_kwh, behind)
        import_kwh = np.minimum(wanted_kwh, allowed_kwh) - surplus_kwh
        premium = meter.import_price - meter.export_price
        exports = surplus_kwh > 0
        matters = (premium != 0) | (view.harm > 0) | bool(meter.peaks)
        crosses = exports & (import_kwh > 0) & matters
        slot = visits.slot[behind]
        price[behind] += np.where(exports, meter.export_price, meter.import_price)[slot]
        harm[behind] += (view.harm * ~exports)[slot]
        rows = rows_of(crosses | (wanted_kwh > allowed_kwh), visits.slot, behind)
        if len(rows.places):
            room_kwh = np.where(crosses, surplus_kwh, allowed_kwh)
            parts.append(rows)
            by_slot = np.array([room_kwh, import_kwh * crosses, premium, view.harm])
            figures.append(by_slot[:, rows.places])
        for peak in meter.peaks:
            direct = behind[~exports[slot]]
            imports_kwh = (-surplus_kwh).clip(0), import_kwh.clip(0)
            _gather(intervals, peak, imports_kwh, visits.slot, direct, crosses, crossings)
        crossings += int(np.count_nonzero(crosses))
    if parts:
        data.links["meter", "visit"] = linked(parts)
        _add_rows(data, *np.concatenate(figures, axis=1))
    _add_peaks(data, intervals)
    return price, harm


def interval_means_kw(peak: Peak, import_kwh: Floats) -> Floats:
    """The mean import in each of a peak's intervals, in the order of their numbers."""
    numbers, place = np.unique(peak.interval, return_inverse=True)
    kwh = np.bincount(place, import_kwh)
    kwh[place[0]] += peak.drawn_kwh
    return np.where(numbers >= 0, kwh * HOUR_S / peak.interval_s, 0)


def _views(problem: Problem, visits: Visits, turn: Turn) -> list[_View]:
    """Where the aim sees only some cars, the contract and the peaks still hold for them all."""
    zeros = np.zeros(len(visits.hours))
    harm, views = _harm(problem, turn, zeros), []
    for meter in problem.meters:
        behind = visits.behind(meter.vehicles)
        counted = behind[turn.counted[visits.car[behind]]]
        if len(counted) < len(behind):
            unpriced = replace(meter, import_price=zeros, export_price=zeros)
            views.append(_View(unpriced, behind, zeros))
            views.append(
                _View(replace(meter, contracted_kw=zeros + np.inf, peaks=()), counted, harm)
            )
        else:
            views.append(_View(meter, behind, harm))
    return [view for view in views if len(view.behind)]


def _harm(problem: Problem, turn: Turn, zeros: Floats) -> Floats:
    if turn.aim == "solar":
        return zeros + 1
    if turn.aim == "co2" and problem.co2_g_per_kwh is not None:
        return problem.co2_g_per_kwh.clip(0)
    if turn.aim == "renewables" and problem.renewable_share is not None:
        return (1 - problem.renewable_share).clip(0)
    return zeros


def _add_rows(
    data: Data, room_kwh: Floats, import_kwh: Floats, premium: Floats, harm: Floats
) -> None:
    """The arrays have one value per member of the meter block."""
    data.add("meter", len(room_kwh), room_kwh=room_kwh)
    crossings = import_kwh.nonzero()[0]
    data.add(
        "crossing",
        len(crossings),
        most_kwh=import_kwh[crossings],
        premium=premium[crossings],
        harm=harm[crossings],
    )
    data.links["meter", "crossing"] = crossings, np.arange(len(crossings))

    switches = crossings[premium[crossings] < 0]
    if len(switches):
        row, visit = data.links["meter", "visit"]
        kept = np.isin(row, switches)
        data.add(
            "switch", len(switches), surplus_kwh=room_kwh[switches], most_kwh=import_kwh[switches]
        )
        data.links["switch", "crossing"] = (
            np.arange(len(switches)),
            crossings.searchsorted(switches),
        )
        data.links["switch", "visit"] = switches.searchsorted(row[kept]), visit[kept]


def _gather(
    intervals: _Intervals,
    peak: Peak,
    imports_kwh: tuple[Floats, Floats],
    slot: Ints,
    direct: Ints,
    crosses: Flags,
    first_crossing: int,
) -> None:
    """`imports_kwh` is the least and the most per slot, and `direct` the visits with no surplus."""
    least_kw, most_kw = (interval_means_kw(peak, kwh) for kwh in imports_kwh)
    # A peak that the building sets by itself is none of the cars' cost.
    free_kw = max(peak.free_kw, least_kw.max())
    binds = most_kw > free_kw
    if peak.price_per_kw <= 0 or not binds.any():
        return
    place = np.unique(peak.interval, return_inverse=True)[1]
    intervals.visits.append(rows_of(binds, place[slot], direct))
    rows = rows_of(binds, place[crosses], np.arange(np.count_nonzero(crosses)))
    intervals.crossings.append(replace(rows, member=rows.member + first_crossing))
    room_kw = free_kw - least_kw[binds]
    hours, number = peak.interval_s / HOUR_S, len(intervals.prices)
    intervals.figures.append(np.array(np.broadcast_arrays(room_kw, hours, number)))
    intervals.prices.append(peak.price_per_kw)


def _add_peaks(data: Data, intervals: _Intervals) -> None:
    if intervals.prices:
        room_kw, hours, peak = np.concatenate(intervals.figures, axis=1)
        data.add("peak", len(intervals.prices), price_per_kw=np.array(intervals.prices, float))
        data.add("interval", len(hours), room_kw=room_kw, hours=hours)
        data.links["interval", "peak"] = np.arange(len(peak)), peak.astype(np.intp)
        data.links["interval", "visit"] = linked(intervals.visits)
        data.links["interval", "crossing"] = linked(intervals.crossings)
