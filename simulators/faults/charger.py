"""A charger: the calls that it takes, its profiles on its own clock, and frames to deliver."""

from collections import deque
from collections.abc import Callable
from random import Random

from controller.chargers.ocpp.messages.dialect import Payload, Request
from controller.model import site
from controller.model.reports import StatusReport
from simulators.chargepoint import payloads
from simulators.chargepoint.profiles import ProfileStack, Purpose
from simulators.chargepoint.supply import Supply
from simulators.faults.agenda import Agenda
from simulators.faults.building import Building
from simulators.faults.connector import Connector
from simulators.faults.frames import Frame
from simulators.faults.outside import Outside, Span

NUDGE_S = 1e-4
"""Past an edge, so that rounding between two clocks cannot leave us just before it."""


class Charger:
    def __init__(
        self, entry: site.Charger, agenda: Agenda, building: Building, outside: Outside, rng: Random
    ) -> None:
        self.entry, self.make, self.rng = entry, outside.makes[entry.id], rng
        self.agenda, self.building, self.outside = agenda, building, outside
        section = outside.site.site
        self.supply = Supply(section.voltage_v, neutral=section.network == "3x400+N")
        self.stack = ProfileStack(self.supply, len(entry.phases))
        self.connectors = {n: Connector(self, n) for n in range(1, entry.connectors + 1)}
        self.frames: deque[Frame] = deque()
        self.statuses: dict[int, StatusReport] = {}
        """Those not yet sent. They are not kept for a later socket."""
        self.on_news: Callable[[], None] = lambda: None
        self.powered, self.linked = True, False
        self.writes: list[tuple[float, int]] = []
        """When each SetChargingProfile came, and for which connector."""
        self._offset_s, self._drift, self._set_at = self.make.skew_s, 0.0, agenda.now
        self._wrong: Span | None = None

    def clock(self) -> float:
        now = self.agenda.now
        return now + self._offset_s + self._drift * (now - self._set_at)

    def when(self, reading: float) -> float:
        """The true time at which its clock will read this."""
        return self.agenda.now + (reading - self.clock()) / (1 + self._drift) + NUDGE_S

    def set_clock(self, *, linked: bool) -> None:
        """Heartbeats hold it right while it is linked. Otherwise it drifts from where it is."""
        now, self.linked = self.agenda.now, linked
        self._offset_s = self.make.skew_s if linked else self.clock() - now
        self._drift, self._set_at = 0 if linked else self.make.drift, now
        if linked and self._wrong:
            self._wrong.end, self._wrong = now, None
        self._reconsider()

    def step_clock(self, seconds: float, *, wrong: bool) -> None:
        self.agenda.note(self.entry.id, f"clock steps by {seconds:.0f} s")
        self._offset_s += seconds
        if wrong and not self._wrong:
            self._wrong = span = Span(self.agenda.now)
            self.outside.wrong_clocks += [(each.place, span) for each in self.connectors.values()]
        self._reconsider()

    def answer(self, request: Request, sent: float) -> str:
        """Carry out a call that the engine asked for at `sent`. Returns the reply's status."""
        action, payload = request
        if action == "SetChargingProfile":
            self.writes.append((self.agenda.now, payload.get("evseId") or payload["connectorId"]))
            done = self._install(payload)
        elif action == "ClearChargingProfile":
            number = payload.get("id") or payload["chargingProfileId"]
            if not self.stack.remove(lambda profile: profile.id == number):
                return "Unknown"
            done = True
        elif "Start" in action:
            done = self._start(payload)
        else:
            done = self._stop(str(payload["transactionId"]))
        if done:
            self._reconsider(sent)
        return "Accepted" if done else "Rejected"

    def power_off(self, *, forgets: bool) -> None:
        """Sessions end, unless it forgets its profiles: then they go on without them."""
        self.powered = False
        for connector in self.connectors.values():
            if forgets:
                self.outside.amnesias.append((connector.place, self.agenda.now))
            else:
                connector.end("powerloss")
        if forgets:
            self.stack.remove(lambda profile: True)
        self._reconsider()

    def power_on(self) -> None:
        self.powered = True
        for connector in self.connectors.values():
            connector.begin()

    def introduce_itself(self) -> None:
        for connector in self.connectors.values():
            connector.tell_status()
            connector.resume_readings()

    def _install(self, payload: Payload) -> bool:
        if self.make.speaks_v2:
            given = payload["chargingProfile"]
            profile = payloads.profile_201(payload["evseId"], given)
        else:
            given = payload["csChargingProfiles"]
            profile = payloads.profile(payload["connectorId"], given)
        takes = self.make.takes
        if profile is None or takes == "nothing" or (profile.repeat_s and takes != "rota"):
            return False
        if profile.purpose is Purpose.TX:
            session = self.connectors[profile.connector].session
            if takes == "default" or not session or session.name != str(given.get("transactionId")):
                return False
        self.stack.install(profile)
        return True

    def _start(self, payload: Payload) -> bool:
        number = payload.get("evseId") or payload["connectorId"]
        tag = payload.get("idTag") or payload["idToken"]["idToken"]
        if not self.connectors[number].start_remotely(tag.casefold()):
            return False
        if given := payload.get("chargingProfile"):
            read = payloads.profile_201 if self.make.speaks_v2 else payloads.profile
            profile = read(number, given)
            assert profile is not None
            self.stack.install(profile)
        return True

    def _stop(self, transaction: str) -> bool:
        for connector in self.connectors.values():
            if connector.session and connector.session.name == transaction:
                connector.end("remote")
                return True
        return False

    def _reconsider(self, sent: float | None = None) -> None:
        for connector in self.connectors.values():
            connector.reconsider(sent)
