"""Finds the days, buys each, and writes the purchase."""

import json
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from controller.imports.steps import MADRID
from controller.model.errors import InputError
from controller.model.series import Series
from controller.model.times import DAY_S, HOUR_S, day_span
from controller.planning.planner import Planner
from controller.signals.parsing import LONGEST_DAYS, purchase_fields
from simulators.studies.command_wrapper import write_output
from simulators.studies.day_ahead.buying import DayPurchase, buy, purchase_of
from simulators.studies.day_ahead.scenario import PUBLISHED_DAY, PUBLISHED_PER_MWH, Scenario
from simulators.studies.price_days import PriceDays, price_days, read_price_days
from simulators.studies.progress import progress


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    zone: tzinfo
    days: list[DayPurchase]
    warnings: tuple[str, ...]


def run(scenario: Scenario, export: Path | None) -> Study:
    found = _prices(scenario).chosen(scenario.first_day, scenario.days)
    days = found.days
    if export and days[-1].edges[-1] - days[0].edges[0] > LONGEST_DAYS * DAY_S:
        cause = (
            f"a purchase covers at most {LONGEST_DAYS} days; choose some with first_day and days"
        )
        raise InputError("--export", cause)
    planner, bought = Planner(), []
    with progress("Buying each day", len(days)) as advance:
        for day in days:
            bought.append(buy(planner, day, scenario.cars, scenario.limit_kw))
            advance()
    if export:
        fields = purchase_fields(purchase_of(bought, scenario.deviation_price), found.zone)
        write_output(export, json.dumps(fields, separators=(",", ":")) + "\n")
    return Study(scenario, found.zone, bought, found.warnings)


def _prices(scenario: Scenario) -> PriceDays:
    step_s = scenario.step_minutes * 60 if scenario.step_minutes else None
    if scenario.prices:
        return read_price_days(scenario.prices.file, step_s, scenario.prices)
    starts = np.arange(*day_span(PUBLISHED_DAY, MADRID), HOUR_S)
    published = Series(starts, starts + HOUR_S, np.array(PUBLISHED_PER_MWH) / 1000)
    return price_days(published, MADRID, step_s)
