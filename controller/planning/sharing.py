"""A community's pool: its members in the model, and who sends what once the plan is made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.domain.problem import Community, Meter
from controller.domain.series import Floats
from controller.planning.template import Data, Flags, Ints
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    """How the model counts one meter's import."""

    meter: Meter
    behind: Ints
    exports: Flags
    """Per slot, as is the next: whether it can export."""
    crosses: Flags
    first_crossing: int


@dataclass(frozen=True, slots=True, eq=False)
class _Tariffs:
    """Meters with the same prices trade as one, which keeps the model small."""

    of_meter: Ints
    import_price: Floats
    """By tariff and slot, as is the next."""
    export_price: Floats

    def total(self, by_meter: Floats) -> Floats:
        sums = np.zeros(self.import_price.shape)
        np.add.at(sums, self.of_meter, by_meter)
        return sums


def feeder_of(community: Community, meters: Sequence[Meter]) -> Meter:
    """The feeder is a meter without prices, with everything behind it."""
    zeros = np.zeros(len(meters[0].load_kw))
    return Meter(
        "feeder",
        zeros,
        zeros,
        sum((meter.load_kw for meter in meters), zeros),
        sum((meter.pv_kw for meter in meters), zeros),
        zeros + community.feeder_kw,
        export_limit_kw=community.feeder_export_kw,
    )


def shared_kw(
    community: Community, meters: Sequence[Meter], grids_kw: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """What each meter sends and receives. Those on one tariff take part in proportion."""
    tariffs, grid_kw = _tariffs(meters), np.array(grids_kw)
    flows = (-grid_kw).clip(0), grid_kw.clip(0)
    totals = [tariffs.total(kw) for kw in flows]
    sent, received = (
        kw * (traded / np.where(total > 0, total, 1))[tariffs.of_meter]
        for kw, total, traded in zip(
            flows, totals, _trade(community, tariffs, *totals), strict=True
        )
    )
    return sent, received


def totals_by_tariff(meters: Sequence[Meter], grids_kw: Sequence[Floats]) -> tuple[Meter, ...]:
    """Meters that the pool cannot tell from these: for each tariff, its imports and its exports."""
    tariffs, grid_kw = _tariffs(meters), np.array(grids_kw)
    zeros = np.zeros(grid_kw.shape[1])
    return tuple(
        Meter(f"\0{side}{number}", buy, sell, kw, zeros, zeros + np.inf, frozenset())
        for side, flow_kw in (("in", grid_kw.clip(0)), ("out", grid_kw.clip(None, 0)))
        for number, (buy, sell, kw) in enumerate(
            zip(tariffs.import_price, tariffs.export_price, tariffs.total(flow_kw), strict=True)
        )
    )


def add_pool(
    data: Data,
    community: Community,
    meters: Sequence[Meter],
    members: Sequence[Member],
    visits: Visits,
    harm: Floats,
) -> None:
    tariffs, slots = _tariffs(meters), len(visits.hours)
    idle_kwh = np.array([meter.load_kw - meter.pv_kw for meter in meters]) * visits.hours
    spare_kwh, used_kwh = tariffs.total((-idle_kwh).clip(0)), tariffs.total(idle_kwh.clip(0))
    sent_kwh, received_kwh = _trade(community, tariffs, spare_kwh, used_kwh)
    each = np.arange(sent_kwh.size)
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


def _tariffs(meters: Sequence[Meter]) -> _Tariffs:
    numbers: dict[bytes, int] = {}
    of_meter = np.array(
        [
            numbers.setdefault(m.import_price.tobytes() + m.export_price.tobytes(), len(numbers))
            for m in meters
        ]
    )
    firsts = [meters[n] for n in np.unique(of_meter, return_index=True)[1]]
    prices = np.array([(meter.import_price, meter.export_price) for meter in firsts], float)
    return _Tariffs(of_meter, prices[:, 0], prices[:, 1])


def _trade(
    community: Community, tariffs: _Tariffs, spare: Floats, used: Floats
) -> tuple[Floats, Floats]:
    """Match the worst-paid export with the dearest import, for as long as that gains."""
    factor, slot = community.loss_factor, np.arange(spare.shape[1])
    sent, received = np.zeros((2, *spare.shape))
    if factor <= 0:
        return sent, received
    sellers, buyers = tariffs.export_price.argsort(axis=0), (-tariffs.import_price).argsort(axis=0)
    seller, buyer = np.zeros((2, len(slot)), np.intp)
    last = len(spare) - 1
    # Each step uses up a seller or a buyer in every slot.
    for _ in range(2 * last + 1):
        source, sink = (sellers[seller, slot], slot), (buyers[buyer, slot], slot)
        offered, wanted = spare[source] - sent[source], (used[sink] - received[sink]) / factor
        gains = factor * tariffs.import_price[sink] > tariffs.export_price[source]
        amount = np.minimum(offered, wanted).clip(0) * gains
        sent[source] += amount
        received[sink] += amount * factor
        seller = np.minimum(seller + (offered <= wanted), last)
        buyer = np.minimum(buyer + (offered > wanted), last)
    return sent, received
