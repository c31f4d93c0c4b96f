"""The fleets under both pricing rules, and the variants on a smaller fleet."""

from dataclasses import dataclass

from simulators.results.result import Input
from simulators.studies.balancing.dispatch import Dispatcher
from simulators.studies.balancing.imbalance import PRICINGS, MarketDay, Pricing, with_imbalance
from simulators.studies.balancing.scenario import SLOT_S, Scenario
from simulators.studies.balancing.settlement import FleetSettlement, settle
from simulators.studies.balancing.variants import variants_of
from simulators.studies.market_days import market_days
from simulators.studies.progress import progress


@dataclass(frozen=True)
class Findings:
    scenario: Scenario
    days: list[MarketDay]
    inputs: list[Input]
    fleet: dict[Pricing, FleetSettlement]
    """The largest fleet, which holds the smaller ones."""
    variants: dict[str, tuple[FleetSettlement, FleetSettlement]]
    """Under dual pricing: with foresight, and learning."""


def run(scenario: Scenario, seed: int) -> Findings:
    prices, price_input = market_days(scenario, SLOT_S, seed, "Day-ahead prices")
    days, imbalance_input = with_imbalance(scenario, prices, seed)
    dispatcher, cars = Dispatcher(), max(scenario.fleets)
    with progress(f"Settling {cars:,} cars", len(PRICINGS) * len(days)) as advance:
        fleet = {
            pricing: settle(dispatcher, scenario, days, pricing, cars, seed, advance)
            for pricing in PRICINGS
        }
    cases = variants_of(scenario)
    with progress("Trying variants", 2 * len(cases) * len(days)) as advance:

        def account(case: Scenario, foresight: bool) -> FleetSettlement:
            case = case.model_copy(update={"foresight": foresight})
            return settle(dispatcher, case, days, "dual", case.variant_cars, seed, advance)

        variants = {name: (account(c, True), account(c, False)) for name, c in cases.items()}
    return Findings(scenario, days, [price_input, imbalance_input], fleet, variants)
