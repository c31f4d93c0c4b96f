"""Every charger's state: filled from the ledger's memory, and kept up with its reports."""

from collections.abc import Iterator
from typing import Any

from controller.chargers.booking import place_of
from controller.chargers.guided_test_checks import alarm_of
from controller.chargers.ocpp.connection.operations import release_alarm, set_released
from controller.chargers.ocpp.station.state import StationHost, StationState
from controller.chargers.open_sessions import OpenSessions
from controller.ledger.store import SessionStore
from controller.model.events import (
    ChargerStatusChanged,
    ConnectorId,
    ConnectorRead,
    Event,
    SessionEnded,
    SessionSuspended,
    Status,
    StatusChanged,
)
from controller.model.fallback import Fallback
from controller.model.reports import CarNeeds, Receipt, Report, Start, StatusReport, Transaction
from controller.model.site import Charger

Memory = dict[str, dict[str, Any]]
"""Values by kind and key."""


def memory_of(store: SessionStore) -> Memory:
    return {kind: store.recall(kind) for kind in ("fallback", "traits", "notes")}


class StationRegistry:
    """What the host emits must reach `sessions`, as it does through the snapshot."""

    def __init__(self, host: StationHost, sessions: OpenSessions, memory: Memory) -> None:
        self._host = host
        self._sessions = sessions
        self._memory = memory
        """Of the chargers that have no StationState yet."""
        self._all: dict[str, StationState] = {}
        """A removed charger's stays, since its last reports may still be on their way."""

    def __getitem__(self, charger: str) -> StationState:
        return self._all[charger]

    def follow_site(self) -> None:
        """Call at the start, once the engine has the snapshot's events, and after each reload."""
        listed = {charger.id: charger for charger in self._host.site.chargers}
        for charger in listed.values():
            is_new = charger.id not in self._all
            station = self._of(charger)
            self._recall_fallbacks(station)
            # Notes and capabilities are stored apart, and a crash may have come between them.
            set_released(station, station.notes.released)
            if is_new and station.notes.released:
                self._host.emit(release_alarm(station))
        for name, notes in list(self._memory["notes"].items()):
            if notes.get("released"):
                self._of(Charger(id=name, circuit=""))
        for name, station in self._all.items():
            for number, result in station.notes.tests.items():
                is_listed = name in listed and int(number) <= station.charger.connectors
                place = ConnectorId(name, int(number))
                self._host.emit(alarm_of(place, result if is_listed else None))
            if station.notes.released and name not in listed:
                # Should it come back, it is limited like any other.
                set_released(station, False)
                station.save()
                self._host.emit(release_alarm(station))

    def recalled_statuses(self) -> Iterator[tuple[str, StatusReport]]:
        """A charger tells of a fault of its own once, and need not repeat it on a new socket."""
        for charger in self._host.site.chargers:
            if noted := self._all[charger.id].notes.out_of_order:
                yield charger.id, StatusReport(0, Status(noted[0]), None, noted[1] or None)

    def pass_on(self, event: Event) -> None:
        """Emit an event that a charger's report has caused."""
        match event:
            case StatusChanged(connector=(charger, number)):
                self._all[charger].statuses[number] = event.status
            case ChargerStatusChanged(charger, status, error):
                is_out, station = status in (Status.FAULTED, Status.UNAVAILABLE), self._all[charger]
                noted = [status.value, error or ""] if is_out else []
                if noted != station.notes.out_of_order:
                    station.notes.out_of_order = noted
                    station.save()
            case SessionEnded((charger, number)) | SessionSuspended((charger, number)) if (
                charger in self._all
            ):
                self._all[charger].statuses.pop(number, None)
                self._all[charger].leased.discard(number)
        self._host.emit(event)
        if isinstance(event, ConnectorRead) and (car := self._sessions.complete_needs(event)):
            self._host.emit(car)

    def interpret(self, charger: str, report: Report) -> list[Report]:
        """What to book for a charger's report, by what it was told and is known to do."""
        station, now = self._all[charger], self._host.clock.now()
        return station.switching.hear(station.blank_readings.hear(report, now), now)

    def note_report(self, charger: str, report: Report, receipt: Receipt) -> None:
        """Keep what a charger says only once. Call when the report's events have been passed on."""
        match report:
            case Start():
                self._sessions.note_stamp(charger, receipt.transaction, report.stamp)
            case Transaction(stage="started"):
                self._sessions.note_stamp(charger, report.transaction, report.stamp)
            case CarNeeds():
                count = self._all[charger].charger.connectors
                self._sessions.note_needs(
                    place_of(charger, count, report.connector or None), report
                )

    def _of(self, charger: Charger) -> StationState:
        name, memory = charger.id, self._memory
        if name not in self._all:
            self._all[name] = StationState(charger, self._host, self._sessions.at(name))
            self._all[name].recall(
                memory["notes"].pop(name, None), memory["traits"].pop(name, None)
            )
        self._all[name].follow(charger)
        return self._all[name]

    def _recall_fallbacks(self, station: StationState) -> None:
        for number in range(1, station.charger.connectors + 1):
            key = str(ConnectorId(station.charger.id, number))
            if levels_a := self._memory["fallback"].pop(key, None):
                station.fallbacks[number] = Fallback.of(*levels_a)
