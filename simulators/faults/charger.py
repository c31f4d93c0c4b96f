"""A charger: the calls that it takes, its profiles on its own clock, and frames to deliver."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import inf
from random import Random

from controller.chargers.ocpp.messages.dialect import Payload, Request
from controller.model import site
from controller.model.reports import StatusReport
from simulators.chargepoint import payloads
from simulators.chargepoint.profiles import Limit, Profile, ProfileStack, Purpose
from simulators.chargepoint.supply import Supply
from simulators.faults.agenda import Agenda
from simulators.faults.building import Building
from simulators.faults.connector import Connector
from simulators.faults.frames import Frame
from simulators.faults.hardware import PLAIN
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
        self.accepted = ProfileStack(self.supply, len(entry.phases))
        """The profiles as they were meant, for a charger that ignores some."""
        self._offered_at: dict[Purpose, float] = {}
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

    def remove(self, matches: Callable[[Profile], bool]) -> bool:
        self.accepted.remove(matches)
        return self.stack.remove(matches)

    def answer(self, request: Request, sent: float) -> Payload:
        """Carry out a call that the engine asked for at `sent`, and return the reply."""
        action, payload = request
        if action == "SetChargingProfile":
            self.writes.append((self.agenda.now, payload.get("evseId") or payload["connectorId"]))
            refusal = self._install(payload)
            if refusal and self.make.speaks_v2 and self.make.firmware != PLAIN:
                return {"status": "Rejected", "statusInfo": {"reasonCode": refusal}}
            done = not refusal
        elif action == "GetCompositeSchedule":
            return self._composite(payload)
        elif action == "ClearChargingProfile":
            number = payload.get("id") or payload["chargingProfileId"]
            if not self.remove(lambda profile: profile.id == number):
                return {"status": "Unknown"}
            done = True
        elif "Start" in action:
            done = self._start(payload)
        else:
            done = self._stop(str(payload["transactionId"]))
        if done:
            self._reconsider(sent)
        return {"status": "Accepted" if done else "Rejected"}

    def power_off(self, *, forgets: bool) -> None:
        """Sessions end, unless it forgets its profiles: then they go on without them."""
        self.powered = False
        for connector in self.connectors.values():
            if forgets:
                self.outside.amnesias.append((connector.place, self.agenda.now))
            else:
                connector.end("powerloss")
        if forgets:
            self.remove(lambda profile: True)
        self._reconsider()

    def power_on(self) -> None:
        self.powered = True
        for connector in self.connectors.values():
            connector.begin()

    def introduce_itself(self) -> None:
        for connector in self.connectors.values():
            connector.tell_status()
            connector.resume_readings()

    def _install(self, payload: Payload) -> str | None:
        """Returns the reason code of a refusal."""
        if self.make.speaks_v2:
            given = payload["chargingProfile"]
            profile = payloads.profile_201(payload["evseId"], given)
        else:
            given = payload["csChargingProfiles"]
            profile = payloads.profile(payload["connectorId"], given)
        takes = self.make.takes
        if profile is None or takes == "nothing" or (profile.repeat_s and takes != "rota"):
            return "InvalidProfile"
        if profile.purpose is Purpose.TX:
            session = self.connectors[profile.connector].session
            if takes == "default":
                return "UnsupportedPurpose"
            if not session or session.name != str(given.get("transactionId")):
                return "TxNotFound"
        last_at = self._offered_at.get(profile.purpose, -inf)
        self._offered_at[profile.purpose] = self.agenda.now
        if self.agenda.now < last_at + self.make.firmware.update_gap_s:
            return "RateLimitExceeded"
        return self._store(profile)

    def _store(self, profile: Profile) -> str | None:
        firmware = self.make.firmware
        if profile.unit not in firmware.units:
            return "UnsupportedRateUnit"
        if firmware.relative_only and profile.kind != "Relative":
            return "InvalidProfile"
        replaced = profile.id if firmware.replaces_when_full else None
        if sum(old.id != replaced for old in self.stack.profiles) >= firmware.max_profiles:
            return "OutOfMemory"
        is_relative_lease = profile.kind == "Relative" and profile.purpose is Purpose.TX
        if is_relative_lease and firmware.counts_from_receipt:
            profile = replace(profile, start=self.clock())
        self.accepted.install(profile)
        self.stack.install(
            replace(profile, valid_to=-inf) if firmware.ignores(profile) else profile
        )
        return None

    def _composite(self, payload: Payload) -> Payload:
        number, duration_s = payload.get("evseId") or payload["connectorId"], payload["duration"]
        session, clock = self.connectors[number].session, self.clock()
        if not (session and self.make.firmware.tells_schedule):
            return {"status": "Rejected"}
        rating = Limit(self.entry.max_a, len(self.entry.phases))
        limits = self.stack.composite(number, clock, clock + duration_s, session.began)
        steps = [(start, limit.within(rating)) for start, limit in limits]
        schedule = payloads.schedule(steps, duration_s, payload["chargingRateUnit"], self.supply)
        name = "schedule" if self.make.speaks_v2 else "chargingSchedule"
        return {"status": "Accepted", name: schedule}

    def _start(self, payload: Payload) -> bool:
        number = payload.get("evseId") or payload["connectorId"]
        tag = payload.get("idTag") or payload["idToken"]["idToken"]
        if not self.connectors[number].start_remotely(tag.casefold()):
            return False
        if given := payload.get("chargingProfile"):
            read = payloads.profile_201 if self.make.speaks_v2 else payloads.profile
            profile = read(number, given)
            assert profile is not None
            self._store(profile)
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
