"""The members of the blocks for export limits, overloads and purchases made ahead."""

from collections.abc import Sequence

import numpy as np

from controller.model.problem import SupplyPoint
from controller.model.series import Floats
from controller.planning.rows import Rows, linked, rows_of
from controller.planning.template import Data, Ints
from controller.planning.visits import Visits

# A meter and the visits that it sees.
Seen = tuple[SupplyPoint, Ints]


def most_given_kwh(meter: SupplyPoint, visits: Visits, behind: Ints, whole: bool) -> Floats | float:
    """For each slot, how far discharge can lower the grid energy.

    Pass `whole` if nothing else is behind the meter.
    """
    if (stores := visits.stores) is None:
        return 0.0
    use_kwh = (meter.load_kw - meter.pv_kw) * visits.hours
    gives = visits.gives_among(behind, behind)[1]
    if not whole:
        return visits.given_per_slot(gives)
    free, homebound = gives[stores.exports[gives]], gives[~stores.exports[gives]]
    home_kwh = visits.given_per_slot(homebound).clip(0, use_kwh.clip(0))
    kwh: Floats = visits.given_per_slot(free) + home_kwh
    if meter.export_limit_kw is None:
        return kwh
    return kwh.clip(None, (use_kwh + meter.export_limit_kw * visits.hours).clip(0))


def add_outlets(
    data: Data, seen: Sequence[Seen], visits: Visits, feeder: SupplyPoint | None
) -> None:
    """An outlet bounds all discharge by the export limit, or a part of it by what is used."""
    drawn, given = [], []
    room: list[Floats] = []

    def add(behind: Ints, gives: Ints, room_kwh: Floats) -> None:
        binds = visits.given_per_slot(gives) > room_kwh
        if binds.any():
            drawn.append(rows_of(binds, visits.slot, behind))
            given.append(rows_of(binds, give_slot, gives))
            room.append(room_kwh[binds])

    stores = visits.stores
    give_slot = visits.slot[stores.visit] if stores else visits.slot
    for meter, behind in seen:
        gives = visits.gives_among(behind, behind)[1]
        use_kwh = (meter.load_kw - meter.pv_kw) * visits.hours
        if meter.export_limit_kw is not None:
            # Only a feeder can have PV curtailed to keep its limit.
            least_kwh = -meter.pv_kw.clip(0) * visits.hours if meter is feeder else 0
            room_kwh = np.maximum(use_kwh + meter.export_limit_kw * visits.hours, least_kwh)
            add(behind, gives, room_kwh)
        if stores and meter is not feeder and not stores.exports[gives].all():
            add(behind, gives[~stores.exports[gives]], use_kwh.clip(0))
    if room:
        _add(data, "outlet", drawn, room_kwh=room)
        data.links["outlet", "give"] = linked(given)


def add_overloads(data: Data, seen: Sequence[Seen], visits: Visits) -> None:
    """Add the slots in which a building alone passes its contract and discharge could help."""
    parts, most = [], []
    for meter, behind in seen:
        over_kwh = (meter.load_kw - meter.pv_kw - meter.contracted_kw) * visits.hours
        if (over_kwh > 0).any():
            binds = (over_kwh > 0) & (most_given_kwh(meter, visits, behind, True) > 0)
            parts.append(rows_of(binds, visits.slot, behind))
            most.append(over_kwh[binds])
    if parts:
        _add(data, "overload", parts, most_kwh=most)


def add_deviations(data: Data, seen: Sequence[Seen], visits: Visits) -> None:
    parts, over, under, price = [], [], [], []
    for meter, behind in seen:
        if meter.bought_kw is not None and meter.deviation_price > 0:
            binds = np.isfinite(meter.bought_kw) & (visits.per_slot(visits.present_s, behind) > 0)
            idle_kwh = ((meter.load_kw - meter.pv_kw - meter.bought_kw) * visits.hours)[binds]
            parts.append(rows_of(binds, visits.slot, behind))
            over.append(idle_kwh.clip(0))
            under.append((-idle_kwh).clip(0))
            price.append(np.full(len(idle_kwh), meter.deviation_price, float))
    if parts:
        _add(data, "deviation", parts, idle_over_kwh=over, idle_under_kwh=under, price=price)


def _add(data: Data, block: str, parts: Sequence[Rows], **figures: list[Floats]) -> None:
    size = sum(len(part.places) for part in parts)
    data.add(block, size, **{name: np.concatenate(each) for name, each in figures.items()})
    data.links[block, "visit"] = linked(parts)
