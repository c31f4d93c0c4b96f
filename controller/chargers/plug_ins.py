"""Cars that are plugged in and have no session: each is started for the space's holder, or told of.

How it works: a connector that says Preparing is watched by a task, until a session is authorised
there or the car leaves. With `start = "plug"` the task waits a moment for a card, or for the
charger's own tag, and then sends remote starts. A car that still waits after two minutes raises an
alarm, whatever the setting.

A car gets one session. Once a person has stopped it, the connector is left alone until the car has
gone, and only a session that the charger cut short is started again. A car for which someone else's
card was shown is never started for the holder, who would pay for it.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import inf
from typing import Protocol

import structlog

from controller.chargers.booking import place_of
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.station.state import Host
from controller.model.access import SPACE_TAG, starts_on_plug_in
from controller.model.events import (
    IN_USE,
    AlarmChanged,
    ChargerOffline,
    ChargerOnline,
    ConnectorId,
    Event,
    SessionEnded,
    Status,
    StatusChanged,
)
from controller.model.orders import Order, OrderResult, RemoteStart
from controller.model.reports import Report, Start, StartDeferred, Stop, TagShown, Transaction

GRACE_S = {"private": 2, "shared": 5}
"""How long a card, or the charger's own tag, has to come first."""
CARD_S = 60
"""After a card was accepted, its session is expected for this long."""
RETRIES_S = (15, 30, 75)
"""The waits after the first remote starts. The alarm follows the last."""
LATER_RETRIES_S = (*(300,) * 12, *(1800,) * 48)
SWAP_S = 60
"""In an absence this long, another car may have taken the place of the last."""
CUT_SHORT = ("powerloss", "reboot", "hardreset", "softreset", "immediatereset", "deauthorized")

log = structlog.get_logger()


class PlugHost(Host, Protocol):
    async def order(self, charger: str, order: Order) -> OrderResult: ...


@dataclass(slots=True)
class _Connector:
    status: Status = Status.UNKNOWN
    is_served: bool = False
    """The car that is there has had its session."""
    was_cut_short: bool = False
    lacks_tag: bool = False
    """OCPP 2 can open a transaction for the cable alone, which then waits to be authorised."""
    alarm: str | None = None


@dataclass(slots=True)
class _Charger:
    online_at: float | None = None
    offline_at: float = -inf
    card_until: float = -inf
    card_is_visitors: bool = False


class PlugIns:
    def __init__(self, host: PlugHost) -> None:
        self._host = host
        self._tasks = Tasks(lambda error: log.error("plug-in not followed", exc_info=error))
        self._connectors: dict[ConnectorId, _Connector] = defaultdict(_Connector)
        self._chargers: dict[str, _Charger] = defaultdict(_Charger)

    def close(self) -> None:
        self._tasks.close()

    def reconsider(self, charger: str) -> None:
        """Call when the way in which it starts, or its holder, has changed."""
        for place in [each for each in self._connectors if each.charger == charger]:
            self._stop_watching(place)
            self._review(place)

    def observe(self, event: Event) -> None:
        """Call with each event, once the open sessions have heard it."""
        match event:
            case StatusChanged(connector=place, status=status) if place.number:
                connector = self._connectors[place]
                connector.status = status
                if status in IN_USE:
                    connector.is_served, connector.lacks_tag = True, False
                elif status is Status.AVAILABLE:
                    self._car_left(place)
                self._review(place)
            case SessionEnded(connector=place):
                self._connectors[place].lacks_tag = False
                self._review(place)
            case ChargerOnline() | ChargerOffline():
                self._note_link(event.charger, is_online=isinstance(event, ChargerOnline))

    def place_of(self, charger: str, report: Report) -> ConnectorId | None:
        """Call before the report is booked, since a stop is known only by its open session."""
        if not isinstance(report, Start | Stop | Transaction | StartDeferred):
            return None
        station, name = self._host.station_state(charger), getattr(report, "transaction", None)
        running = (n for n, each in station.sessions.items() if each.transaction == name)
        number = getattr(report, "connector", None) or next(running, None)
        place = place_of(charger, station.charger.connectors, number)
        return place if 1 <= place.number <= station.charger.connectors else None

    def hear(self, charger: str, place: ConnectorId | None, report: Report) -> None:
        """Call once the report has been booked."""
        if isinstance(report, TagShown):
            self._hear_card(charger, report.tag)
        if place is None or not isinstance(report, Start | Stop | Transaction | StartDeferred):
            return
        connector = self._connectors[place]
        if isinstance(report, Stop) or (
            isinstance(report, Transaction) and report.stage == "ended"
        ):
            self._hear_stop(place, report)
        elif report.tag or not isinstance(report, Transaction):
            connector.is_served, connector.was_cut_short, connector.lacks_tag = True, False, False
            self._chargers[charger].card_until = -inf
            self._note_visitor(place, self._is_visitors(charger, report.tag))
        elif report.stage == "started" and report.status not in IN_USE:
            connector.lacks_tag = not connector.is_served
        self._review(place)

    def _hear_card(self, charger: str, tag: str | None) -> None:
        known, is_visitors = self._chargers[charger], self._is_visitors(charger, tag)
        if self._host.access.driver(charger, tag) is not None:
            known.card_until, known.card_is_visitors = self._host.clock.now() + CARD_S, is_visitors
        elif is_visitors:
            for place in self._connectors:
                if place.charger == charger and str(place) in self._tasks:
                    self._note_visitor(place, True)

    def _hear_stop(self, place: ConnectorId, stop: Stop | Transaction) -> None:
        connector, online_at = self._connectors[place], self._chargers[place.charger].online_at
        is_just_back = online_at is not None and self._host.clock.now() < online_at + SWAP_S
        # If it ended while we could not hear, the car that is there now may be another.
        is_late = is_just_back and (stop.stamp or inf) + 1 < (online_at or 0)
        if connector.status in IN_USE:
            connector.status = Status.FINISHING  # OCPP 2 need not say so.
        if stop.reason == "evdisconnected":
            self._car_left(place)
        elif connector.status is not Status.AVAILABLE:
            connector.was_cut_short = stop.reason in CUT_SHORT
            connector.is_served = not (connector.was_cut_short or is_late)

    def _note_link(self, charger: str, *, is_online: bool) -> None:
        known, now = self._chargers[charger], self._host.clock.now()
        if is_online == (known.online_at is not None):
            return
        was_away = is_online and now >= known.offline_at + SWAP_S
        known.online_at, known.offline_at = (now, -inf) if is_online else (None, now)
        for place, connector in self._connectors.items():
            if place.charger == charger:
                connector.is_served &= not was_away
                if not is_online:
                    connector.status = Status.UNKNOWN
                self._review(place)

    def _car_left(self, place: ConnectorId) -> None:
        connector = self._connectors[place]
        connector.is_served = connector.was_cut_short = connector.lacks_tag = False
        self._note_visitor(place, False)

    def _is_visitors(self, charger: str, tag: str | None) -> bool:
        """Whether it is the card of a resident other than the space's holder."""
        access, holder = self._host.access, self._host.station_state(charger).charger.resident
        is_card = access.is_held(tag) and not access.stands_for_space(charger, tag)
        return is_card and holder is not None and access.driver(charger, tag) != holder

    def _note_visitor(self, place: ConnectorId, is_visitor: bool) -> None:
        station = self._host.station_state(place.charger)
        if is_visitor != (place.number in station.notes.visitors):
            station.notes.visitors = sorted({*station.notes.visitors} ^ {place.number})
            station.save()

    def _is_waiting(self, place: ConnectorId) -> bool:
        connector, station = self._connectors[place], self._host.station_state(place.charger)
        is_plugged_in = connector.status is Status.PREPARING or (
            connector.status is Status.FINISHING and connector.was_cut_short
        )
        has_session = place.number in station.sessions and not connector.lacks_tag
        return is_plugged_in and not (connector.is_served or has_session or station.notes.released)

    def _review(self, place: ConnectorId) -> None:
        if not self._is_waiting(place):
            self._stop_watching(place)
        elif str(place) not in self._tasks:
            self._tasks.spawn(str(place), self._watch(place))

    def _stop_watching(self, place: ConnectorId) -> None:
        self._tasks.cancel(str(place))
        connector = self._connectors[place]
        if connector.alarm:
            self._host.emit(AlarmChanged(connector.alarm, str(place), None))
            connector.alarm = None

    async def _watch(self, place: ConnectorId) -> None:
        clock, known = self._host.clock, self._chargers[place.charger]
        await clock.sleep(GRACE_S[self._host.station_state(place.charger).charger.access])
        if (card_s := known.card_until - clock.now()) > 0:
            await clock.sleep(card_s)
            if known.card_is_visitors and known.card_until > -inf:
                self._note_visitor(place, True)
        for wait_s in RETRIES_S:
            code, cause = await self._start(place)
            await clock.sleep(wait_s)
        self._connectors[place].alarm = code
        self._host.emit(AlarmChanged(code, str(place), cause))
        for wait_s in LATER_RETRIES_S if code == "car_not_started" else ():
            await self._start(place)
            await clock.sleep(wait_s)

    async def _start(self, place: ConnectorId) -> tuple[str, str]:
        """Starts the car if that is ours to do. Returns the alarm, should it go on waiting."""
        station = self._host.station_state(place.charger)
        if not starts_on_plug_in(station.charger):
            return "car_waiting" if station.charger.start == "card" else "car_without_holder", ""
        if place.number in station.notes.visitors:
            return "car_of_visitor", ""
        result = await self._host.order(place.charger, RemoteStart(place.number, SPACE_TAG))
        log.info("start on plug-in", connector=str(place), verdict=result.verdict.value)
        return "car_not_started", result.detail
