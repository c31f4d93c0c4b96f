"""One garage-night, from its seed to its verdict."""

import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from controller.model.events import ConnectorId
from simulators.faults import audit
from simulators.faults.agenda import Trace
from simulators.faults.exemptions import Kind
from simulators.faults.host import Booking
from simulators.faults.makes import with_makes
from simulators.faults.random_script import random_script
from simulators.faults.referee import Referee
from simulators.faults.script import Script
from simulators.faults.world import World

MORNING_S, MOST_MORNINGS = 40, 10
"""After the night, for the chargers to deliver what they have queued."""


@dataclass(slots=True)
class Verdict:
    seed: int
    failures: list[str] = field(default_factory=list)
    exceptions: list[tuple[Kind, float, float]] = field(default_factory=list)
    """Each exempt overload, with its length in seconds and its highest amperes."""
    heat: float = 0
    """The highest of any breaker while the controller could act."""
    trips_out_of_reach: int = 0
    """Those that the controller could not have prevented."""
    faults: Counter[str] = field(default_factory=Counter)
    sessions: int = 0
    writes: int = 0
    switches: int = 0
    """Between three phases and one."""
    delivered_wh: int = 0
    booked_wh: int = 0
    unassigned_wh: int = 0
    """The part of that which the ledger could put down to no session."""
    dead_wh: int = 0
    """Delivered with the controller dead, once every lease had run out."""
    rota_wh: int = 0
    """The part of that which came from a rota."""
    discharged_wh: int = 0
    cycled_wh: int = 0
    """Given back by the cars, and by the batteries."""


def run_night(
    seed: int, trace: Trace | None = None, storage: bool = False, makes: bool = False
) -> Verdict:
    rng = Random(f"makes {seed}" if makes else seed)
    script = random_script(rng, storage)
    return play(with_makes(script, rng) if makes else script, seed, trace)


def play(script: Script, seed: int = 0, trace: Trace | None = None) -> Verdict:
    """The seed decides what the script leaves open: delays, noise and lost frames."""
    world, verdict = World(script, Random(f"world {seed}"), trace), Verdict(seed)
    try:
        for mornings in range(1, MOST_MORNINGS + 1):
            world.agenda.run(script.end + mornings * MORNING_S)
            if world.host.alive and not any(link.charger.frames for link in world.links.values()):
                break
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        world.agenda.note("error", traceback.format_exc())
        verdict.failures.append(f"{error!r} in {Path(place.filename).name}:{place.lineno}")
    booked, unassigned = world.host.close()
    if not verdict.failures:
        _judge_currents(world, verdict)
        _judge_ledger(world, verdict, booked, unassigned)
        _judge_storage(world, verdict, booked)
        _judge_service(world, verdict)
    verdict.faults, verdict.writes = world.faults + world.host.mishaps, world.writes()
    verdict.dead_wh, verdict.rota_wh = world.dead_wh, world.rota_wh
    return verdict


def _judge_currents(world: World, verdict: Verdict) -> None:
    currents = world.building.currents
    referee = Referee(world.outside, currents, world.agenda.now)
    verdict.failures += referee.wrong_raises()
    for overload in referee.overloads():
        world.agenda.note("referee", overload.kind or "NO EXCEPTION", overload)
        if overload.kind is None:
            verdict.failures.append(str(overload))
        else:
            seconds = overload.end - overload.start
            verdict.exceptions.append((overload.kind, seconds, overload.most_a))
    for trip, was_preventable in referee.trips():
        world.agenda.note("referee", trip)
        verdict.failures += [trip] * was_preventable
        verdict.trips_out_of_reach += not was_preventable
    verdict.heat = referee.highest_heat()


def _judge_service(world: World, verdict: Verdict) -> None:
    verdict.failures += world.service.failures.values() if world.service else ()
    for connector in world.connectors.values():
        verdict.switches += connector.switches
        verdict.failures += connector.switches_under_load


def _judge_ledger(
    world: World, verdict: Verdict, booked: list[Booking], unassigned: list[Booking]
) -> None:
    metered_wh, booked_wh = world.metered_wh(), Counter[ConnectorId]()
    for booking in booked + unassigned:
        booked_wh[booking.place] += booking.energy_wh
    connectors = list(world.connectors.values())
    for each in connectors:
        if each.make.no_meter:
            metered_wh.pop(each.place, None)
            verdict.failures += audit.overestimates(each, booked_wh.pop(each.place, 0))
    verdict.failures += audit.miscounts(metered_wh, booked_wh)
    verdict.failures += audit.misbookings(connectors, world.script.site.residents, booked)
    verdict.sessions = sum(len(connector.sessions) for connector in connectors)
    verdict.unassigned_wh = sum(each.energy_wh for each in unassigned)
    verdict.delivered_wh, verdict.booked_wh = sum(metered_wh.values()), booked_wh.total()


def _judge_storage(world: World, verdict: Verdict, booked: list[Booking]) -> None:
    metered_wh = {place: each.discharged_wh() for place, each in world.connectors.items()}
    booked_wh = Counter[ConnectorId]()
    for booking in booked:
        booked_wh[booking.place] += booking.discharged_wh
    verdict.failures += audit.miscounts(metered_wh, booked_wh, "gave back")
    verdict.discharged_wh = sum(metered_wh.values())
    residents = {tag: each for each in world.script.site.residents for tag in each.tags}
    # A lease outlasts its end on a clock that was set back.
    exempt = {place for place, _ in world.outside.wrong_clocks}
    for place, connector in world.connectors.items():
        for tag, soc in connector.lowest_socs.items() if place not in exempt else ():
            verdict.failures += audit.drained(residents[tag], soc)
    for battery in world.batteries.values():
        verdict.failures += audit.out_of_bounds(battery.entry, battery.socs)
        verdict.cycled_wh += round(1000 * battery.pack.finish(world.agenda.now).given_kwh)
