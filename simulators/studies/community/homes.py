"""A scenario's homes, hour by hour: from the user's files, or made up."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator

from controller.model.errors import InputError
from controller.model.series import Floats, Series, Table
from simulators.results.result import Input
from simulators.studies.community.scenario import Home, Scenario
from simulators.studies.profiles import Slots, household_kw, market_price, pv_kw_per_kwp
from simulators.studies.scenario import SeriesFile, covering, read_columns

PUBLISHED_HOMES = 55
PV_AND_BATTERY = {1, 2, 3, 5, 9, 12, 15, 18, 20, 23, 27, 30, 33, 37, 40, 45, 48, 50, 52, 53, 54, 55}
PV_ALONE = {7, 8, 16, 24, 25, 32, 34, 39, 41, 43, 49}
CARS = {2, 7, 9, 12, 16, 20, 25, 28, 31, 35, 39, 41, 46, 49, 50, 53, 54, 55}
FIRST_DAY, DAYS = date(2022, 7, 1), 31
IMPORT_PRICES = 0.12, 0.25


@dataclass(frozen=True, eq=False)
class Homes:
    each: tuple[Home, ...]
    slots: Slots
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    """By home and slot, as is the next."""
    pv_kw: Floats
    arrival_soc: Floats
    """By home and night, whether or not it has a car."""
    inputs: tuple[Input, ...]

    def is_july(self) -> bool:
        """As the published case is. A file of prices may bring other days."""
        first = self.slots.times[0]
        return (first.month, first.day, self.slots.days) == (FIRST_DAY.month, FIRST_DAY.day, DAYS)


def homes_of(scenario: Scenario, seed: int) -> Homes:
    zone, each = ZoneInfo(scenario.timezone), scenario.home or _published(scenario)
    prices = _read(scenario.prices, zone, "import_price")
    tables = [_read(home.series, zone, "load_kw") for home in each]
    known = [t[n] for t in (prices, *tables) for n in ("import_price", "load_kw") if n in t]
    slots = Slots(*_span(scenario, known, zone), zone)
    for_prices, for_load, for_pv, for_cars = np.random.default_rng(seed).spawn(4)

    load_kw = household_kw(slots, for_load, len(each), scenario.annual_kwh)
    pv_kw = np.zeros(load_kw.shape)
    sunlit = [n for n, home in enumerate(each) if home.pv_kwp and "pv_kw" not in tables[n]]
    if sunlit:
        sun = pv_kw_per_kwp(slots, for_pv, scenario.latitude, scenario.longitude)
        pv_kw[sunlit] = np.outer([each[n].pv_kwp for n in sunlit], sun)
    for n, (home, table) in enumerate(zip(each, tables, strict=True)):
        if home.annual_kwh:
            load_kw[n] = household_kw(slots, for_load, 1, home.annual_kwh)[0]
        for name, kw in (("load_kw", load_kw), ("pv_kw", pv_kw)):
            if home.series and name in table:
                kw[n] = covering(table[name], slots.edges, zone, f"{home.series.file}: {name}")
    import_price, export_price, origins = _prices(scenario, prices, slots, for_prices)
    arrival_soc = for_cars.uniform(*scenario.car.arrival_soc, (len(each), slots.days))
    # The study opens at midnight, when a part of the first night's charging is done.
    car = scenario.car
    done = (24 - car.arrival_h) / (24 - car.arrival_h + car.departure_h)
    arrival_soc[:, 0] += done * (car.target_soc - arrival_soc[:, 0])
    inputs = (*origins, *_origins(scenario, each, tables, len(sunlit)))
    return Homes(each, slots, import_price, export_price, load_kw, pv_kw, arrival_soc, inputs)


def _published(scenario: Scenario) -> tuple[Home, ...]:
    """Beyond 55 homes, the equipment repeats."""
    places = [n % PUBLISHED_HOMES + 1 for n in range(scenario.homes or PUBLISHED_HOMES)]
    return tuple(
        Home(
            id=str(number),
            pv_kwp=scenario.pv_kwp * (place in PV_AND_BATTERY | PV_ALONE),
            battery=place in PV_AND_BATTERY,
            car=place in CARS,
        )
        for number, place in enumerate(places, start=1)
    )


def _read(source: SeriesFile | None, zone: tzinfo, needed: str) -> Table:
    table = read_columns(source.file, zone, source, needed) if source else {}
    return {name: series for name, series in table.items() if len(series)}


def _span(scenario: Scenario, known: list[Series], zone: tzinfo) -> tuple[date, int]:
    """Unless the scenario says, the first month of whole days that all the files share."""
    if not known:
        return scenario.start or FIRST_DAY, scenario.days or DAYS
    since, until = max(s.starts[0] for s in known), min(s.ends[-1] for s in known)
    first = scenario.start or datetime.fromtimestamp(since - 1, zone).date() + timedelta(1)
    days = (datetime.fromtimestamp(until, zone).date() - first).days
    if days < 1 and not scenario.start:
        sources = scenario.prices, *(home.series for home in scenario.home)
        files = [str(source.file) for source in sources if source]
        by_all = " by them all" if len(set(files)) > 1 else ""
        raise InputError(_some(files), f"no whole day is covered{by_all}")
    return first, scenario.days or min(max(days, 1), DAYS)


def _prices(
    scenario: Scenario, table: Table, slots: Slots, random: Generator
) -> tuple[Floats, Floats, list[Input]]:
    export_price = np.full(len(slots), scenario.export_price)
    exported = f"export at {scenario.export_price:g}"
    if not (source := scenario.prices):
        market = market_price(slots, random, solar=0.1)
        text = "import from {:g} to {:g} a kWh, cheapest at night; {}"
        import_price = np.interp(market, (market.min(), market.max()), IMPORT_PRICES)
        origin = Input("Prices", text.format(*IMPORT_PRICES, exported), made_up=True)
        return import_price, export_price, [origin]

    def column(name: str) -> Floats:
        return covering(table[name], slots.edges, slots.zone, f"{source.file}: {name}")

    import_price = column("import_price")
    if "export_price" in table:
        return import_price, column("export_price"), [Input("Prices", str(source.file))]
    if made_up := "export_price" not in scenario.model_fields_set:
        # A mere default must not pay for buying and selling back.
        export_price = np.minimum(export_price, import_price)
        exported += ", or at the import price where that is lower"
    origins = [Input("Prices", str(source.file)), Input("Export price", exported, made_up)]
    return import_price, export_price, origins


def _some(names: Iterable[str]) -> str:
    files = list(dict.fromkeys(names))
    return ", ".join(files[:3]) + (f" and {len(files) - 3} more" if files[3:] else "")


def _origins(
    scenario: Scenario, each: tuple[Home, ...], tables: list[Table], sunlit: int
) -> Iterable[Input]:
    if measured := sum(map(bool, tables)):
        with_pv = sum("pv_kw" in table for table in tables)
        names = _some(str(home.series.file) for home in each if home.series)
        yield Input("Readings", f"load of {measured} homes and PV of {with_pv}, from {names}")
    if annual_kwh := [home.annual_kwh or scenario.annual_kwh for home in each if not home.series]:
        text = f"{len(annual_kwh)} homes of {np.mean(annual_kwh):,.0f} kWh a year on average"
        yield Input("Load", text, made_up=True)
    if sunlit:
        place = f"{scenario.latitude:g}, {scenario.longitude:g}"
        yield Input("PV", f"{sunlit} roofs at {place}, under random clouds", made_up=True)
    low, high = (f"{100 * soc:g}" for soc in scenario.car.arrival_soc)
    yield Input("Driving", f"cars come home every day with {low} to {high} %", made_up=True)
