"""What a night holds, drawn from its seed before it begins: cars, other load, prices, faults."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from controller.model.events import ConnectorId, Need
from controller.model.fallback import TURN_S
from controller.model.series import Forecast, Series
from controller.model.site import Circuit, Site
from controller.model.times import DAY_S, HOUR_S
from simulators.chargepoint.supply import Amps
from simulators.faults.garages import Make, random_make, random_site, with_storage
from simulators.garage.cars import CarSpec

FIRST_DAY = 20454
"""1 January 2026."""
NIGHT_S = 14 * HOUR_S
SETUP_S = 600
"""Nothing happens until the chargers have had their first fallbacks."""


class Trouble(StrEnum):
    CRASH = "crash"
    CRASH_BEFORE_COMMIT = "crash before a commit"
    CRASH_AFTER_COMMIT = "crash after a commit"
    PARTITION = "partition"
    BAD_LINK = "bad link"
    REBOOT = "reboot"
    SOLVER_HANG = "solver hang"
    METER_LOSS = "meter loss"
    ROTA_DOUBTED = "rota withdrawn"
    AMNESIA = "reboot that loses profiles"
    CLOCK_STEP = "wrong clock"
    BATTERY_CUT = "battery cut off"
    BATTERY_STOP = "battery stops"
    DISCHARGE_STOP = "car stops discharging"


WEIGHTS = dict(zip(Trouble, (14, 4, 4, 28, 26, 10, 6, 6, 4, 1, 1), strict=False))
STORAGE_TROUBLES = [trouble for trouble in Trouble if trouble not in WEIGHTS]


class Fault(NamedTuple):
    at: float
    trouble: Trouble
    charger: str
    """Where the trouble is one charger's or battery's."""
    length_s: float


class Visit(NamedTuple):
    connector: ConnectorId
    tag: str
    arrival: float
    departure: float
    car: CarSpec
    need: Need | None
    widens_at: float
    """Until then the car keeps to one phase."""
    is_followed: bool = False
    """Another car comes to its connector later."""


class LoadStep(NamedTuple):
    at: float
    circuit: str
    amps: Amps
    beyond_a: Amps
    """The part of it that the reserve does not cover."""


@dataclass(frozen=True, slots=True)
class Script:
    start: float
    site: Site
    makes: dict[str, Make]
    forecast: Forecast
    visits: list[Visit]
    loads: list[LoadStep]
    faults: list[Fault]

    @property
    def end(self) -> float:
        return self.start + NIGHT_S


def random_script(rng: Random, storage: bool = False) -> Script:
    start = float((FIRST_DAY + rng.randrange(365)) * DAY_S + 17 * HOUR_S)
    site = with_storage(random_site(rng), rng) if storage else random_site(rng)
    rota_share = rng.choice([0, 0.6, 1, 1])
    makes = {c.id: random_make(rng, rota_share, c.max_discharge_a > 0) for c in site.chargers}
    visits = _visits(rng, site, start)
    faults = _faults(rng, site, visits, start)
    if storage:
        visits = [_giving(rng, visit) for visit in visits]
        faults = sorted(faults + _storage_faults(rng, site, visits, faults, start))
    moments = [*(visit.arrival for visit in visits), *(fault.at for fault in faults)]
    loads = [step for each in site.circuits for step in _loads(rng, site, each, moments, start)]
    return Script(start, site, makes, _prices(rng, start, storage), visits, loads, faults)


def _prices(rng: Random, start: float, exports: bool) -> Forecast:
    edges = start + 2.0 * HOUR_S * np.arange(25)
    prices = np.array([round(rng.uniform(0.05, 0.4), 3) for _ in edges[1:]])
    forecast = Forecast(import_price=Series(edges[:-1], edges[1:], prices))
    if exports:
        return replace(forecast, export_price=Series(edges[:-1], edges[1:], 0.9 * prices))
    return forecast


def _visits(rng: Random, site: Site, start: float) -> list[Visit]:
    places = [ConnectorId(c.id, n + 1) for c in site.chargers for n in range(c.connectors)]
    rush, last = start + SETUP_S + rng.uniform(0, 4 * HOUR_S), start + NIGHT_S - 60
    visits = []
    for place, resident in zip(places, site.residents, strict=True):
        if rng.random() < 0.1:
            continue
        arrival = rush + rng.uniform(0, rng.choice([20, HOUR_S, 3 * HOUR_S]))
        if rng.random() < 0.15:
            leaves = arrival + rng.uniform(60, 2 * HOUR_S)
            first = _visit(rng, place, resident.tags[0], arrival, leaves)
            visits.append(first._replace(is_followed=True))
            arrival = leaves + rng.uniform(5, rng.choice([60, HOUR_S]))
        departure = last - rng.uniform(0, 3 * HOUR_S)
        visits.append(_visit(rng, place, resident.tags[0], arrival, departure))
    return visits


def _visit(rng: Random, place: ConnectorId, tag: str, arrival: float, departure: float) -> Visit:
    car = CarSpec(
        soc=rng.uniform(0.45, 0.92),
        phases=rng.choice([1, 3, 3]),
        max_a=rng.choice([16, 16, 32]),
        min_a=10 if rng.random() < 0.05 else 6,
        taper_soc=0.95 if rng.random() < 0.05 else 1,
        up_delay_s=rng.choice([0, rng.uniform(0, 8)]),
        down_delay_s=rng.choice([5, rng.uniform(0.2, 5)]),
    )
    need = Need(round(car.need_kwh, 1), departure) if rng.random() < 0.4 else None
    widens_at = arrival + rng.uniform(60, HOUR_S) if rng.random() < 0.06 else -inf
    return Visit(place, tag, arrival, departure, car, need, widens_at)


def _giving(rng: Random, visit: Visit) -> Visit:
    """Most offer to discharge, and none guards its own floor."""
    if rng.random() < 0.2:
        return visit
    car = replace(visit.car, talks=True, discharge_a=rng.choice([16, 32]), floor_soc=0)
    return visit._replace(car=car)


def _storage_faults(
    rng: Random, site: Site, visits: list[Visit], others: list[Fault], start: float
) -> list[Fault]:
    """Some fall on a change of price, where storage starts and stops, or on another fault."""
    faults = []
    for trouble in rng.choices(STORAGE_TROUBLES, k=rng.randint(3, 8)):
        is_cars = trouble is Trouble.DISCHARGE_STOP
        owners = [c.id for c in site.chargers] if is_cars else [b.id for b in site.batteries]
        moments = [
            start + 2 * HOUR_S * rng.randint(1, 6),
            start + rng.uniform(SETUP_S, NIGHT_S - HOUR_S),
            *(rng.choice(visits).arrival for _ in visits[:1]),
            *(rng.choice(others).at for _ in others[:1]),
        ]
        at = min(rng.choice(moments) + rng.uniform(-10, 60), start + NIGHT_S)
        length_s = min(rng.uniform(2, rng.choice([30, 300, 2 * HOUR_S])), start + NIGHT_S - at)
        if owners:
            faults.append(Fault(at, trouble, rng.choice(owners), length_s))
    return faults


def _faults(rng: Random, site: Site, visits: list[Visit], start: float) -> list[Fault]:
    """Most fall just before a car comes or goes, while it draws, or on top of another fault."""
    faults: list[Fault] = []
    for trouble in rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=rng.randint(3, 9)):
        if not visits:
            break
        visit = rng.choice(visits)
        at = rng.choice(
            [
                visit.arrival + rng.uniform(-40, 10),
                visit.arrival + rng.uniform(-site.ocpp.lease_s, HOUR_S),
                visit.arrival + rng.uniform(0, 2 * HOUR_S),
                (visit.arrival // TURN_S + 1) * TURN_S + rng.uniform(-90, 30),
                visit.departure + rng.uniform(-40, 2),
                (rng.choice(faults).at if faults else visit.arrival) + rng.uniform(-10, 60),
            ]
        )
        charger = visit.connector.charger if rng.random() < 0.7 else rng.choice(site.chargers).id
        length_s = rng.uniform(2, rng.choice([30, 300, 1800, 6 * HOUR_S]))
        if trouble in (Trouble.REBOOT, Trouble.AMNESIA):
            length_s = rng.uniform(15, 120)
        elif trouble in (Trouble.BAD_LINK, Trouble.SOLVER_HANG):
            length_s = rng.uniform(30, 900)
        at = min(max(at, start + SETUP_S), start + NIGHT_S)
        faults.append(Fault(at, trouble, charger, min(length_s, start + NIGHT_S - at)))
    return sorted(faults)


def _loads(
    rng: Random, site: Site, circuit: Circuit, moments: list[float], start: float
) -> list[LoadStep]:
    """The circuit's own load. It often takes the whole reserve, from the hour's first instant."""
    below_a = sum(each.reserve_a[0] for each in site.circuits if each.parent == circuit.id)

    def reserve_a(instant: float) -> float:
        hour = datetime.fromtimestamp(instant, site.zone).hour
        return max(0, circuit.reserve_a[hour % len(circuit.reserve_a)] - below_a)

    halves = (start + n * HOUR_S / 2 for n in range(2 * NIGHT_S // HOUR_S))
    instants = [start, *(t for t in halves if reserve_a(t) != reserve_a(t - 1))]
    if circuit.meter and moments:
        instants += [
            rng.choice(moments) + rng.uniform(-5, rng.choice([40, 1800])) for _ in range(5)
        ]
    may_pass = circuit.meter and circuit.parent is None and rng.random() < 0.3
    steps = []
    for instant in sorted(instants):
        top_a = reserve_a(instant)
        if may_pass and instant > start and rng.random() < 0.4:
            top_a = rng.uniform(top_a, circuit.limit_a - below_a - 1)
        shares = [1.0, 1.0, 1.0]
        if circuit.meter and rng.random() < 0.6:
            shares = [rng.random() for _ in range(3)]
        l1, l2, l3 = (int(top_a * share * 10) / 10 for share in shares)
        b1, b2, b3 = (max(0, amps - reserve_a(instant)) for amps in (l1, l2, l3))
        steps.append(LoadStep(instant, circuit.id, (l1, l2, l3), (b1, b2, b3)))
    return steps
