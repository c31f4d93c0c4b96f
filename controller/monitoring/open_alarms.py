"""The open alarms, with what a message needs to know of each: whose car, and the figures."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.control import queries
from controller.control.engine import Engine
from controller.model.events import ConnectorId

OF_A_CAR = ("shortfall", "car_asleep")
OF_A_CONNECTOR = (*OF_A_CAR, "connector_faulted")
OF_A_CHARGER = ("charger_offline", "connector_faulted")
"""A fault may be that of one connector, or of its whole charger."""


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
    for alarm in engine.alarms:
        key, message = AlarmKey(alarm.kind, alarm.subject), alarm.with_advice
        found = (queries.session(engine, id, now) for id in _connectors(engine, key))
        sessions = [each for each in found if each and each.resident]
        residents = frozenset(each.resident for each in sessions if each.resident)
        if alarm.kind not in OF_A_CAR:
            yield OpenAlarm(key, message, residents)
        elif sessions:
            session = sessions[0]
            key = key._replace(session=session.id)
            yield OpenAlarm(key, message, residents, session.shortfall_kwh, session.departure)


def _connectors(engine: Engine, key: AlarmKey) -> list[ConnectorId]:
    """Those whose cars the alarm touches."""
    if key.kind in OF_A_CHARGER and (all_its := queries.connectors_of(engine, key.subject)):
        return all_its
    charger, _, number = key.subject.rpartition("/")
    is_connector = key.kind in OF_A_CONNECTOR and number.isdecimal()
    return [ConnectorId(charger, int(number))] if is_connector else []


def is_hidden(engine: Engine, key: AlarmKey) -> bool:
    """Whether its charger is offline, in which case the alarm may only seem to have closed."""
    return key.kind in OF_A_CONNECTOR and any(
        id in engine.wiring.outlets and not queries.is_online(engine, id.charger)
        for id in _connectors(engine, key)
    )


def is_moot(engine: Engine, key: AlarmKey) -> bool:
    """Whether it ended only because the car or the charger has gone. Nobody is told of that."""
    if key.kind in OF_A_CAR:
        return all(queries.session_id(engine, id) != key.session for id in _connectors(engine, key))
    return key.kind == "charger_offline" and not queries.connectors_of(engine, key.subject)
