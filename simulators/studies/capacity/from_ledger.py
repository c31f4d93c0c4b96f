"""A site's own ledger, as something to replay. The ledger is only read."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.ledger.listing import list_quarters, list_sessions
from controller.ledger.schema import FILE_NAME
from controller.model.errors import InputError
from controller.model.series import Floats, Series
from controller.model.site import Site
from controller.model.tariff_calendar import Bools
from controller.model.times import DAY_S, QUARTER_S, parse_time
from controller.prices.forecast import merged
from simulators.replay.foresight import AHEAD_S, PAST_S
from simulators.replay.misfits import Misfits
from simulators.replay.scenario import Scenario, site_table, visit_of
from simulators.replay.seating import seat
from simulators.replay.sessions_file import Record

YEAR_S = 365 * DAY_S


def from_ledger(site: Site, since: float, until: float) -> Scenario:
    """The ended sessions that began in a span; without a start, those of the last year."""
    path, records = site.site.state_dir / FILE_NAME, _records(site)
    if not records:
        cause = "has no ended session to study; give --sessions, or [drivers] in a scenario"
        raise InputError(str(path), cause)
    since = since if math.isfinite(since) else records[-1].arrival - YEAR_S
    chosen = [record for record in records if since <= record.arrival < until]
    seats, changes = seat(site, path, chosen, Misfits.MEND)
    table, warnings = site_table(site)
    # A ledger has ids where a file has lines.
    warnings += [f"{path}: {change.replace('on line', 'with id')}" for change in changes]
    scenario = Scenario(site, table, [visit_of(site, *each) for each in seats], warnings)
    if not seats:
        return scenario
    span = scenario.start - PAST_S, scenario.end + AHEAD_S
    quarters = list_quarters(site.site.state_dir, site.grid.id, *span)
    return scenario if quarters is None else _with_quarters(scenario, quarters)


def _records(site: Site) -> list[Record]:
    records = [
        Record(
            each["id"],
            str(each["id"]),
            each["resident"] or "",
            each["charger"],
            parse_time(each["start"]),
            parse_time(each["end"]),
            each["energy_kwh"],
        )
        for each in list_sessions(site.site.state_dir, site.zone)
        if each["end"] and each["energy_kwh"]
    ]
    return [record for record in records if record.departure > record.arrival]


def _with_quarters(scenario: Scenario, quarters: NDArray[Any]) -> Scenario:
    """What was metered wins over the series files, and a market's prices are those recorded."""
    quarters, site = np.sort(quarters, order="start"), scenario.site

    def series(values: Floats, known: Bools) -> Series:
        starts = quarters["start"][known]
        return Series(starts, starts + QUARTER_S, values[known])

    load_kw = quarters["import_kw"] - quarters["export_kw"] + quarters["pv_kw"]
    load_kw -= quarters["charging_kw"] + quarters["battery_kw"]
    table, own = dict(scenario.table), {"load_kw": series(load_kw, quarters["metered"])}
    if "pv_kw" in table or quarters["has_pv"].any():
        own["pv_kw"] = series(quarters["pv_kw"], quarters["metered"])
    is_fixed = site.prices is not None and site.prices.source == "fixed"
    # An unknown price is recorded as 0.
    if not is_fixed and (priced := quarters["import_price"] != 0).any():
        own |= {name: series(quarters[name], priced) for name in ("import_price", "export_price")}
        if site.prices:
            # Recorded prices are final, and those of the files are not.
            table = {name: each for name, each in table.items() if not name.endswith("_price")}
            prices = site.prices.model_copy(update={"source": "fixed"})
            site = site.model_copy(update={"prices": prices})
    both = merged([own, table])
    return replace(scenario, site=site, table={n: each for n, each in both.items() if len(each)})
