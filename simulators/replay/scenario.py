"""What is replayed: a site, its series and the visits of cars to its connectors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.section import Phase
from controller.model.series import Floats, Forecast, Series, Table
from controller.model.site import Charger, Site
from controller.model.site.read_options import ReadOptions
from controller.model.times import DAY_S, HOUR_S, format_time, quarter_start
from controller.prices.files.reading import site_series
from controller.prices.forecast import actual_of, overlay
from simulators.replay.misfits import Misfits
from simulators.replay.physics import kw_per_a
from simulators.replay.seating import seat
from simulators.replay.sessions_file import COLUMNS, Record, count_sessions, understand_sessions
from simulators.report import COMPLETE_WITHIN_KWH

LONGEST_YEARS = 10


@dataclass(frozen=True, slots=True)
class Visit:
    record: Record
    charger: Charger
    connector: ConnectorId
    kw_per_a: float

    @property
    def phases(self) -> tuple[Phase, ...]:
        return self.charger.phases_of(self.connector.number)

    @property
    def max_kw(self) -> float:
        return self.charger.max_a * self.kw_per_a


@dataclass(frozen=True)
class Scenario:
    site: Site
    table: Table
    visits: Sequence[Visit]
    """In order of arrival; at least one."""
    warnings: Sequence[str] = ()
    """What was assumed, changed or left out in reading the files."""

    @property
    def start(self) -> float:
        return quarter_start(self.visits[0].record.arrival)

    @cached_property
    def end(self) -> float:
        return max(visit.record.departure for visit in self.visits)

    @cached_property
    def actual(self) -> Forecast:
        return actual_of(self.site, self.table, self.start - DAY_S, self.end + DAY_S)

    def steps(self, *series: Series) -> Floats:
        """The start, and every later instant at which one of the series may change."""
        instants = np.concatenate([edges for s in series for edges in (s.starts, s.ends)])
        return np.union1d(instants[(instants > self.start) & (instants < self.end)], [self.start])


def load_scenario(
    site: Site,
    path: Path,
    since: float = -math.inf,
    until: float = math.inf,
    options: ReadOptions | None = None,
    misfits: Misfits | None = None,
) -> Scenario:
    """The sessions that arrive from `since` and before `until`, each to its departure."""
    for_sessions, for_series = _split(options or ReadOptions(), site)
    mend = misfits in (Misfits.MEND, Misfits.RESEAT)
    sessions = understand_sessions(path, site.zone, for_sessions, mend=mend)
    records = sessions.records
    if not records:
        raise InputError(str(path), "has a header but no sessions")
    chosen = [record for record in records if since <= record.arrival < until]
    if not chosen:
        first, last = (format_time(records[n].arrival, site.zone) for n in (0, -1))
        cause = f"no session arrives between --from and --to; they arrive from {first} to {last}"
        raise InputError(str(path), cause)
    latest = max(chosen, key=lambda record: record.departure)
    if latest.departure - chosen[0].arrival > LONGEST_YEARS * 366 * DAY_S:
        cause = f"ends over {LONGEST_YEARS} years after line {chosen[0].line} begins"
        raise InputError(f"{path}, line {latest.line}", f"{cause}; check the years")
    misfits = misfits or (Misfits.MEND if sessions.is_report else Misfits.REFUSE)
    seats, changes = seat(site, path, chosen, misfits)
    warnings = [f"{path}: {warning}" for warning in (*sessions.warnings, *changes)]
    table, doubts = site_table(site, for_series)
    return Scenario(site, table, [visit_of(site, *each) for each in seats], warnings + doubts)


def site_table(site: Site, flags: dict[str, Any] | None = None) -> tuple[Table, list[str]]:
    """The site's series files as one, and their warnings."""
    table: dict[str, Series] = {}
    warnings = []
    for section in site.series.files if site.series else ():
        own = section.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
        parsed = site_series(section.file, site.zone, ReadOptions(**(flags or {}) | own))
        table |= {name: overlay(s, table.get(name, Series())) for name, s in parsed.table.items()}
        warnings += [f"{section.file}: {warning}" for warning in parsed.warnings]
    return table, warnings


def _split(options: ReadOptions, site: Site) -> tuple[ReadOptions, dict[str, Any]]:
    """The command's flags for the sessions file, and for the series files, whose own keys win."""
    sessions = options.model_dump(exclude_defaults=True)
    # The zone and the sheet of one file say nothing about the other's.
    series = {key: value for key, value in sessions.items() if key not in ("timezone", "sheet")}
    for key in sessions.keys() & {"column", "unit"}:
        series[key] = {name: x for name, x in sessions[key].items() if name not in COLUMNS}
        sessions[key] = {name: x for name, x in sessions[key].items() if name in COLUMNS}
        if series[key] and not site.series:
            cause = f'there is no column "{next(iter(series[key]))}"; known: {", ".join(COLUMNS)}'
            raise InputError(f"--{key}", cause)
    return ReadOptions(**sessions), series


def with_contract(site: Site, contracted_kw: float | dict[str, float] | None) -> Site:
    section = site.site.model_copy(update={"contracted_kw": contracted_kw})
    return site.model_copy(update={"site": section})


def visit_of(site: Site, record: Record, connector: ConnectorId) -> Visit:
    charger = next(charger for charger in site.chargers if charger.id == connector.charger)
    lines = len(charger.phases_of(connector.number))
    return Visit(record, charger, connector, kw_per_a(site, lines))


def caveats(scenario: Scenario) -> Iterator[str]:
    """What limits the meaning of the figures."""
    yield from scenario.warnings
    actual = scenario.actual
    if not len(actual.import_price):
        yield "the site has no import prices, so cost_per_kwh is unknown"
    for name, series, effect in (
        ("import_price", actual.import_price, "cost_per_kwh leaves that time out"),
        ("load_kw", actual.load_kw, "it counts as 0 there"),
        ("pv_kw", actual.pv_kw, "it counts as 0 there"),
    ):
        uncovered = [visit for visit in scenario.visits if not _covers(series, visit.record)]
        if len(series) and uncovered:
            yield f"the series lacks {name} during {_count(uncovered)}; {effect}"
    if hopeless := [visit for visit in scenario.visits if _excess_kwh(visit) > COMPLETE_WITHIN_KWH]:
        yield f"even full power for the whole stay cannot complete {_count(hopeless)}"


def _covers(series: Series, record: Record) -> bool:
    part = series.between(record.arrival, record.departure)
    known_s = part.ends.clip(max=record.departure) - part.starts.clip(min=record.arrival)
    return bool(known_s.sum() > record.departure - record.arrival - 1)


def _excess_kwh(visit: Visit) -> float:
    record = visit.record
    return record.energy_kwh - visit.max_kw * (record.departure - record.arrival) / HOUR_S


def _count(visits: list[Visit]) -> str:
    return count_sessions([visit.record.line for visit in visits])
