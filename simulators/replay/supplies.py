"""The site's supply points, and which recorded sessions each of them bills and carries."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.model.contracted_power import ContractedPower
from controller.model.site import Circuit
from controller.model.site.prices import PricesSection
from simulators.bill import Account
from simulators.replay.battery import name_of
from simulators.replay.physics import path
from simulators.replay.scenario import Scenario


class SupplyPoint(NamedTuple):
    circuit: Circuit
    account: Account
    contracted: ContractedPower
    carried: frozenset[str]
    """The sessions and batteries behind it, with those that a meter further down bills."""


def supply_points(scenario: Scenario) -> Iterator[SupplyPoint]:
    """The grid connection comes first."""
    site, actual = scenario.site, scenario.actual
    circuits = {c.id: c for c in (site.grid, *(c for c in site.circuits if c.is_supply_point))}
    above = {
        charger.id: [id for id in path(site, charger) if id in circuits]
        for charger in site.chargers
    }
    meters = {visit.record.session: above[visit.charger.id] for visit in scenario.visits}
    for battery in site.batteries:
        meters[name_of(battery)] = [id for id in path(site, battery) if id in circuits]
    for id, circuit in circuits.items():
        is_grid, tariff = circuit.parent is None, circuit.prices or site.prices or PricesSection()
        billed = frozenset(session for session, ids in meters.items() if ids[0] == id)
        contracted_kw = site.site.contracted_kw if is_grid else circuit.contracted_kw
        yield SupplyPoint(
            circuit,
            Account(actual.supplies.get(id, actual), billed, is_grid, tariff, site.zone),
            ContractedPower(contracted_kw, tariff, site.zone),
            frozenset(session for session, ids in meters.items() if id in ids),
        )


def unpriced(scenario: Scenario) -> Iterator[str]:
    for circuit, account, _, _ in supply_points(scenario):
        if circuit.prices and account.sessions and not len(account.prices.import_price):
            yield f'"{circuit.id}" has no import prices, so cost_per_kwh leaves its cars out'
