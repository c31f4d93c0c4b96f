"""The open alarms, with what a message needs to know of each: whose car, and the figures."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.control.engine import Engine
from controller.model.events import ConnectorId

OF_A_CAR = ("shortfall", "car_asleep")


class AlarmKey(NamedTuple):
    kind: str
    subject: str
    session: int | None = None
    """It tells this car's alarm from that of the next car in the same space."""


class OpenAlarm(NamedTuple):
    key: AlarmKey
    message: str
    residents: frozenset[str] = frozenset()
    """The residents whose cars it affects."""
    short_kwh: float = 0
    departure: float = 0


def open_alarms(engine: Engine, now: float) -> Iterator[OpenAlarm]:
    sessions = {str(id): session for id, session in engine.sessions.items()}
    for alarm in engine.alarms:
        key, session = AlarmKey(alarm.kind, alarm.subject), sessions.get(alarm.subject)
        if alarm.kind in OF_A_CAR:
            if session and session.resident:
                yield OpenAlarm(
                    key._replace(session=session.id),
                    alarm.message,
                    frozenset([session.resident]),
                    session.shortfall_kwh(now),
                    session.demand.departure,
                )
            continue
        touched = [session] if alarm.kind == "connector_faulted" else []
        if alarm.kind == "charger_offline":
            ids = engine.fleet.connectors.get(alarm.subject, ())
            touched = [engine.sessions.get(id) for id in ids]
        residents = frozenset(each.resident for each in touched if each and each.resident)
        yield OpenAlarm(key, alarm.message, residents)


def is_hidden(engine: Engine, key: AlarmKey) -> bool:
    """Whether its charger is offline, in which case the alarm may only seem to have closed."""
    about_a_connector = key.kind in (*OF_A_CAR, "connector_faulted")
    return about_a_connector and _connector(key).charger in engine.fleet.offline_since


def is_moot(engine: Engine, key: AlarmKey) -> bool:
    """Whether it ended only because the car or the charger has gone. Nobody is told of that."""
    if key.kind in OF_A_CAR:
        session = engine.sessions.get(_connector(key))
        return session is None or session.id != key.session
    return key.kind == "charger_offline" and key.subject not in engine.fleet.connectors


def _connector(key: AlarmKey) -> ConnectorId:
    charger, _, number = key.subject.rpartition("/")
    return ConnectorId(charger, int(number))
