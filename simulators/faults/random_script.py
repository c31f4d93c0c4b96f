"""A night's cars, prices and faults, drawn from its seed.

A night is short and dense. The controller runs for LIVE_S, with every arrival and fault in that
time and usually a turn of the rota. On half of the nights an outage of up to six hours, which costs
no time to play, is cut into it. Times are drawn as if there were no outage, and then stretched.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from controller.model.events import ConnectorId, Need
from controller.model.fallback import TURN_S
from controller.model.series import Forecast, Series
from controller.model.site import MIN_A, Charger, Site
from controller.model.times import DAY_S, HOUR_S
from simulators.faults.garages import (
    METER_INTERVALS_S,
    random_makes,
    random_meters,
    random_site,
    with_storage,
)
from simulators.faults.hardware import CAR_S, Make, car_of
from simulators.faults.heat import survivable_a
from simulators.faults.outside import Outside
from simulators.faults.random_loads import MARGIN, random_loads
from simulators.faults.script import Fault, Script, Trouble, Visit
from simulators.garage.cars import CarSpec

FIRST_DAY = 20454
"""1 January 2026."""
SETUP_S = 100
"""Nothing happens until the chargers have had their first fallbacks."""
LIVE_S = 400
LOSS_SHARE = 0.15

CRASHES = (Trouble.CRASH, Trouble.CRASH_BEFORE_COMMIT, Trouble.CRASH_AFTER_COMMIT)
OF_WIRING = (Trouble.METER_REVERSED, Trouble.METER_SWAPPED)
OF_METERS = {
    Trouble.METER_SILENT: 5,
    Trouble.METER_ABSURD: 2,
    Trouble.METER_FROZEN: 4,
    **dict.fromkeys(OF_WIRING, 1),
}
OF_CHARGERS = {
    **dict(zip(CRASHES, (8, 3, 3), strict=True)),
    Trouble.DISK_FULL: 5,
    Trouble.DISK_STALL: 5,
    Trouble.SOLVER_HANG: 4,
    Trouble.PARTITION: 24,
    Trouble.BAD_LINK: 16,
    Trouble.FLAPPING: 6,
    Trouble.REBOOT: 10,
    Trouble.AMNESIA: 1,
    Trouble.CLOCK_STEP: 1,
    Trouble.ROTA_DOUBTED: 4,
    Trouble.CAR_NAP: 6,
}
OF_STORAGE = (Trouble.BATTERY_CUT, Trouble.BATTERY_STOP)


class _Timeline(NamedTuple):
    start: float
    outage_at: float
    outage_s: float

    def at(self, live_s: float) -> float:
        instant = self.start + SETUP_S + min(max(live_s, 0), LIVE_S)
        return instant + self.outage_s * (instant > self.outage_at)


def random_script(rng: Random, storage: bool = False) -> Script:
    turn = float((FIRST_DAY + rng.randrange(365)) * DAY_S + rng.randrange(12) * TURN_S)
    start = turn - SETUP_S - round(rng.uniform(0, LIVE_S))
    outage_s = rng.uniform(300, rng.choice([900, 6 * HOUR_S])) * (rng.random() < 0.5)
    times = _Timeline(start, start + SETUP_S + rng.uniform(0.2, 0.9) * LIVE_S, outage_s)
    site = with_storage(random_site(rng, turn), rng) if storage else random_site(rng, turn)
    pv_measured = site.pv is not None and (storage or rng.random() < 0.5)
    outside = Outside(site, random_makes(rng, site), random_meters(rng, site), pv_measured)
    end = times.at(LIVE_S) + 1
    visits = _visits(rng, outside, times, storage)
    faults = _faults(rng, outside, visits, turn, times)
    moments = [*(visit.arrival for visit in visits), *(fault.at for fault in faults), turn]
    moments += [times.at(rng.uniform(0, LIVE_S)) for _ in range(4)]
    loads = random_loads(rng, outside, faults, moments, start, end)
    forecasts = [(start, _prices(rng, turn, storage))]
    return Script(
        start,
        end,
        site,
        outside.makes,
        outside.meters,
        visits,
        loads,
        faults,
        forecasts,
        pv_measured,
    )


def _prices(rng: Random, turn: float, exports: bool) -> Forecast:
    edges = turn + 2.0 * HOUR_S * np.arange(-1, 24)
    prices = np.array([round(rng.uniform(0.05, 0.4), 3) for _ in edges[1:]])
    forecast = Forecast(import_price=Series(edges[:-1], edges[1:], prices))
    if exports:
        return replace(forecast, export_price=Series(edges[:-1], edges[1:], 0.9 * prices))
    return forecast


def _visits(rng: Random, outside: Outside, times: _Timeline, storage: bool) -> list[Visit]:
    site, visits = outside.site, []
    tags = (resident.tags[0] for resident in site.residents)
    rush_s, last = rng.uniform(0, 60), times.at(LIVE_S)
    for charger in site.chargers:
        for number in range(1, charger.connectors + 1):
            if rng.random() < 0.1:
                continue
            arrival_s = rush_s + rng.uniform(0, rng.choice([20, 120, 0.6 * LIVE_S]))
            stays = [(times.at(arrival_s), last - rng.uniform(0, 30))]
            if rng.random() < 0.2:
                leaves = times.at(min(arrival_s + rng.uniform(20, 100), LIVE_S - 70))
                stays = [(stays[0][0], leaves), (leaves + rng.uniform(5, 30), stays[0][1])]
            elif rng.random() < 0.25:
                stays = [(stays[0][0], times.at(rng.uniform(arrival_s + 60, LIVE_S)))]
            elif times.outage_s and rng.random() < 0.2:
                stays = [
                    (times.outage_at + rng.uniform(0, rng.choice([300, times.outage_s])), last)
                ]
            for stay in stays:
                place = ConnectorId(charger.id, number)
                visit = _visit(rng, outside, charger, place, next(tags), *stay)
                visit = _giving(rng, visit) if storage else visit
                visits.append(visit._replace(is_followed=stay is not stays[-1]))
    return visits


def _visit(
    rng: Random,
    outside: Outside,
    charger: Charger,
    place: ConnectorId,
    tag: str,
    arrival: float,
    departure: float,
) -> Visit:
    make = outside.makes[charger.id]
    car = replace(
        _delays(rng, make),
        soc=rng.choice([rng.uniform(0.45, 0.92), rng.uniform(0.45, 0.92), rng.uniform(0.98, 1)]),
        phases=rng.choice([1, 3, 3]),
        max_a=rng.choice([16, 16, 32]),
        min_a=10 if rng.random() < 0.05 else MIN_A,
        taper_soc=0.95 if rng.random() < 0.05 else 1,
    )
    widens_at, widens = -inf, rng.random() < 0.1
    if widens or make.takes == "nothing":
        # Nothing can be done about such a car until it is heard of, so the breaker must bear it.
        most_a = _bearable_a(outside, charger, make.hardware.reading_s * widens)
        if most_a >= MIN_A and widens:
            widens_at = arrival + rng.uniform(30, 300)
        if most_a >= MIN_A or make.takes == "nothing":
            car = replace(car, max_a=max(MIN_A, min(car.max_a, int(most_a))), min_a=MIN_A)
    early_s = rng.uniform(0, rng.choice([1, 12]) * HOUR_S)
    need = Need(round(car.need_kwh, 1), departure + early_s) if rng.random() < 0.4 else None
    return Visit(place, tag, arrival, departure, car, need, early_s, widens_at, False, LOSS_SHARE)


def _delays(rng: Random, make: Make) -> CarSpec:
    if make.hardware.rise_a_per_s:
        return car_of(make.hardware, rng)
    up_s, down_s = rng.choice([0, rng.uniform(0, 8)]), rng.choice([CAR_S, rng.uniform(0.2, CAR_S)])
    return CarSpec(up_delay_s=up_s, down_delay_s=down_s)


def _bearable_a(outside: Outside, charger: Charger, unheard_s: float) -> float:
    """The largest step of this charger's that every breaker above it survives."""
    return MARGIN * min(
        survivable_a(circuit.limit_a, unheard_s + outside.reaction_s(circuit.id))
        for circuit in outside.site.circuits
        if charger.id in outside.devices_below(circuit.id)
    )


def _giving(rng: Random, visit: Visit) -> Visit:
    """Most offer to discharge, and none guards its own floor."""
    if rng.random() < 0.2 or visit.widens_at > -inf:
        return visit
    car = replace(visit.car, talks=True, discharge_a=rng.choice([16, 32]), floor_soc=0)
    return visit._replace(car=car, leaves_early_s=rng.uniform(4, 16) * HOUR_S, need=None)


def _faults(
    rng: Random, outside: Outside, visits: list[Visit], turn: float, times: _Timeline
) -> list[Fault]:
    """Most fall just before a car comes or goes, at the turn, or on top of another fault."""
    site, first, last = outside.site, times.at(0), times.at(LIVE_S)
    faults = [Fault(times.outage_at, Trouble.CRASH, "", times.outage_s)] * bool(times.outage_s)
    troubles = rng.choices(list(OF_CHARGERS), list(OF_CHARGERS.values()), k=rng.randint(2, 7))
    for _ in outside.meters:
        troubles += rng.choices(
            list(OF_METERS), list(OF_METERS.values()), k=rng.choice([0, 1, 1, 2, 3])
        )
    troubles += rng.choices(OF_STORAGE, k=rng.randint(1, 3) * len(site.batteries))
    for trouble in troubles if visits else ():
        visit = rng.choice(visits)
        moments = [
            visit.arrival + rng.uniform(-40, 10),
            visit.arrival + rng.uniform(0, 120),
            times.at(rng.uniform(0, LIVE_S)),
            times.at(rng.uniform(0, LIVE_S)),
            turn + rng.uniform(-90, 30),
            visit.departure + rng.uniform(-40, 2),
            (rng.choice(faults).at if faults else visit.arrival) + rng.uniform(-10, 60),
        ]
        at, length_s = min(max(rng.choice(moments), first), last), _length_s(rng, trouble)
        if trouble in OF_METERS and rng.random() < 0.6:
            # By then the meter has usually earned the trust to lend room.
            at = times.at(rng.uniform(0.35, 0.8) * LIVE_S)
        if trouble in OF_WIRING and rng.random() < 0.5:
            at, length_s = times.start, 0
        for subject in _subjects(rng, site, trouble, visit):
            faults.append(
                Fault(
                    at,
                    trouble,
                    subject,
                    length_s if trouble in OF_WIRING else min(length_s, last - at),
                )
            )
    return list(_one_at_a_time(sorted(faults)))


def _one_at_a_time(faults: list[Fault]) -> Iterator[Fault]:
    """A meter gives true readings between two faults, and a wrong wiring is its last."""
    sound_from: dict[str, float] = {}
    for fault in faults:
        if fault.trouble not in OF_METERS:
            yield fault
        elif fault.at >= sound_from.get(fault.subject, -inf):
            length_s = inf if fault.trouble in OF_WIRING else fault.length_s
            sound_from[fault.subject] = fault.at + length_s + 3 * max(METER_INTERVALS_S)
            yield fault


def _length_s(rng: Random, trouble: Trouble) -> float:
    if trouble in (Trouble.REBOOT, Trouble.AMNESIA):
        return rng.uniform(15, 90)
    if trouble is Trouble.METER_ABSURD:
        return 0
    if trouble in OF_WIRING:
        return rng.uniform(40, 120)
    if trouble is Trouble.METER_SILENT:
        return rng.uniform(5, 250)
    if trouble in (Trouble.BAD_LINK, Trouble.SOLVER_HANG, Trouble.FLAPPING, Trouble.METER_FROZEN):
        return rng.uniform(30, 300)
    return rng.uniform(2, rng.choice([30, 120, 400]))


def _subjects(rng: Random, site: Site, trouble: Trouble, visit: Visit) -> list[str]:
    if trouble in OF_METERS:
        return [rng.choice([each.id for each in site.circuits if each.meter])]
    if trouble in OF_STORAGE:
        return [rng.choice(site.batteries).id]
    charger = visit.connector.charger if rng.random() < 0.7 else rng.choice(site.chargers).id
    # One in four is the access point's, and takes several chargers at once.
    share = 0.6 * (trouble in (Trouble.PARTITION, Trouble.FLAPPING) and rng.random() < 0.25)
    return [each.id for each in site.chargers if each.id == charger or rng.random() < share]
