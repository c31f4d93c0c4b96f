"""What is replayed: a site, its series and the visits of cars to its connectors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from controller.domain.errors import InputError
from controller.domain.events import ConnectorId
from controller.domain.section import Phase
from controller.domain.series import Floats, Forecast, Series, Table
from controller.domain.site import Charger, Site
from controller.domain.times import DAY_S, HOUR_S, format_time, quarter_start
from controller.files.faults import raise_all, suggestion
from controller.files.series import actual_of, read_series
from controller.files.sessions import Record, read_sessions
from simulators.replay.physics import kw_per_a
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

    @property
    def start(self) -> float:
        return quarter_start(self.visits[0].record.arrival)

    @cached_property
    def end(self) -> float:
        return max(visit.record.departure for visit in self.visits)

    @cached_property
    def actual(self) -> Forecast:
        return actual_of(self.site, self.table)

    def steps(self, *series: Series) -> Floats:
        """The start, and every later instant at which one of the series may change."""
        instants = np.concatenate([edges for s in series for edges in (s.starts, s.ends)])
        return np.union1d(instants[(instants > self.start) & (instants < self.end)], [self.start])


def load_scenario(
    site: Site, path: Path, since: float = -math.inf, until: float = math.inf
) -> Scenario:
    """The sessions that arrive from `since` and before `until`, each to its departure."""
    records = read_sessions(path, site.zone)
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
    table = read_series(site.series.file, site.zone) if site.series else {}
    return Scenario(site, table, _seat(site, path, chosen))


def with_contract(site: Site, contracted_kw: float) -> Site:
    section = site.site.model_copy(update={"contracted_kw": contracted_kw})
    return site.model_copy(update={"site": section})


def _seat(site: Site, path: Path, records: list[Record]) -> list[Visit]:
    """Give each session its charger's first free connector."""
    chargers = {charger.id: charger for charger in site.chargers}
    last: dict[ConnectorId, Record] = {}
    visits, errors, unknown = [], [], set()
    for record in records:
        place = f"{path}, line {record.line}, column charger"
        if (charger := chargers.get(record.charger)) is None:
            if record.charger not in unknown:
                cause = f'the site has no charger "{record.charger}"'
                errors.append(InputError(place, cause + suggestion(record.charger, chargers)))
            unknown.add(record.charger)
            continue
        connectors = [ConnectorId(charger.id, n + 1) for n in range(charger.connectors)]
        free = [c for c in connectors if c not in last or last[c].departure <= record.arrival]
        if free:
            last[free[0]] = record
            lines = len(charger.phases_of(free[0].number))
            visits.append(Visit(record, charger, free[0], kw_per_a(site, lines)))
        else:
            others = " and ".join(f"line {last[connector].line}" for connector in connectors)
            cause = f'"{charger.id}" has no free connector: the session overlaps {others}'
            errors.append(InputError(place, cause))
    raise_all(path, errors)
    return visits


def caveats(scenario: Scenario) -> Iterator[str]:
    """What limits the meaning of the figures."""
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
    line = visits[0].record.line
    if len(visits) == 1:
        return f"the session on line {line}"
    return f"{len(visits)} sessions, the first on line {line}"
