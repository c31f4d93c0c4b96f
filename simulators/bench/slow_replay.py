"""A scenario on slow hardware: the live engine, profile writer and ledger on the virtual clock."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np

from controller.model.events import ConnectorId, Need
from controller.model.series import Forecast
from controller.model.site import Site
from simulators.chargepoint.supply import Amps
from simulators.faults.hardware import Make, MeterMake, car_of
from simulators.faults.outside import PV, LoadStep
from simulators.faults.script import Script, Visit
from simulators.faults.world import World
from simulators.garage.loads import NOISE_A, Hardware
from simulators.replay.foresight import known_at, next_publication
from simulators.replay.physics import kw_per_a
from simulators.replay.scenario import Scenario
from simulators.report import Charge, Draw

SETUP_S = 600
QUIET_S = 10
"""Between the meter's readings while no current changes."""
CAPACITY_KWH = 1000


def play_slowly(scenario: Scenario, hardware: Hardware, seed: int = 0) -> list[Charge]:
    """One charge for each visit. Each resident declares their need on arrival."""
    rng = Random(seed)
    world = World(_script(scenario, hardware, rng), rng)
    changes = defaultdict[Hashable, list[tuple[float, float]]](list)

    def note(source: Hashable, amps: Amps) -> None:
        changes[source].append((world.agenda.now, max(amps)))

    world.building.on_draw = note
    world.agenda.run(scenario.end + 1)
    world.host.close()
    charges, counted = [], defaultdict[ConnectorId, int](int)
    for visit in scenario.visits:
        record, place = visit.record, visit.connector
        draws = [
            Draw(start, end, current_a * visit.kw_per_a)
            for (start, current_a), (end, _) in pairwise(changes[place])
            if current_a and record.arrival <= start < record.departure
        ]
        writes = world.links[place.charger].charger.writes
        so_far = sum(at <= record.departure and on == place.number for at, on in writes)
        charges.append(Charge(record.session, record.energy_kwh, draws, so_far - counted[place]))
        counted[place] = so_far
    return charges


def _script(scenario: Scenario, hardware: Hardware, rng: Random) -> Script:
    names = [visit.record.resident or visit.record.session for visit in scenario.visits]
    tags = {name: f"tag{number}" for number, name in enumerate(dict.fromkeys(names))}
    site, start = _site(scenario.site, hardware, tags), scenario.start - SETUP_S
    visits = []
    for visit, name in zip(scenario.visits, names, strict=True):
        record = visit.record
        car = replace(
            car_of(hardware, rng),
            capacity_kwh=CAPACITY_KWH,
            soc=0,
            target_soc=record.energy_kwh / CAPACITY_KWH,
            efficiency=1,
            taper_soc=1,
            max_a=visit.charger.max_a,
        )
        need = Need(record.energy_kwh, record.departure)
        visits.append(
            Visit(visit.connector, tags[name], record.arrival, record.departure, car, need)
        )
    meter = MeterMake(hardware.meter_s, noise_a=NOISE_A, quiet_s=QUIET_S)
    return Script(
        start,
        scenario.end,
        site,
        {charger.id: Make(hardware) for charger in site.chargers},
        {site.grid.id: meter},
        visits,
        list(_loads(scenario)),
        forecasts=list(_forecasts(scenario, start)),
        pv_measured=True,
    )


def _site(site: Site, hardware: Hardware, tags: dict[str, str]) -> Site:
    """With these residents, and one meter: at the grid connection, where it also shows the PV."""
    table = site.model_dump(by_alias=True, exclude_defaults=True)
    meter = {
        "source": "modbus",
        "format": "sdm630",
        "host": "meter",
        "interval_s": hardware.meter_s,
    }
    for circuit in table["circuit"]:
        circuit["meter"] = meter if circuit["id"] == site.grid.id else None
    listed = {resident["id"]: resident for resident in table.get("resident", ())}
    table["resident"] = [listed.get(id, {"id": id}) | {"tags": [tag]} for id, tag in tags.items()]
    return Site.model_validate({"pv": {}} | table)


def _loads(scenario: Scenario) -> Iterator[LoadStep]:
    site, actual = scenario.site, scenario.actual
    for source, series, sign in ((site.grid.id, actual.load_kw, 1), (PV, actual.pv_kw, -1)):
        for instant in np.append(scenario.start - SETUP_S, scenario.steps(series)).tolist():
            line_a = sign * (series.at(instant) or 0) / kw_per_a(site, 3)
            yield LoadStep(instant, source, (line_a, line_a, line_a))


def _forecasts(scenario: Scenario, instant: float) -> Iterator[tuple[float, Forecast]]:
    while instant < scenario.end:
        yield instant, known_at(scenario, instant)
        instant = next_publication(instant, scenario.site.zone)
