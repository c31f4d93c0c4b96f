"""Every charger's dossier: filled from the ledger's memory, and kept up with its sessions."""

from typing import Any

from controller.ledger.store import SessionStore
from controller.model.events import (
    ConnectorId,
    Event,
    FallbackRecalled,
    LeasesRecalled,
    SessionEnded,
    SessionStarted,
    StatusChanged,
)
from controller.model.fallback import Fallback
from controller.model.reports import Report, Start, Transaction
from controller.ocpp.dossier import Began, Dossier, Host
from controller.ocpp.errands import release_alarm, set_released

Memory = dict[str, dict[str, Any]]
"""Values by kind and key."""


def memory_of(book: SessionStore) -> Memory:
    return {kind: book.recall(kind) for kind in ("leases", "fallback", "traits", "notes", "began")}


class Dossiers:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._all: dict[str, Dossier] = {}
        """A removed charger's stays, since its last reports may still be on their way."""
        self._memory: Memory = {}
        self._listed: set[str] = set()

    def __getitem__(self, charger: str) -> Dossier:
        return self._all[charger]

    def recall(self, memory: Memory) -> None:
        self._memory = memory
        self._host.emit(LeasesRecalled(self._record_lease_s()))
        self._follow_site()

    def reload(self) -> None:
        self._record_lease_s()
        self._follow_site()

    def resume(self, event: SessionStarted) -> None:
        began = self._memory["began"].get(str(event.connector))
        if not began or began[0] != event.transaction:
            began = event.transaction, event.start, event.start
        self._of(event.connector.charger).sessions[event.connector.number] = Began(*began)

    def observe(self, charger: str, event: Event) -> None:
        dossier = self._all[charger]
        match event:
            case StatusChanged(connector=(_, number)):
                dossier.statuses[number] = event.status
            case SessionStarted(connector=(_, number)):
                known = dossier.sessions.get(number)
                if known is None or known.transaction != event.transaction:
                    at = min(event.start, self._host.clock.now())
                    dossier.sessions[number] = Began(event.transaction, None, at)
            case SessionEnded(connector=(_, number)):
                dossier.sessions.pop(number, None)
                dossier.statuses.pop(number, None)
                dossier.leased.discard(number)

    def date_start(self, charger: str, report: Report, transaction: str | None) -> None:
        """Keep the charger's own stamp, from which it counts a Relative schedule."""
        if isinstance(report, Transaction) and report.stage == "started":
            transaction = report.transaction
        elif not isinstance(report, Start):
            return
        sessions = self._all[charger].sessions
        for number, began in sessions.items():
            if began.transaction == transaction and began.stamp is None:
                sessions[number] = began = began._replace(stamp=report.stamp)
                if began.stamp != began.at:
                    self._host.remember("began", str(ConnectorId(charger, number)), list(began))

    def _of(self, charger: str) -> Dossier:
        """For a charger that is not listed, one that is filled in if it ever is."""
        if charger not in self._all:
            stand_in = self._host.site.chargers[0].model_copy(update={"id": charger})
            self._all[charger] = Dossier(stand_in, self._host)
        return self._all[charger]

    def _follow_site(self) -> None:
        listed = {charger.id: charger for charger in self._host.site.chargers}
        for name, charger in listed.items():
            self._of(name).charger = charger
            if name in self._listed:
                self._all[name].review()
            else:
                self._introduce(self._all[name])
        notes = self._memory["notes"]
        for name in (self._listed | notes.keys()) - listed.keys():
            dossier = self._of(name)
            if name in notes:
                dossier.recall(notes.pop(name), self._memory["traits"].pop(name, None))
            if dossier.notes.released:
                # Should it come back, it is limited like any other.
                set_released(dossier, False)
                dossier.save()
                self._host.emit(release_alarm(dossier))
        self._listed = set(listed)

    def _introduce(self, dossier: Dossier) -> None:
        name, memory = dossier.charger.id, self._memory
        for number in range(1, dossier.charger.connectors + 1):
            place = ConnectorId(name, number)
            if levels_a := memory["fallback"].pop(str(place), None):
                dossier.fallbacks[number] = Fallback.of(*levels_a)
            if number in dossier.fallbacks:
                self._host.emit(FallbackRecalled(place, dossier.fallbacks[number]))
        dossier.recall(memory["notes"].pop(name, None), memory["traits"].pop(name, None))
        dossier.review(announce=True)
        # The two are stored apart, and a crash may have come between them.
        set_released(dossier, dossier.notes.released)
        if dossier.notes.released:
            self._host.emit(release_alarm(dossier))

    def _record_lease_s(self) -> int:
        """The longest lease that may still be running. It is on record until it has run out."""
        now, lease_s = self._host.clock.now(), self._host.site.ocpp.lease_s
        old = self._memory["leases"].get("site", {"lease_s": lease_s})
        longest_s = old["lease_s"]
        if now < old.get("earlier_until", 0):
            longest_s = max(longest_s, old["earlier_s"])
        new = {"lease_s": lease_s}
        if longest_s > lease_s:
            new |= {"earlier_s": longest_s, "earlier_until": int(now) + longest_s + 1}
        if new != self._memory["leases"].get("site"):
            self._memory["leases"]["site"] = new
            self._host.remember("leases", "site", new)
        return int(longest_s)
