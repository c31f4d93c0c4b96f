"""Finds the contract, and then how many cars fit."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from controller.model.series import Floats
from controller.model.times import DAY_S
from simulators.replay.options import Needs, Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import Scenario as Replay
from simulators.replay.scenario import with_contract
from simulators.report import Charge, mean_kw
from simulators.studies.capacity.cheaper_contracts import ladder
from simulators.studies.capacity.contract_terms import Contract, ContractTerms
from simulators.studies.capacity.demand import Demand
from simulators.studies.capacity.fleets import Fleets
from simulators.studies.capacity.foresight import Foresight
from simulators.studies.capacity.scenario import Scenario
from simulators.studies.capacity.search import FIRST_HANDICAP, Case, Search
from simulators.studies.progress import progress

REPLAY, WEEKS, ESTIMATE = "replay", "tightest weeks", "estimate"
LADDER_BEYOND = 0.025
"""The ladder goes on until foresight delivers this much less than is asked."""
NEIGHBOURS = (-2, 2, 4)
"""Contracts this many steps from the advice are replayed too, to count the ready cars."""
FLEETS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Option:
    """A contract, and what a year on it comes to."""

    contract: Contract
    basis: str
    delivered_share: float
    capacity_cost: float
    excess_cost: float
    energy_cost: float | None
    """The cost of all that the cars need, so that delivering less does not look like a saving."""
    completed_share: float | None = None
    foresight_share: float | None = None
    cars_kw: Floats | None = None
    overload_s: float | None = None

    @property
    def cost(self) -> float:
        return self.capacity_cost + self.excess_cost + (self.energy_cost or 0)


@dataclass(frozen=True)
class Fleet:
    cars: int
    basis: str
    delivered_share: float
    foresight_share: float


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    demand: Demand
    terms: ContractTerms
    goal: float
    """The scenario's share, or less if no contract reaches that."""
    advice: Option
    options: list[Option]
    uncontrolled: Option
    present: Option | None
    present_uncontrolled: Option | None
    """Only where the contract may be passed."""
    cars: int
    most_cars: int
    """No larger fleet was tried."""
    cars_fit: int
    fleets: list[Fleet]


class _Year:
    """Turns what happened in the span into a year's costs."""

    def __init__(self, replay: Replay, terms: ContractTerms) -> None:
        self._replay, self._terms = replay, terms
        self.foresight = Foresight(replay, terms)
        self.need_kwh = float(self.foresight.need_kwh.sum())
        days = max((replay.visits[-1].record.arrival - replay.start) // DAY_S + 1, 1)
        self._yearly_kwh = self.need_kwh * 365 / days
        self.foreseen = cache(self._foreseen)

    def _option(
        self, contract: Contract, basis: str, share: float, price: float | None, peaks_kw: Floats
    ) -> Option:
        terms, energy_cost = self._terms, None if price is None else price * self._yearly_kwh
        costs = terms.capacity_cost(contract), terms.excess_cost(contract, peaks_kw), energy_cost
        return Option(contract, basis, share, *costs)

    def _foreseen(self, contract: Contract, handicap: float = 0) -> Option:
        outcome = self.foresight.outcome(contract, handicap)
        share, peaks_kw = 1 - outcome.short_kwh.sum() / self.need_kwh, self._terms.own_peaks_kw
        return self._option(contract, ESTIMATE, share, outcome.cost_per_kwh, peaks_kw)

    def grid_kw(self, charges: list[Charge]) -> Floats:
        draws = (draw for charge in charges for draw in charge.draws)
        return self._terms.building_kw + mean_kw(draws, self._terms.edges)

    def replayed(self, contract: Contract, charges: list[Charge]) -> Option:
        report, grid_kw = judge(self._replay, charges), self.grid_kw(charges)
        figures = report.delivered_share, report.cost_per_kwh, self._terms.peaks_kw(grid_kw)
        return replace(
            self._option(contract, REPLAY, *figures),
            completed_share=report.completed_share,
            cars_kw=grid_kw - self._terms.building_kw,
            overload_s=report.overload_s,
        )


def run(scenario: Scenario, demand: Demand, seed: int) -> Study:
    replay = demand.replay
    terms = ContractTerms(scenario, replay)
    year, charges = _Year(replay, terms), play(replay, Strategy.UNCONTROLLED)
    peaks_kw = terms.peaks_kw(year.grid_kw(charges)).max(axis=0)
    contracts, cheaper = _contracts(scenario, terms, year, peaks_kw)
    everyone = np.ones(len(replay.visits), bool)

    def case(number: int) -> Case:
        site = with_contract(replay.site, terms.as_key(contracts[number]))
        return Case(
            in_words(contracts[number]), replace(replay, site=site), contracts[number], everyone
        )

    search = Search(year.foresight, cheaper, case, Needs(scenario.needs), scenario.tight_weeks)
    goal, tightest = _tightest(search, scenario.delivered_share)
    handicap = search.handicap = search.trials[tightest].handicap
    for number in (tightest + offset for offset in NEIGHBOURS):
        if 0 <= number < len(contracts):
            search.trial(number, whole=False)
    # Foresight buys cheaper than the engine, by about as much under any contract.
    paid = year.replayed(contracts[tightest], search.trials[tightest].played.charges)
    dearer = paid.cost - year.foreseen(paid.contract, handicap).cost

    def option(contract: Contract) -> Option:
        found = year.foreseen(contract, handicap)
        found = replace(found, energy_cost=found.energy_cost and found.energy_cost + dearer)
        if contract in contracts:
            number = contracts.index(contract)
            found = replace(found, delivered_share=search.estimated_share(number))
            if (trial := search.trials.get(number)) and trial.is_whole:
                foreseen_cost = found.energy_cost
                found = year.replayed(contract, trial.played.charges)
                if found.energy_cost is None:  # Delivering nothing must not look cheap.
                    found = replace(found, energy_cost=foreseen_cost)
            elif trial:
                found = replace(found, basis=WEEKS, completed_share=trial.completed_share)
        return replace(found, foresight_share=year.foreseen(contract).delivered_share)

    def rank(each: Option) -> tuple[bool, float]:
        return not terms.allows(each.contract), each.cost

    # The engine may pay more for energy on the tightest contract than that saves.
    numbers = list(range(tightest + 1))
    if not terms.allows(contracts[tightest]):
        # The tariff may end before a smaller contract stops paying.
        allowed = [n for n in range(tightest, len(contracts)) if terms.allows(contracts[n])]
        numbers += [n for n in allowed[:1] if search.estimated_share(n) >= goal]
    search.trial(min(numbers, key=lambda n: rank(option(contracts[n]))), whole=True)
    options, present = [option(contract) for contract in contracts], terms.present
    proven = (each for each in options if each.basis == REPLAY and each.delivered_share >= goal)
    advice = min(proven, key=rank, default=options[tightest])
    fleets = Fleets(replay, seed)
    return Study(
        scenario,
        demand,
        terms,
        goal,
        advice,
        options,
        year.replayed(terms.covering(peaks_kw, 0.1), charges),
        option(present) if present else None,
        year.replayed(present, charges) if present and scenario.excess_price else None,
        fleets.own,
        fleets.most,
        *_fit(scenario, terms, fleets, goal, handicap or FIRST_HANDICAP),
    )


def _tightest(search: Search, goal: float) -> tuple[float, int]:
    """The goal, lowered if even the largest contract misses it, and the last to reach it."""
    # The weeks only teach the handicap. What is advised has been replayed in full.
    search.last_to_reach(goal, whole=False)
    if (number := search.last_to_reach(goal, whole=True)) is None:
        goal *= search.trials[0].delivered_share
        search.handicap = min(trial.handicap for trial in search.trials.values())
        number = search.last_to_reach(goal, whole=True)
    return goal, number or 0


def in_words(contract: Contract) -> str:
    figures = contract if len(set(contract)) > 1 else contract[:1]
    return f"{' / '.join(f'{kw:g}' for kw in figures)} kW"


def _contracts(
    scenario: Scenario, terms: ContractTerms, year: _Year, peaks_kw: Floats
) -> tuple[list[Contract], int]:
    """Ever smaller contracts, and how many of them are also ever cheaper."""
    # Cheap hours can be worth more power than uncontrolled cars ever draw in them.
    top = terms.covering(np.full(len(peaks_kw), peaks_kw.max()), terms.step_kw)
    least_share = year.foreseen(top).delivered_share * scenario.delivered_share - LADDER_BEYOND

    def descent(first: Contract, with_energy: bool) -> list[Contract]:
        def judged(contract: Contract) -> tuple[float, float]:
            option = year.foreseen(contract)
            cost = option.cost if with_energy else option.capacity_cost + option.excess_cost
            return (1 - option.delivered_share) * year.need_kwh, cost

        return list(ladder(terms, first, judged, (1 - least_share) * year.need_kwh))

    with progress("Finding candidates", 1) as advance:
        cheaper = descent(top, with_energy=True)
        smaller = descent(cheaper[-1], with_energy=False)[1:]
        advance()
    return cheaper + smaller, len(cheaper)


def _fit(
    scenario: Scenario, terms: ContractTerms, fleets: Fleets, goal: float, handicap: float
) -> tuple[int, list[Fleet]]:
    """The most cars that reach the goal on the present supply, and the fleets around that."""

    def case(number: int) -> Case:
        replay, present = fleets.with_chargers_for(number + 1), fleets.present(number + 1)
        return Case(f"{number + 1} car{'s' * bool(number)}", replay, terms.present, present)

    foresight, needs = Foresight(fleets.replay, terms), Needs(scenario.needs)
    search = Search(foresight, fleets.most, case, needs, scenario.tight_weeks, handicap)
    last = search.last_to_reach(goal, whole=False)
    fit = 0 if last is None else last + 1
    search.handicap = search.trials[last or 0].handicap
    spread = np.linspace(fit / 2, min(1.5 * fit + 2, fleets.most), FLEETS_SHOWN).round().clip(1)
    rows = []
    for number in sorted({*search.trials, fleets.own - 1, *(int(cars) - 1 for cars in spread)}):
        trial = search.trials.get(number)
        basis = ESTIMATE if not trial else REPLAY if trial.is_whole else WEEKS
        shares = search.estimated_share(number), search.foreseen_share(number, 0)
        rows.append(Fleet(number + 1, basis, *shares))
    return fit, rows
