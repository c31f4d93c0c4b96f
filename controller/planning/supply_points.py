"""The members of the blocks for supply points: contracts, PV surplus and peak charges."""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.model.problem import Peak, Problem, SupplyPoint
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.export_and_purchases import (
    add_deviations,
    add_outlets,
    add_overloads,
    most_given_kwh,
)
from controller.planning.rows import Rows, linked, rows_of
from controller.planning.sharing import Member, add_pool, feeder_of
from controller.planning.template import Data, Flags, Ints
from controller.planning.turns import Turn
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class _View:
    """A meter as one turn sees it."""

    meter: SupplyPoint
    behind: Ints
    harm: Floats
    """Per slot: what an imported kWh counts against the turn's aim."""
    priced: bool = True
    bounded: bool = True


@dataclass(slots=True)
class _Intervals:
    """Gathers the intervals in which the cars could raise a peak."""

    prices: list[float] = field(default_factory=list)
    least_kw: list[float] = field(default_factory=list)
    figures: list[Floats] = field(default_factory=list)
    visits: list[Rows] = field(default_factory=list)
    crossings: list[Rows] = field(default_factory=list)


def add_meters(data: Data, problem: Problem, visits: Visits, turn: Turn) -> tuple[Floats, Floats]:
    """Returns the price and the harm of each visit's first kWh."""
    price, harm = np.zeros((2, len(visits)))
    parts, figures, intervals, crossings = [], [], _Intervals(), 0
    community, members = problem.community, []
    shares = community is not None and community.loss_factor > 0
    feeder = feeder_of(community, problem.meters) if community else None
    views = _views(problem, visits, turn, feeder)
    for view in views:
        meter, behind = view.meter, view.behind
        surplus_kwh = (meter.pv_kw - meter.load_kw) * visits.hours
        allowed_kwh = np.maximum(meter.contracted_kw * visits.hours + surplus_kwh, 0)
        wanted_kwh = visits.per_slot(visits.most_kwh, behind)
        import_kwh = np.minimum(wanted_kwh, allowed_kwh) - surplus_kwh
        premium = meter.import_price - meter.export_price
        export_kwh = surplus_kwh + most_given_kwh(
            meter, visits, behind, view.bounded and meter is not feeder
        )
        exports = export_kwh > 0
        matters = (premium != 0) | (view.harm > 0) | bool(meter.peaks or (shares and view.priced))
        crosses = exports & (import_kwh > 0) & matters
        slot = visits.slot[behind]
        price[behind] += np.where(exports, meter.export_price, meter.import_price)[slot]
        harm[behind] += (view.harm * ~exports)[slot]
        rows = rows_of(crosses | (wanted_kwh > allowed_kwh), visits.slot, behind)
        if len(rows.places):
            room_kwh = np.where(crosses, np.maximum(surplus_kwh, 0), allowed_kwh)
            parts.append(rows)
            by_slot = np.array(
                [room_kwh, import_kwh * crosses, export_kwh, surplus_kwh, premium, view.harm]
            )
            figures.append(by_slot[:, rows.places])
        for peak in meter.peaks:
            direct = behind[~exports[slot]]
            imports_kwh = (-export_kwh).clip(0), (-surplus_kwh).clip(0), import_kwh.clip(0)
            _gather(intervals, peak, imports_kwh, visits.slot, direct, crosses, crossings)
        if shares and view.priced:
            members.append(Member(meter, behind, exports, crosses, crossings))
        crossings += int(np.count_nonzero(crosses))
    if parts:
        data.links["meter", "visit"] = linked(parts)
        _add_rows(data, *np.concatenate(figures, axis=1))
    _add_peaks(data, intervals)
    if visits.stores or feeder:
        bounded = [(view.meter, view.behind) for view in views if view.bounded]
        add_outlets(data, bounded, visits, feeder)
        add_overloads(data, bounded, visits)
    add_deviations(data, [(view.meter, view.behind) for view in views if view.priced], visits)
    if community and shares:
        slot_harm = _harm(problem, turn, np.zeros(len(visits.hours)))
        add_pool(data, community, problem.meters, members, visits, slot_harm)
    return price, harm


def interval_means_kw(peak: Peak, import_kwh: Floats) -> Floats:
    """The mean import in each of a peak's intervals, in the order of their numbers."""
    numbers, place = np.unique(peak.interval, return_inverse=True)
    kwh = np.bincount(place, import_kwh)
    kwh[place[0]] += peak.drawn_kwh
    return np.where(numbers >= 0, kwh * HOUR_S / peak.interval_s, 0)


def _views(problem: Problem, visits: Visits, turn: Turn, feeder: SupplyPoint | None) -> list[_View]:
    """The meters as a turn sees them. Contracts and peaks count every car, whatever the aim."""
    zeros = np.zeros(len(visits.hours))
    harm, views = _harm(problem, turn, zeros), []
    for meter in problem.meters:
        behind = visits.behind(meter.vehicles)
        counted = behind[turn.counted[visits.car[behind]]]
        if len(counted) < len(behind):
            unpriced = replace(meter, import_price=zeros, export_price=zeros)
            views.append(_View(unpriced, behind, zeros, priced=False))
            unbounded = replace(meter, contracted_kw=zeros + np.inf, peaks=())
            views.append(_View(unbounded, counted, harm, bounded=False))
        else:
            views.append(_View(meter, behind, harm))
    if feeder:
        views.append(_View(feeder, visits.behind(None), zeros, priced=False))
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
    data: Data,
    room_kwh: Floats,
    import_kwh: Floats,
    export_kwh: Floats,
    surplus_kwh: Floats,
    premium: Floats,
    harm: Floats,
) -> None:
    """The arrays have one value per member of the meter block."""
    data.add("meter", len(room_kwh), room_kwh=room_kwh)
    crossings, least_kwh = import_kwh.nonzero()[0], surplus_kwh - room_kwh
    data.add(
        "crossing",
        len(crossings),
        least_kwh=least_kwh[crossings],
        most_kwh=(import_kwh + least_kwh)[crossings],
        premium=premium[crossings],
        harm=harm[crossings],
    )
    data.links["meter", "crossing"] = crossings, np.arange(len(crossings))

    switches = crossings[premium[crossings] < 0]
    if len(switches):
        row, visit = data.links["meter", "visit"]
        kept = np.isin(row, switches)
        data.add(
            "switch",
            len(switches),
            surplus_kwh=surplus_kwh[switches],
            import_kwh=import_kwh[switches],
            least_kwh=least_kwh[switches],
            export_kwh=export_kwh[switches],
            beyond_kwh=(export_kwh - room_kwh)[switches],
        )
        data.links["switch", "crossing"] = (
            np.arange(len(switches)),
            crossings.searchsorted(switches),
        )
        data.links["switch", "visit"] = switches.searchsorted(row[kept]), visit[kept]


def _gather(
    intervals: _Intervals,
    peak: Peak,
    imports_kwh: tuple[Floats, Floats, Floats],
    slot: Ints,
    direct: Ints,
    crosses: Flags,
    first_crossing: int,
) -> None:
    """`imports_kwh` is the least, the building's and the most. `direct` visits cannot export."""
    least_kw, idle_kw, most_kw = (interval_means_kw(peak, kwh) for kwh in imports_kwh)
    # A peak that the building sets by itself is none of the cars' cost.
    free_kw, lowest_kw = max(peak.free_kw, idle_kw.max()), max(peak.free_kw, least_kw.max())
    binds = most_kw > lowest_kw
    if peak.price_per_kw <= 0 or not binds.any():
        return
    place = np.unique(peak.interval, return_inverse=True)[1]
    intervals.visits.append(rows_of(binds, place[slot], direct))
    rows = rows_of(binds, place[crosses], np.arange(np.count_nonzero(crosses)))
    intervals.crossings.append(replace(rows, member=rows.member + first_crossing))
    room_kw = free_kw - idle_kw[binds]
    hours, number = peak.interval_s / HOUR_S, len(intervals.prices)
    intervals.figures.append(np.array(np.broadcast_arrays(room_kw, hours, number)))
    intervals.prices.append(peak.price_per_kw)
    intervals.least_kw.append(lowest_kw - free_kw)


def _add_peaks(data: Data, intervals: _Intervals) -> None:
    if intervals.prices:
        room_kw, hours, peak = np.concatenate(intervals.figures, axis=1)
        price, least_kw = np.array([intervals.prices, intervals.least_kw], float)
        data.add("peak", len(price), price_per_kw=price, least_kw=least_kw)
        data.add("interval", len(hours), room_kw=room_kw, hours=hours)
        data.links["interval", "peak"] = np.arange(len(peak)), peak.astype(np.intp)
        data.links["interval", "visit"] = linked(intervals.visits)
        data.links["interval", "crossing"] = linked(intervals.crossings)
