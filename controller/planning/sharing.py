"""A community's pool: its members in the model, and who sends what once the plan is made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.model.problem import Community, SupplyPoint
from controller.model.series import Floats
from controller.planning.template import Data, Flags, Ints
from controller.planning.trade import Tariffs
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    """How the model counts one meter's import."""

    meter: SupplyPoint
    behind: Ints
    exports: Flags
    """For each slot, whether it can export. The next array is also by slot."""
    crosses: Flags
    first_crossing: int


def feeder_of(community: Community, meters: Sequence[SupplyPoint]) -> SupplyPoint:
    """The feeder is modelled as a meter without prices that has everything behind it."""
    zeros = np.zeros(len(meters[0].load_kw))
    return SupplyPoint(
        "feeder",
        zeros,
        zeros,
        sum((meter.load_kw for meter in meters), zeros),
        sum((meter.pv_kw for meter in meters), zeros),
        zeros + community.feeder_kw,
        export_limit_kw=community.feeder_export_kw,
    )


def shared_kw(
    community: Community, meters: Sequence[SupplyPoint], grids_kw: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """What each meter sends and receives. Those on one tariff take part in proportion."""
    return _tariffs(meters).shared(community.loss_factor, np.array(grids_kw))


def totals_by_tariff(
    meters: Sequence[SupplyPoint], grids_kw: Sequence[Floats]
) -> tuple[SupplyPoint, ...]:
    """Equivalent meters for the pool: one for each tariff's imports and one for its exports."""
    tariffs, grid_kw = _tariffs(meters), np.array(grids_kw)
    zeros = np.zeros(grid_kw.shape[1])
    return tuple(
        SupplyPoint(f"\0{side}{number}", buy, sell, kw, zeros, zeros + np.inf, frozenset())
        for side, flow_kw in (("in", grid_kw.clip(0)), ("out", grid_kw.clip(None, 0)))
        for number, (buy, sell, kw) in enumerate(
            zip(tariffs.import_price, tariffs.export_price, tariffs.total(flow_kw), strict=True)
        )
    )


def add_pool(
    data: Data,
    community: Community,
    meters: Sequence[SupplyPoint],
    members: Sequence[Member],
    visits: Visits,
    harm: Floats,
) -> None:
    tariffs, slots = _tariffs(meters), len(visits.hours)
    idle_kwh = np.array([meter.load_kw - meter.pv_kw for meter in meters]) * visits.hours
    spare_kwh, used_kwh = tariffs.total((-idle_kwh).clip(0)), tariffs.total(idle_kwh.clip(0))
    sent_kwh, received_kwh = tariffs.trade(community.loss_factor, spare_kwh, used_kwh)
    each = np.arange(sent_kwh.size)
    # Where export costs, a meter could send to itself, to lose in the pool what it should curtail.
    # No real one can, so a kWh lost is dearer than the last in any order of visits.
    loss_order = (1 - community.loss_factor) * 10 * slots
    data.add(
        "intake",
        len(each),
        idle_kwh=received_kwh.ravel(),
        room_kwh=(used_kwh - received_kwh).ravel(),
        price=tariffs.import_price.ravel(),
        harm=harm[each % slots],
    )
    data.add(
        "outflow",
        len(each),
        idle_kwh=sent_kwh.ravel(),
        room_kwh=(spare_kwh - sent_kwh).ravel(),
        price=tariffs.export_price.ravel(),
        order=np.where(tariffs.export_price.ravel() < 0, loss_order, 0.0),
    )
    data.add("exchange", slots, loss_factor=np.full(slots, community.loss_factor, float))
    data.links["exchange", "intake"] = data.links["exchange", "outflow"] = each % slots, each

    first_row = {
        meter.id: slots * int(n) for meter, n in zip(meters, tariffs.of_meter, strict=True)
    }
    none = np.zeros((2, 0), np.intp)
    importing, exporting, crossing = [none], [none], [none]
    for member in members:
        slot, first = visits.slot[member.behind], first_row[member.meter.id]
        pairs, exports = np.array([first + slot, member.behind]), member.exports[slot]
        importing.append(pairs[:, ~exports])
        exporting.append(pairs[:, exports])
        crossed = member.crosses.nonzero()[0]
        crossing.append(
            np.array([first + crossed, member.first_crossing + np.arange(len(crossed))])
        )
    for block, direct in (("intake", importing), ("outflow", exporting)):
        for other, parts in (("visit", direct), ("crossing", crossing)):
            row, column = np.concatenate(parts, axis=1)
            data.links[block, other] = row, column


def _tariffs(meters: Sequence[SupplyPoint]) -> Tariffs:
    prices = np.array([(meter.import_price, meter.export_price) for meter in meters], float)
    return Tariffs.of(prices[:, 0], prices[:, 1])
