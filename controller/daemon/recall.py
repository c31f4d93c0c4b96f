"""The latest facts, kept so that a fresh engine can be told them."""

from collections.abc import Hashable
from dataclasses import replace

from controller.domain import events
from controller.domain.events import ConnectorId, Event, SessionStarted


class Recall:
    """Holds no limit, plan or meter reading: those are what a fresh engine must not trust."""

    def __init__(self) -> None:
        self._facts: dict[Hashable, Event] = {}
        self._sessions: dict[ConnectorId, SessionStarted] = {}
        self._caps: dict[str, events.CapSet] = {}

    def retell(self, now: float) -> list[Event]:
        # Only of a session that began before it does an engine expect leases unknown to it.
        sessions = [replace(s, start=min(s.start, now - 1)) for s in self._sessions.values()]
        return [*sessions, *self._facts.values(), *self._caps.values()]

    def note(self, event: Event, now: float) -> None:
        match event:
            case events.ChargerOnline() | events.ChargerOffline():
                self._keep(("link", event.charger), event)
            case events.StatusChanged():
                self._keep(("status", event.connector), event)
            case events.ForecastChanged():
                self._keep("forecast", event)
            case events.AlarmChanged(message=None):
                self._facts.pop(("alarm", event.kind, event.subject), None)
            case events.AlarmChanged():
                self._keep(("alarm", event.kind, event.subject), event)
            case events.CapSet():
                self._caps = {name: cap for name, cap in self._caps.items() if cap.until > now}
                self._caps[event.source] = event
            case SessionStarted():
                self._sessions[event.connector] = event
            case events.SessionEnded() | events.NeedDeclared() | events.ConnectorRead():
                if session := self._sessions.get(event.connector):
                    self._update(session, event)

    def _keep(self, key: Hashable, event: Event) -> None:
        self._facts.pop(key, None)  # Facts stay in the order in which they were heard.
        self._facts[key] = event

    def _update(self, session: SessionStarted, event: Event) -> None:
        match event:
            case events.SessionEnded() if event.session == session.session:
                del self._sessions[session.connector]
            case events.NeedDeclared():
                self._sessions[session.connector] = replace(session, need=event.need)
            case events.ConnectorRead() if event.energy_kwh is not None:
                self._sessions[session.connector] = replace(session, energy_kwh=event.energy_kwh)
