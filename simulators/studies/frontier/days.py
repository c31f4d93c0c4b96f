"""A month's mean day of prices, load and PV, repeated over the horizon."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controller.model.errors import InputError
from controller.model.series import Floats, Series, Table
from controller.model.times import DAY_S, HOUR_S
from simulators.results.result import Input
from simulators.studies.frontier.published import MEAN_PER_MWH
from simulators.studies.frontier.scenario import Day, Scenario, Source
from simulators.studies.profiles import Slots, household_kw, market_price, pv_kw_per_kwp
from simulators.studies.progress import warn
from simulators.studies.scenario import read_columns

STEP_S = 900
QUARTERS = DAY_S // STEP_S
EDGES: Floats = np.arange(12 * HOUR_S, 2 * DAY_S + 1, STEP_S, dtype=float)
"""36 hours from noon, in seconds from the first midnight."""
ENOUGH = 0.9
"""A mean of less than this share of a month's days gets a warning."""


@dataclass(frozen=True, eq=False)
class MeanDay:
    """Every array has one value per slot of the horizon."""

    day: Day
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    """At a PV size of 1."""
    weekend_share: float


def mean_days(scenario: Scenario, seed: int) -> tuple[list[MeanDay], list[Input]]:
    zone = ZoneInfo(scenario.timezone)
    files = [(source, read_columns(source.file, zone, source)) for source in scenario.series]
    months = [_Month(scenario, day, files, seed) for day in scenario.day]
    days = [month.mean_day() for month in months]
    for source, _ in files:
        if not any(source in month.used for month in months):
            names = ", ".join(dict.fromkeys(day.month for day in scenario.day))
            cause = f"adds no whole day of import_price, load_kw or pv_kw to any [[day]] ({names})"
            raise InputError(str(source.file), cause)
    return days, list(_inputs(months))


def _inputs(months: list["_Month"]) -> Iterator[Input]:
    every, by_origin = {month.day.month for month in months}, defaultdict(set)
    for month in months:
        for origin in month.origins:
            by_origin[origin].add(month.day.month)
    for origin, names in by_origin.items():
        when = "" if names == every else f" in {', '.join(sorted(names))}"
        yield Input(origin.name + when, origin.text, origin.made_up)


class _Month:
    """Each series comes from the first file that has it in this month, or else is built in."""

    def __init__(
        self, scenario: Scenario, day: Day, files: list[tuple[Source, Table]], seed: int
    ) -> None:
        self._scenario, self.day, self._files = scenario, day, files
        first, zone = day.first, ZoneInfo(scenario.timezone)
        self._slots = slots = Slots(first, monthrange(first.year, first.month)[1], zone, STEP_S)
        self._counts = (slots.weekend == (day.days == "other")) | (day.days == "all")
        self._random = np.random.default_rng([seed, first.toordinal()]).spawn(3)
        self.origins: list[Input] = []
        self.used: list[Source] = []

    def mean_day(self) -> MeanDay:
        weekend_share = float(self._slots.weekend[self._counts].mean())
        return MeanDay(self.day, *self._prices(), self._load_kw(), self._pv_kw(), weekend_share)

    def _prices(self) -> tuple[Floats, Floats]:
        slots, margin = self._slots, self._scenario.margin
        if found := self._from_file("import_price", "Prices"):
            source, table, price = found
            if not source.market:
                return price, self._export_price(source, table)
        elif per_mwh := MEAN_PER_MWH.get(self.day.month):
            price = self._mean(market_price(slots, self._random[0], per_mwh / 1000))
            text = "hours of our own, around the month's mean price in Spain (OMIE)"
            self.origins.append(Input("Prices", text, made_up=True))
        else:
            price = self._mean(market_price(slots, self._random[0]))
            self.origins.append(Input("Prices", "a market around 0.10 a kWh", made_up=True))
        text = f"imports cost {margin:g} a kWh more than the market's price, which exports earn"
        self.origins.append(Input("Margin", text, "margin" not in self._scenario.model_fields_set))
        return price + margin, price

    def _export_price(self, source: Source, table: Table) -> Floats:
        price = self._mean(table.get("export_price", Series()).means(self._slots.edges))
        if np.isnan(price).any():
            text = f"0 where {source.file} has none; set market = true if its price is the market's"
            self.origins.append(Input("Export price", text))
        return np.nan_to_num(price)

    def _load_kw(self) -> Floats:
        if found := self._from_file("load_kw", "Load"):
            return found[2]
        homes, annual_kwh = self._scenario.homes, self._scenario.annual_kwh
        text = f"{homes} homes of {annual_kwh:,.0f} kWh a year"
        self.origins.append(Input("Load", text, made_up=True))
        return self._mean(household_kw(self._slots, self._random[1], homes, annual_kwh).sum(axis=0))

    def _pv_kw(self) -> Floats:
        if found := self._from_file("pv_kw", "PV"):
            return found[2]
        scenario = self._scenario
        kwp, place = scenario.homes * scenario.kwp_per_home, (scenario.latitude, scenario.longitude)
        text = "{:g} kWp at size 1, at {:g}, {:g}, under random clouds".format(kwp, *place)
        self.origins.append(Input("PV", text, made_up=True))
        sun = pv_kw_per_kwp(self._slots, self._random[2], *place, scenario.tilt_deg)
        return kwp * self._mean(sun)

    def _from_file(self, column: str, name: str) -> tuple[Source, Table, Floats] | None:
        for source, table in self._files:
            values = table.get(column, Series()).means(self._slots.edges)
            if not np.isnan(mean := self._mean(values)).any():
                if (share := np.isfinite(values[self._counts]).mean()) < ENOUGH:
                    warn(f"{source.file}: {column} covers only {share:.0%} of {self.day.name}")
                self.origins.append(Input(name, f"the mean day of {source.file}"))
                self.used.append(source)
                return source, table, mean
        return None

    def _mean(self, values: Floats) -> Floats:
        """NaN at a time of day that is never known."""
        known = self._counts & np.isfinite(values)
        quarter = (self._slots.hour[known] * HOUR_S // STEP_S).astype(int)
        counts = np.bincount(quarter, minlength=QUARTERS)
        mean = np.bincount(quarter, values[known], QUARTERS) / np.where(counts, counts, np.nan)
        # Equal prices must stay equal, for the planner's ties.
        return np.asarray(mean.round(9)[(EDGES[:-1] // STEP_S).astype(int) % QUARTERS])
