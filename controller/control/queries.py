"""What the services around the engine may ask of it, as values that they cannot change it through.

The documents that are published are in `views`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.control import newcomers
from controller.control.engine import Engine
from controller.control.session import Session
from controller.model.capabilities import Capabilities
from controller.model.events import CapSet, ConnectorId, Need, PowerRecalled, Status, TimersRecalled
from controller.model.preferences import Trip
from controller.model.questions import Question
from controller.model.series import Forecast
from controller.model.site import Site
from controller.model.wiring import PHASES, Footprint, own_reserve_a
from controller.texts import Text


class ConnectorFacts(NamedTuple):
    online: bool
    status: Status
    transaction: str | None
    limit_a: int
    """The limit in force."""
    target_a: int
    """What it is to get once there is room."""
    draw_kw: float
    """This is 0 while its charger is not connected."""
    fallback_a: int
    """What it would get now with fairamp down."""


class OpenSession(NamedTuple):
    id: int
    connector: ConnectorId
    resident: str | None
    start: float
    need: Need
    """The need as its driver declared it."""
    departure: float
    is_departure_known: bool
    ready_by: float
    shortfall_kwh: float
    takes_energy: bool
    soc: float | None
    draw_a: float | None
    footprint: Footprint
    """The phases that it is believed to draw on."""
    has_prices: bool


class PlanState(NamedTuple):
    accepted: int
    """How many plans this engine has accepted."""
    made_at: float | None
    failure: str | None


def connectors_of(engine: Engine, charger: str) -> list[ConnectorId]:
    """The charger's connectors, or none if the site has no such charger."""
    return list(engine.fleet.connectors.get(charger, ()))


def is_online(engine: Engine, charger: str) -> bool:
    return charger in engine.fleet.connectors and charger not in engine.fleet.offline_since


def is_distrusted(engine: Engine, id: ConnectorId) -> bool:
    """Whether it was last seen ignoring its limit, and has not since proved that it obeys."""
    return engine.guard.connectors[id].obedience.is_habit


def capabilities(engine: Engine, id: ConnectorId) -> Capabilities:
    return engine.guard.connectors[id].capabilities


def connector(engine: Engine, id: ConnectorId, now: float) -> ConnectorFacts:
    connector, session = engine.guard.connectors[id], engine.sessions.get(id)
    draw_kw = session.car.meter.power_kw if session and connector.online else 0
    status, target_a = engine.fleet.statuses[id], connector.target.limit_a
    limit_a, fallback_a = connector.limit_a(now), connector.fallback.written_at(now)
    return ConnectorFacts(
        connector.online, status, connector.transaction, limit_a, target_a, draw_kw, fallback_a
    )


def status(engine: Engine, id: ConnectorId) -> Status | None:
    return engine.fleet.statuses.get(id)


def parked_by(engine: Engine, id: ConnectorId) -> str | None:
    """The driver of the connector's last session, if it has not been seen free since."""
    return engine.known_cars.parked_by.get(id)


def car_memories(engine: Engine) -> list[PowerRecalled]:
    """What a later engine should be told of each open session's car."""
    return [engine.known_cars.memory(session) for session in engine.sessions.values()]


def timers(engine: Engine, now: float) -> list[TimersRecalled]:
    return [session.timers(now) for session in engine.sessions.values()]


def session_id(engine: Engine, id: ConnectorId) -> int | None:
    session = engine.sessions.get(id)
    return session.id if session else None


def session(engine: Engine, id: ConnectorId, now: float) -> OpenSession | None:
    found = engine.sessions.get(id)
    return _open_session(engine, found, now) if found else None


def sessions(engine: Engine, now: float, resident: str | None = None) -> Iterator[OpenSession]:
    """All open sessions, or one resident's."""
    for each in engine.sessions.values():
        if resident in (None, each.resident):
            yield _open_session(engine, each, now)


def question(engine: Engine, id: ConnectorId, now: float) -> Question | None:
    """The question that is open in the connector's session, with its savings as they are now."""
    found = engine.sessions.get(id)
    return engine.questions.open_in(found, now) if found else None


def suggested_trip(
    engine: Engine, resident: str, routine: Sequence[Trip], now: float
) -> Trip | None:
    """A trip to add to their routine, if their answers repeat."""
    return engine.questions.suggested_trip(resident, routine, now)


def shortfalls_kwh(engine: Engine, now: float) -> list[float]:
    """The expected shortfall of each open session."""
    return [each.shortfall_kwh(now) for each in engine.sessions.values()]


def pause_warnings(engine: Engine, site: Site, now: float) -> list[Text]:
    """Which running cars the site's new chargers would pause, until they have connected."""
    return list(newcomers.pause_warnings(engine, site, now))


def plan_state(engine: Engine) -> PlanState:
    plans = engine.plans
    return PlanState(plans.count, plans.current.made_at if plans.current else None, plans.failure)


def forecast(engine: Engine) -> Forecast:
    return engine.building.forecast


def import_price(engine: Engine, now: float) -> float | None:
    return engine.supplies[engine.site.grid.id].prices.import_price.at(now)


def timetabled_caps(engine: Engine, now: float) -> list[CapSet]:
    return list(engine.contract.timetable.caps(now))


def is_metered(engine: Engine, circuit: str, now: float) -> bool:
    return engine.building.is_metered(circuit, now)


def unproven_phases(engine: Engine, circuit: str, now: float) -> list[str] | None:
    """Those on which its meter has yet to follow a step. None without a usable meter."""
    meter = engine.building.meters.get(circuit)
    if meter is None or not meter.is_usable(now):
        return None
    return [each for each in meter.circuit.phases if not meter.proof.is_proven(PHASES.index(each))]


def unmetered_room_a(engine: Engine, circuit: str, now: float) -> float:
    """What its own reserve leaves of its limit."""
    wired = engine.wiring.circuits[circuit]
    return wired.limit_a - own_reserve_a(wired, engine.building.hours(now))


def metered_grid_kw(engine: Engine, now: float) -> float | None:
    """The grid meter's own figure, where it is read often enough to stand for the present."""
    return engine.building.polled_kw(engine.site.grid.id, now)


def steered_kw(engine: Engine, now: float) -> float:
    """What the cars and the batteries draw together."""
    return engine.charging_kw() + engine.storage.battery_kw(engine.site.grid.id, now)


def assumed_other_kw(engine: Engine, now: float) -> float:
    """The building's load less its PV, as it is counted against the contracted power."""
    return float(engine.building.other_kw(engine.site.grid.id, now))


def _open_session(engine: Engine, session: Session, now: float) -> OpenSession:
    car, demand = session.car, session.demand
    return OpenSession(
        session.id,
        session.connector,
        session.resident,
        session.start,
        demand.drivers_need,
        demand.departure,
        demand.is_departure_known,
        demand.ready_by,
        session.shortfall_kwh(now),
        session.takes_energy,
        car.meter.soc,
        car.meter.draw_a,
        car.phases.likely,
        len(engine.supplies[session.outlet.supply].prices.import_price) > 0,
    )
