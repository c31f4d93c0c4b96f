"""Settles a community pool's month from what each member's meter, cars and batteries did.

No member may pay more than they would have alone. The ledger only shows what happened with the
pool, so the cost alone is estimated: the same flows at the supplier's prices, less what the
member's cars and batteries could have saved by working for that member only.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.billing.rules.money import scaled
from controller.billing.rules.pricing import SupplyFlows
from controller.billing.rules.settlement import settle
from controller.billing.rules.usage import Quarters, SessionUsage, number_of
from controller.model.series import Floats
from controller.model.site.batteries import BatterySection
from controller.model.times import HOUR_S, QUARTER_S

QUARTER_H = QUARTER_S / HOUR_S
CAR_ROUND_TRIP = 0.85
TRACE_KWH = 1e-9


class PoolMember(NamedTuple):
    flows: SupplyFlows
    grid_kwh: Floats
    battery_kwh: Floats
    batteries: Sequence[BatterySection]
    uses: Sequence[SessionUsage]


class PoolShare(NamedTuple):
    """One member's part in the pool. Money is in cents."""

    received_wh: int
    sent_wh: int
    payment: int
    """What it pays to the pool. It is negative if it is paid."""
    cost: int
    alone: int
    sender_gain: int
    """What it earned for its energy beyond its own export price."""
    flows: SupplyFlows
    """Its flows, with its supplier's prices adjusted by its gain from the pool."""


def shares_of(members: Mapping[str, PoolMember], loss_factor: float) -> dict[str, PoolShare]:
    each = list(members.values())
    grid = np.array([member.grid_kwh for member in each])
    prices = np.array([(m.flows.import_price, m.flows.export_price) for m in each])
    terms = (grid, prices[:, 0], prices[:, 1], loss_factor)
    plain, wear = settle(*terms), np.array([_wear(m.batteries, m.battery_kwh) for m in each])
    forgone = [
        _forgone_by_cars(member, sent, received) + _forgone_by_batteries(member, sent + received)
        for member, sent, received in zip(each, plain.sent_kwh, plain.received_kwh, strict=True)
    ]
    found = settle(*terms, own_cost=wear, alone=plain.alone + wear - np.array(forgone))
    # Rounding the running sum keeps the total at zero.
    payments = np.diff(np.rint(found.payment.cumsum() * 100), prepend=0).astype(int).tolist()
    shares = {}
    for n, (id, member) in enumerate(members.items()):
        sent, received, flows = found.sent_kwh[n], found.received_kwh[n], member.flows
        gain = plain.alone[n] + wear[n] - found.cost[n]
        per_kwh = gain / max(sent.sum() + received.sum(), TRACE_KWH)
        shares[id] = PoolShare(
            scaled(received.sum(), 3),
            scaled(sent.sum(), 3),
            payments[n],
            scaled(found.cost[n], 2),
            scaled(found.alone[n], 2),
            scaled(per_kwh * sent.sum(), 2),
            replace(
                flows,
                import_price=flows.import_price - per_kwh * received / grid[n].clip(TRACE_KWH),
                given_price=flows.export_price + per_kwh * sent / (-grid[n]).clip(TRACE_KWH),
            ),
        )
    return shares


def _forgone_by_cars(member: PoolMember, sent: Floats, received: Floats) -> float:
    """What a member's cars would have saved outside the pool.

    Energy that a car took from the pool would have been bought in the cheapest hours of its stay.
    Energy that it sent would have stayed in the car, and would not have been bought again.
    """
    flows, count = member.flows, len(sent)
    taken, given = np.zeros((2, len(member.uses), count))
    best = np.zeros((len(member.uses), 1))
    for n, use in enumerate(member.uses):
        _spread(taken[n], use.taken, flows.first)
        _spread(given[n], use.given, flows.first)
        numbers = [*use.taken, *use.given]
        first = max(min(number_of(use.start), *numbers) - flows.first, 0)
        last = max(number_of(use.end - 1) if use.end else flows.first + count, *numbers)
        stay = np.sort(flows.import_price[first : last + 1 - flows.first])
        best[n] = stay[: max(len(use.taken), 1)].mean()
    pooled_in = taken * received / np.maximum(taken.sum(axis=0), member.grid_kwh).clip(TRACE_KWH)
    pooled_out = given * sent / np.maximum(given.sum(axis=0), -member.grid_kwh).clip(TRACE_KWH)
    dearer = (flows.import_price - best).clip(0)
    undersold = (best / CAR_ROUND_TRIP - flows.export_price).clip(0)
    return float((pooled_in * dearer + pooled_out * undersold).sum())


def _spread(kwh: Floats, curve: Quarters, first: int) -> None:
    kwh[[number - first for number in curve]] = [wh / 1000 for wh in curve.values()]


def _forgone_by_batteries(member: PoolMember, traded_kwh: Floats) -> float:
    """What a member's batteries would have saved by holding their own meter at zero.

    The claim is limited to the energy that they really traded with the pool.
    """
    if not member.batteries:
        return 0

    def cost(kwh: Floats) -> float:
        flows = member.flows
        return float(kwh @ np.where(kwh > 0, flows.import_price, flows.export_price))

    grid_kwh, wear = member.grid_kwh - member.battery_kwh, 0.0
    for battery in member.batteries:
        own_kwh = _kept_at_zero(battery, grid_kwh)
        grid_kwh, wear = grid_kwh + own_kwh, wear + _wear([battery], own_kwh)
    really = cost(member.grid_kwh) + _wear(member.batteries, member.battery_kwh)
    most_price = abs(member.flows.import_price).max()
    most = np.minimum(traded_kwh, abs(member.battery_kwh)).sum() * most_price
    return float(np.clip(really - cost(grid_kwh) - wear, 0, most))


def _kept_at_zero(battery: BatterySection, net_kwh: Floats) -> Floats:
    """The energy of a battery that starts empty and always tries to cancel `net_kwh`."""
    floor_soc = max(battery.min_soc, battery.reserve_soc)
    size_kwh, efficiency = battery.capacity_kwh * (battery.max_soc - floor_soc), battery.efficiency
    out_kw = battery.max_kw if battery.discharge_kw is None else battery.discharge_kw
    stored_kwh, result = 0.0, []
    for wanted in (-net_kwh).clip(-out_kw * QUARTER_H, battery.max_kw * QUARTER_H).tolist():
        kwh = min(max(wanted, -stored_kwh * efficiency), (size_kwh - stored_kwh) / efficiency)
        stored_kwh += min(kwh * efficiency, kwh / efficiency)
        result.append(kwh)
    return np.array(result)


def _wear(batteries: Sequence[BatterySection], kwh: Floats) -> float:
    """The ledger keeps one figure for all the batteries behind a meter."""
    per_kwh = sum(each.wear_per_kwh for each in batteries) / max(len(batteries), 1)
    return float((-kwh).clip(0).sum() * per_kwh)
