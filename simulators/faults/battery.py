"""A battery and its link: it drops its setpoint on time, and may stop or fall silent."""

from math import inf
from random import Random

from controller.model.commands import SetBattery
from controller.model.events import BatteryAnswered, ConnectorId, Outcome
from controller.model.site import batteries
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.building import Building
from simulators.faults.caller import REPLY_S
from simulators.faults.hardware import CAR_S, LATENCY_S
from simulators.faults.host import Host
from simulators.faults.link import RETRY_S
from simulators.faults.outside import CarChange, Outside, Span
from simulators.replay.battery import Pack
from simulators.replay.physics import PHASES, kw_per_a

READING_S, QUIET_S = 1, 10
"""Between its readings: after a change of power, and otherwise."""


class Battery:
    def __init__(
        self,
        entry: batteries.BatterySection,
        agenda: Agenda,
        building: Building,
        outside: Outside,
        host: Host,
        rng: Random,
    ) -> None:
        self.entry, self._agenda, self._building, self._host = entry, agenda, building, host
        self._rng, self._outside, self._away = rng, outside, outside.away[entry.id]
        self._source = ConnectorId(entry.id, 0)
        self._kw_per_a = kw_per_a(outside.site, len(entry.phases))
        self.pack = Pack(entry, agenda.now, rng.uniform(entry.reserve_soc, entry.max_soc))
        self.socs = [self.pack.soc(agenda.now)]
        """At each change of power."""
        self._delay_s = rng.choice([0.2, rng.uniform(0, CAR_S - 1)])
        self._set_kw, self._until, self._sent = 0.0, -inf, -inf
        self._cut_until = self._stopped_until = -inf
        self._outage: Span | None = None
        self._reports = Timer(agenda, self._report)
        self.lose_host()

    def cut(self, seconds: float) -> None:
        now = self._agenda.now
        self._cut_until = max(self._cut_until, now + seconds)
        self._away.append(Span(now, self._cut_until + REPLY_S + RETRY_S, noticed=now))
        self._agenda.at(self._cut_until, self._report)

    def stop(self, seconds: float) -> None:
        """It goes on accepting setpoints."""
        self._stopped_until = max(self._stopped_until, self._agenda.now + seconds)
        self._agenda.at(self._stopped_until, self._resume)
        self._follow()

    def lose_host(self) -> None:
        self._outage = Span(self._agenda.now, noticed=self._agenda.now)
        self._away.append(self._outage)

    def find_host(self) -> None:
        if self._outage:
            self._outage.end = self._agenda.now + READING_S
        self._reports.no_later_than(self._agenda.now + READING_S)

    def send(self, command: SetBattery) -> None:
        is_cut = self._agenda.now < self._cut_until
        # Just after a cut, it may be only the reply that is lost.
        cut_at = self._away[-1].start
        if not is_cut or (self._agenda.now < cut_at + REPLY_S and self._rng.random() < 0.5):
            self._agenda.after(LATENCY_S + self._delay_s, self._take, command, self._agenda.now)
        outcome = Outcome.UNANSWERED if is_cut else Outcome.ACCEPTED
        answer = BatteryAnswered(command.battery, command.id, outcome)
        self._host.emit_after(REPLY_S if is_cut else 2 * LATENCY_S, answer)

    def _resume(self) -> None:
        now = self._agenda.now
        self._outside.car_changes.append(CarChange(self._source, now, now + READING_S))
        self._follow(by_itself=True)

    def _take(self, command: SetBattery, sent: float) -> None:
        self._sent = sent
        self._set_kw, self._until = command.kw, command.until + self._delay_s
        self._agenda.at(self._until, self._follow)
        self._follow()

    def _follow(self, *, by_itself: bool = False) -> None:
        now = self._agenda.now
        kw = self._set_kw if self._stopped_until <= now < self._until else 0.0
        if kw != self.pack.power_kw:
            grows = abs(kw) > abs(self.pack.power_kw) or kw * self.pack.power_kw < 0
            self.pack.switch(kw, now)
            self.socs.append(self.pack.soc(now))
            l1, l2, l3 = (kw / self._kw_per_a * (each in self.entry.phases) for each in PHASES)
            if grows:
                sent = None if by_itself else self._sent
                self._building.take_up(self._source, (l1, l2, l3), now, sent)
            else:
                self._building.draw(self._source, (l1, l2, l3))
            self._reports.no_later_than(now + self._rng.uniform(0.1, READING_S))
            self._agenda.after(CAR_S + READING_S, self._report)

    def _report(self) -> None:
        now = self._agenda.now
        if now >= self._cut_until:
            self._host.emit(self.pack.reading(now))
        self._reports.set(now + QUIET_S if self._host.alive else inf)
