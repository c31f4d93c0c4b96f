"""The network between one charger and the controller, and the manners of both its ends."""

from collections import deque
from dataclasses import replace
from math import inf
from random import Random

from controller.model.commands import SetFallback, SetLease
from controller.model.events import ChargerOffline, ChargerOnline, CommandAnswered, Outcome
from controller.model.reports import Boot
from simulators.chargepoint.profiles import Profile
from simulators.faults import writing
from simulators.faults.agenda import Timer
from simulators.faults.charger import Charger
from simulators.faults.excuses import Span
from simulators.faults.host import Host

NOTICE_S = 30
REPLY_S = 10
"""How long either end waits for a reply."""
BOOT_WAIT_S = 1
"""On a new socket, limits wait this long for a boot."""
RETRY_S = 60
"""The longest that the controller may wait before it repeats a failed command."""
MISHAP_SHARE = 0.5

Limit = SetLease | SetFallback


class Link:
    def __init__(self, charger: Charger, host: Host, rng: Random) -> None:
        self.charger = charger
        self._id, self._make = charger.entry.id, charger.make
        self._agenda, self._host, self._rng = charger.agenda, host, rng
        self._away = charger.outside.away[self._id]
        self._traits = charger.make.traits
        """As the controller is told them."""
        self._socket = 0
        """Counts sockets, so that what was on its way through an old one is lost."""
        self._works = False
        self._online = False
        """In the controller's eyes."""
        self._booted = True
        self._cut_until = self._bad_until = self._resend_at = self._clear_at = -inf
        self._limits: deque[Limit] = deque()
        self._waiting = False
        self._absence: Span | None = None
        self._doubt: Span | None = None
        self._uplink = Timer(self._agenda, self._deliver)
        self._timeout = Timer(self._agenda, self._give_up)
        self._notice = Timer(self._agenda, self._close)
        self._dial = Timer(self._agenda, self._connect)
        charger.on_news = self._deliver_soon
        self._break(0)

    def partition(self, seconds: float) -> None:
        self._cut_until = max(self._cut_until, self._agenda.now + seconds)
        self._break(NOTICE_S)
        self.redial()

    def spoil(self, seconds: float) -> None:
        self._bad_until = max(self._bad_until, self._agenda.now + seconds)

    def reboot(self, seconds: float, forgets: bool) -> None:
        if self.charger.powered:
            self._break(NOTICE_S)
            self._booted = True
            self.charger.power_off(forgets=forgets)
            self._agenda.after(seconds, self.charger.power_on)
            self._agenda.after(seconds, self.redial)

    def trust_rota(self, trusted: bool) -> None:
        self._traits = replace(self._traits, keeps_rota=trusted and self._make.traits.keeps_rota)
        if self._works:
            self._host.learn(self._id, self._traits)

    def heartbeat(self) -> None:
        if self._works:
            self.charger.set_clock(linked=True)

    def lose_host(self) -> None:
        self._break(0)
        self._online = self._waiting = False
        self._limits.clear()
        self._timeout.set(inf)

    def redial(self) -> None:
        if not self._works:
            wait_s = self._rng.uniform(1, self._rng.choice([3, 30]))
            self._dial.set(max(self._cut_until, self._agenda.now) + wait_s)

    def send(self, command: Limit) -> None:
        if self._online:
            self._limits.append(command)
            self._speak()
        else:
            self._host.emit(CommandAnswered(command.connector, command.id, Outcome.UNANSWERED))

    # The socket's life.

    def _break(self, notice_s: float) -> None:
        now = self._agenda.now
        if self._absence is None:
            self._absence = Span(now, noticed=now + notice_s)
            self._away.append(self._absence)
        elif self._works:
            self._absence.noticed = now + notice_s
        if self._works:
            self._works = False
            self._notice.set(now + notice_s)
            self.charger.set_clock(linked=False)
            if notice_s:
                self._socket += 1

    def _close(self) -> None:
        if self._online and self._host.alive:
            self._online = self._waiting = False
            self._timeout.set(inf)
            self._host.emit(ChargerOffline(self._id))
            while self._limits:
                self._answer(Outcome.UNANSWERED)

    def _connect(self) -> None:
        if self._works or not (self._host.alive and self.charger.powered):
            return
        self._close()
        self._notice.set(inf)
        self._socket += 1
        self._works = self._online = True
        self._resend_at = self._clear_at = -inf
        self.charger.set_clock(linked=True)
        self._host.learn(self._id, self._traits)
        self._host.emit(ChargerOnline(self._id))
        if self._booted:
            self._booted = False
            self._host.report(self._id, Boot(None, None, None))
        else:
            self._waiting = True
            self._agenda.after(BOOT_WAIT_S, self._resume, self._socket)
        self.charger.introduce_itself()

    def _resume(self, socket: int) -> None:
        if socket == self._socket and self._online:
            self._waiting = False
            self._speak()

    def _mishap(self, *kinds: str) -> str | None:
        if self._agenda.now >= self._bad_until or self._rng.random() >= MISHAP_SHARE:
            return None
        kind = self._rng.choice(kinds)
        self._agenda.note(self._id, kind)
        self._host.mishaps[kind] += 1
        return kind

    def _cast_doubt(self, seconds: float) -> None:
        """The charger counts as not answering until the retry is due."""
        now = self._agenda.now
        if self._doubt is None or self._doubt.end < now:
            self._doubt = Span(now, now)
            self._away.append(self._doubt)
        self._doubt.end = max(self._doubt.end, now + seconds)

    # What the charger says.

    def _deliver_soon(self) -> None:
        if self._works:
            self._uplink.no_later_than(self._agenda.now + self._make.latency_s)

    def _deliver(self) -> None:
        frames, now = self.charger.frames, self._agenda.now
        if self._make.status_first or now < self._resend_at:
            self._deliver_statuses()
        while self._works and frames and now >= self._resend_at:
            self._deliver_frame()
            if self._absence and frames and now >= self._resend_at:
                # A backlog comes frame by frame, and the engine acts on each.
                self._uplink.no_later_than(now + 2 * self._make.latency_s)
                return
        if not self._works:
            return
        self._deliver_statuses()
        if frames:
            self._uplink.no_later_than(self._resend_at)
        if self._absence:
            self._absence.end, self._absence = now, None

    def _deliver_statuses(self) -> None:
        statuses = self.charger.statuses
        while self._works and statuses:
            self._host.report(self._id, statuses.pop(min(statuses)))

    def _deliver_frame(self) -> None:
        frame = self.charger.frames[0]
        if frame.doomed:
            self._agenda.note(self._id, "gives up a frame:", frame.stage)
            self._host.mishaps["start or stop lost for good"] += 1
            self.charger.frames.popleft()
            return
        mishap = None
        if frame.stage != "updated":
            mishap = self._mishap("start or stop lost and resent", "start or stop sent twice")
        if mishap != "start or stop lost and resent":
            need = frame.session.need if frame.stage == "started" else None
            receipt = self._host.report(self._id, frame.report(self._make.speaks_v2), need)
            if receipt and not mishap:
                frame.session.name = frame.session.name or receipt.transaction
                self.charger.frames.popleft()
                if frame.stage == "started":
                    self._tell_needs(frame.number)
        if mishap:
            wait_s = self._rng.uniform(REPLY_S, 60)
            self._resend_at = self._agenda.now + wait_s
            self._cast_doubt(wait_s + RETRY_S)

    def _tell_needs(self, number: int) -> None:
        if needs := self.charger.sockets[number].needs():
            self._host.report(self._id, needs)

    # What the controller says: one call at a time, in order.

    def _speak(self) -> None:
        while self._limits and not self._waiting:
            command = self._limits[0]
            if isinstance(command, SetLease) and any(
                isinstance(other, SetLease) and other.connector == command.connector
                for other in list(self._limits)[1:]
            ):
                self._answer(Outcome.UNANSWERED)
            else:
                self._call(command)

    def _call(self, command: Limit) -> None:
        now = self._agenda.now
        self._waiting = True
        self._record(command, accepted=False)
        self._timeout.set(now + REPLY_S)
        if not self._works:
            return
        mishap = self._mishap("command lost", "command late", "reply lost", "reply late")
        late_s = self._rng.uniform(1, 25) if mishap else 0
        if mishap:
            self._cast_doubt(max(late_s, REPLY_S) + RETRY_S)
        if mishap == "command lost":
            return
        # A socket keeps its order, so a late command holds up those behind it.
        arrival = now + self._make.latency_s + late_s * (mishap == "command late")
        self._clear_at = max(self._clear_at, arrival)
        reply_s = {"reply lost": inf, "reply late": late_s}.get(mishap or "", self._make.latency_s)
        profiles = writing.profiles(command, self._make.traits, now)
        self._agenda.at(self._clear_at, self._arrive, self._socket, command, profiles, reply_s)

    def _arrive(self, socket: int, command: Limit, profiles: list[Profile], reply_s: float) -> None:
        if socket != self._socket or not self.charger.powered:
            return
        number = command.connector.number
        session = self.charger.sockets[number].session
        outcome = Outcome.REJECTED
        needs_session = isinstance(command, SetLease) and not self._make.traits.default_only
        name = command.transaction if isinstance(command, SetLease) else None
        if profiles and (not needs_session or (session and session.name == name)):
            outcome = Outcome.ACCEPTED
            self.charger.install(number, profiles)
        if reply_s < inf:
            self._agenda.after(reply_s, self._reply, socket, command, outcome)

    def _reply(self, socket: int, command: Limit, outcome: Outcome) -> None:
        if socket == self._socket and self._limits and self._limits[0] is command:
            if outcome is Outcome.ACCEPTED:
                self._record(command, accepted=True)
            self._finish(outcome)

    def _record(self, command: Limit, *, accepted: bool) -> None:
        if isinstance(command, SetFallback):
            self._host.record_default(command.connector, command.fallback, accepted=accepted)
        elif self._traits.default_only:
            self._host.record_default(command.connector, command.lease.fallback, accepted=accepted)

    def _give_up(self) -> None:
        self._finish(Outcome.UNANSWERED)

    def _finish(self, outcome: Outcome) -> None:
        self._timeout.set(inf)
        self._waiting = False
        self._answer(outcome)
        self._speak()

    def _answer(self, outcome: Outcome) -> None:
        command = self._limits.popleft()
        self._host.emit(CommandAnswered(command.connector, command.id, outcome))
