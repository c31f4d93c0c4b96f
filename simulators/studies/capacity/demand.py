"""What is studied: a site and its cars, from a ledger, a sessions file or made up."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

from controller.config.loading import load_site
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.site.prices import PricesSection
from controller.model.site.read_options import ReadOptions
from controller.model.times import DAY_S, day_span
from simulators.replay.misfits import Misfits
from simulators.replay.scenario import Scenario as Replay
from simulators.replay.scenario import caveats, load_scenario, site_table
from simulators.replay.sessions_file import understand_sessions
from simulators.replay.supplies import unpriced
from simulators.results.result import Input
from simulators.studies.capacity import made_up
from simulators.studies.capacity.from_ledger import from_ledger
from simulators.studies.capacity.scenario import Drivers, Garage, Scenario
from simulators.studies.progress import warn
from simulators.studies.scenario import ScenarioError

FIRST_DAY, DAYS, DRIVERS = date(2026, 2, 23), 14, 12
"""Of what is made up. These weeks hold four of the six periods of 3.0TD."""


@dataclass(frozen=True)
class Demand:
    replay: Replay
    inputs: list[Input]
    notes: list[str]


def demand_of(scenario: Scenario, reading: ReadOptions, seed: int) -> Demand:
    if scenario.sessions and scenario.drivers:
        raise ScenarioError("drivers", "are made up, and have no use beside a sessions file")
    if scenario.site and scenario.garage:
        raise ScenarioError("garage", "is made up, and has no use beside a site file")
    is_recorded = scenario.sessions or (scenario.site and not scenario.drivers)
    if is_recorded and scenario.days and not scenario.first_day:
        raise ScenarioError("days", "needs first_day")
    site, notes = _with_tariff(_site(scenario, reading), scenario), []
    if scenario.sessions:
        replay = _from_file(site, scenario.sessions, scenario, reading)
        cars = Input("Cars", f"the sessions of {scenario.sessions}")
    elif is_recorded:
        replay = from_ledger(site, *_span(scenario, site.zone))
        cars = Input("Cars", f"the ledger in {site.site.state_dir}")
        notes.append("The ledger has what cars got. If some left short, they needed more.")
    else:
        drivers = scenario.drivers or Drivers()
        replay = _generated(site, drivers, scenario, seed)
        text = f"{drivers.km:g} km a day, plugged in {drivers.nights_a_week:g} nights a week"
        cars = Input("Cars", f"{text}, at the hours of Spanish drivers", made_up=True)
    if not any(visit.record.energy_kwh for visit in replay.visits):
        cause = "no car takes any energy in the days that are studied"
        if scenario.sessions and not scenario.first_day:
            raise InputError(str(scenario.sessions), cause)
        raise ScenarioError("first_day" if scenario.first_day else "drivers", cause)
    building = Input("Building", str(scenario.site))
    if not scenario.site:
        garage, first = scenario.garage or Garage(), day_of(replay.start, site.zone)
        days = math.ceil((replay.end - replay.start) / DAY_S)
        replay = replace(replay, table=made_up.made_up_table(site, garage.homes, first, days, seed))
        text = f"{garage.homes} homes, and hourly prices of {made_up.MEAN_PRICE} a kWh on average"
        building = Input("Building", text, made_up=True)
    for caveat in (*caveats(replay), *unpriced(replay)):
        caveat = caveat.replace("cost_per_kwh", "the cost of energy")
        warn(caveat)
        notes.append(f"Warning: {caveat}.")
    if not len(replay.actual.load_kw):
        notes.append("The building's own load is unknown: add it to every kW advised here.")
    return Demand(replay, [building, cars], notes)


def day_of(instant: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(instant, zone).date()


def _site(scenario: Scenario, reading: ReadOptions) -> Site:
    if scenario.site:
        return load_site(scenario.site, secrets=False)
    count = (scenario.drivers and scenario.drivers.count) or DRIVERS
    garage = scenario.garage or Garage()
    site = made_up.made_up_site(garage, [f"CP{n + 1}" for n in range(count)])
    if not scenario.sessions:
        return site
    records = understand_sessions(scenario.sessions, site.zone, reading, mend=True).records
    names = sorted({record.charger or record.resident for record in records} - {""})
    return made_up.made_up_site(garage, names) if names else site


def _with_tariff(site: Site, scenario: Scenario) -> Site:
    """Only the power periods change. Energy keeps its prices."""
    tariff, prices = scenario.tariff, site.prices or PricesSection()
    if tariff in (None, prices.tariff):
        return site
    if prices.tariff or prices.periods:
        raise ScenarioError("tariff", f"{scenario.site} has periods of its own; change them there")
    prices = prices.model_copy(update={"tariff": tariff, "surplus_cap": prices.caps_surplus})
    return site.model_copy(update={"prices": prices})


def _span(scenario: Scenario, zone: tzinfo) -> tuple[float, float]:
    if not (first := scenario.first_day):
        return -math.inf, math.inf
    until = day_span(first + timedelta(scenario.days), zone)[0] if scenario.days else math.inf
    return day_span(first, zone)[0], until


def _from_file(site: Site, path: Path, scenario: Scenario, reading: ReadOptions) -> Replay:
    misfits = Misfits(scenario.misfits) if scenario.misfits else None
    try:
        return load_scenario(site, path, *_span(scenario, site.zone), reading, misfits)
    except InputError as error:
        cause = error.cause.replace("between --from and --to", "in the days from first_day")
        for each in Misfits:
            cause = cause.replace(f"--misfits {each}", f'misfits = "{each}" in a scenario')
        raise InputError(error.place, cause) from None


def _generated(site: Site, drivers: Drivers, scenario: Scenario, seed: int) -> Replay:
    if (drivers.count or 0) > (most := sum(charger.connectors for charger in site.chargers)):
        raise ScenarioError(
            "drivers.count", f"is more than the {most} connectors of {scenario.site}"
        )
    table, warnings = site_table(site)
    first, days = FIRST_DAY, DAYS
    if known := table.get("load_kw") or table.get("import_price"):
        first = day_of(known.starts[0], site.zone)
        days = int(min(max((known.ends[-1] - known.starts[0]) / DAY_S - 1, 1), 365))
    if scenario.first_day:
        first, days = scenario.first_day, DAYS
    visits = made_up.made_up_visits(site, drivers, first, scenario.days or days, seed)
    return Replay(site, table, visits, warnings)
