"""A charger and its cars: profiles on its own clock, currents, a meter, and frames to deliver."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from random import Random
from typing import Literal, NamedTuple

from controller.model import site
from controller.model.events import ConnectorId, Need, Status
from controller.model.reports import (
    CarNeeds,
    Metered,
    Reading,
    Report,
    Start,
    StatusReport,
    Stop,
    Transaction,
)
from controller.model.times import HOUR_S
from simulators.chargepoint.profiles import Limit, Profile, ProfileStack, Purpose
from simulators.chargepoint.supply import NO_CURRENT, Amps, Supply
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.building import Building
from simulators.faults.excuses import Outside, Span
from simulators.faults.garages import LATENCY_S, Make
from simulators.faults.script import Visit
from simulators.garage.cars import NOTHING, Car

INTERVAL_S, SPARSE_S = 10, 1200
"""Between readings: until one has shown that a new limit has settled, and from then on."""
GIVING_S = 100
"""Between readings while a discharge is asked for."""
LOSS_SHARE = 0.15
"""Of the starts and stops whose register the one before or after can stand in for."""
NUDGE_S = 1e-4
"""Past an edge, so that rounding between two clocks cannot leave us just before it."""

Stage = Literal["started", "updated", "ended"]


@dataclass(slots=True)
class Session:
    tag: str
    need: Need | None
    began: float
    """By the charger's clock."""
    name: str | None
    """In OCPP 1.6, None until the start is answered."""
    frames: int = 0


class Frame(NamedTuple):
    """It is kept, through reboots too, until it is answered."""

    stage: Stage
    number: int
    session: Session
    sequence: int
    reading: Reading
    doomed: bool
    """The charger gives it up undelivered."""

    def report(self, speaks_v2: bool) -> Report:
        stage, number, session, sequence, reading, _ = self
        if speaks_v2:
            tag = session.tag if stage == "started" else None
            name = str(session.name)
            return Transaction(stage, name, sequence, reading.stamp, number, tag, None, (reading,))
        if stage == "started":
            return Start(number, session.tag, reading.register_wh, reading.stamp)
        if stage == "ended":
            return Stop(session.name, reading.register_wh, reading.stamp, session.tag)
        return Metered(number, session.name, (reading,))


class Charger:
    def __init__(
        self,
        entry: site.Charger,
        make: Make,
        agenda: Agenda,
        building: Building,
        outside: Outside,
        rng: Random,
    ) -> None:
        self.entry, self.make, self.rng = entry, make, rng
        self.agenda, self.building, self.outside = agenda, building, outside
        self.supply = Supply(neutral=outside.site.site.network == "3x400+N")
        self.stack = ProfileStack(self.supply, len(entry.phases))
        self.sockets = {n: Socket(self, n) for n in range(1, entry.connectors + 1)}
        self.frames: deque[Frame] = deque()
        self.statuses: dict[int, StatusReport] = {}
        """Those not yet sent. They are not kept for a later socket."""
        self.on_news: Callable[[], None] = lambda: None
        self.powered = True
        self._offset_s, self._drift, self._set_at = make.skew_s, 0.0, agenda.now
        self._wrong: Span | None = None

    def clock(self) -> float:
        now = self.agenda.now
        return now + self._offset_s + self._drift * (now - self._set_at)

    def when(self, reading: float) -> float:
        """The true time at which its clock will read this."""
        return self.agenda.now + (reading - self.clock()) / (1 + self._drift) + NUDGE_S

    def set_clock(self, *, linked: bool) -> None:
        """Heartbeats hold it right while it is linked. Otherwise it drifts from where it is."""
        now = self.agenda.now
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
            self.outside.wrong_clocks += [(each.place, span) for each in self.sockets.values()]
        self._reconsider()

    def install(self, number: int, profiles: list[Profile]) -> None:
        purpose = profiles[0].purpose
        self.stack.remove(lambda old: old.connector == number and old.purpose is purpose)
        for profile in profiles:
            self.stack.install(profile)
        self.sockets[number].reconsider()

    def power_off(self, *, forgets: bool) -> None:
        """Sessions end, unless it forgets its profiles: then they go on without them."""
        self.powered = False
        for socket in self.sockets.values():
            if forgets:
                self.outside.amnesias.append((socket.place, self.agenda.now))
            else:
                socket.end(resumes=True)
        if forgets:
            self.stack.remove(lambda profile: True)
        self._reconsider()

    def power_on(self) -> None:
        self.powered = True
        for socket in self.sockets.values():
            socket.begin()

    def introduce_itself(self) -> None:
        for socket in self.sockets.values():
            socket.tell_status()
            socket.read_soon()

    def _reconsider(self) -> None:
        for socket in self.sockets.values():
            socket.reconsider()


class Socket:
    def __init__(self, charger: Charger, number: int) -> None:
        self.place = ConnectorId(charger.entry.id, number)
        self.session: Session | None = None
        self.sessions = self.lost_starts = 0
        self.wanted_kwh = 0.0
        self._charger, self._agenda = charger, charger.agenda
        self._lines = [int(phase[1]) - 1 for phase in charger.entry.phases_of(number)]
        self._rating = Limit(charger.entry.max_a, charger.supply.phases(len(self._lines)))
        self._visit: Visit | None = None
        self._car: Car | None = None
        self._status = Status.AVAILABLE
        self._offer, self._offer_until = NOTHING, -inf
        self._terminals_a = NO_CURRENT
        self._widest = 0
        self._stop_kept = False
        self._unnamed: Span | None = None
        self._settled_at = -inf
        self._power_kw = self._energy_kwh = 0.0
        self._out_kwh, self._balks_until = 0.0, -inf
        self.lowest_soc: float | None = None
        """Where a discharge has taken a car."""
        self._metered_at = self._agenda.now
        self._opening_wh = 1_000_000 + 77_777 * number
        self._changes = Timer(self._agenda, self._follow)
        self._samples = Timer(self._agenda, self._sample)

    def delivered_wh(self) -> int:
        self._meter()
        return int(self._energy_kwh * 1000)

    def discharged_wh(self) -> int:
        self._meter()
        return int(self._out_kwh * 1000)

    def needs(self) -> CarNeeds | None:
        """What a car that offers to discharge says, unless its start is an old one."""
        car, visit, frames = self._car, self._visit, self._charger.frames
        is_old = any(each.number == self.place.number and each.stage == "ended" for each in frames)
        if not (car and visit and car.spec.discharge_a and self._charger.entry.max_discharge_a):
            return None
        self._meter()
        spec, kw_per_a = car.spec, self._charger.supply.kw_per_a(car.spec.phases)
        wanted_kwh = max(0, spec.target_soc - car.soc) * spec.capacity_kwh / spec.efficiency
        needs = CarNeeds(self.place.number, wanted_kwh, visit.departure, soc=round(car.soc, 2))
        offer_kw = spec.discharge_a * kw_per_a
        return (
            None
            if is_old
            else replace(needs, capacity_kwh=spec.capacity_kwh, discharge_kw=offer_kw)
        )

    def balk(self, seconds: float) -> None:
        self._balks_until = self._agenda.now + seconds
        self._agenda.at(self._balks_until, self._follow)
        self._follow()

    def plug_in(self, visit: Visit) -> None:
        self._agenda.note(self.place, "plugs in", visit.car)
        self._visit, self._car = visit, Car(visit.car)
        self.wanted_kwh += visit.car.need_kwh
        self.begin()

    def unplug(self) -> None:
        self._agenda.note(self.place, "unplugs")
        self.end()
        self._visit = self._car = None
        self.reconsider()

    def begin(self) -> None:
        """A car that is still there after a reboot starts again, like one that has just come."""
        if self._visit and self._charger.powered and not self.session:
            self.sessions += 1
            name = f"{self.place.number}-{self.sessions}" if self._charger.make.speaks_v2 else None
            self.session = Session(self._visit.tag, self._visit.need, self._charger.clock(), name)
            self._widest = 0
            self._charger.outside.plug_ins.append((self.place, self._agenda.now))
            lost = self._stop_kept and self._charger.rng.random() < LOSS_SHARE
            if lost:
                # No lease can name this session.
                self.lost_starts += 1
                self._unnamed = Span(self._agenda.now)
                self._charger.outside.away[self.place.charger].append(self._unnamed)
            self._queue("started", doomed=lost)
        self.reconsider()

    def end(self, *, resumes: bool = False) -> None:
        if self.session and self._visit:
            number = self.place.number
            stays = resumes and self._visit.departure > self._agenda.now + HOUR_S
            may_be_lost = (stays or self._visit.is_followed) and not self._unnamed
            self._stop_kept = not (may_be_lost and self._charger.rng.random() < LOSS_SHARE)
            self._queue("ended", doomed=not self._stop_kept)
            if self._unnamed:
                self._unnamed.end, self._unnamed = self._agenda.now, None
            self.session = None
            self._charger.stack.remove(lambda p: p.purpose is Purpose.TX and p.connector == number)

    def reconsider(self) -> None:
        self._offer_until = -inf
        self._follow()

    def tell_status(self) -> None:
        number = self.place.number
        self._charger.statuses[number] = StatusReport(number, self._status, self._stamp())
        self._charger.on_news()

    def read_soon(self) -> None:
        self._samples.no_later_than(self._agenda.now + self._charger.make.reading_lag_s)
        self._charger.building.report_above(self.place)

    def _stamp(self) -> float:
        return round(self._charger.clock(), 3)

    def _meter(self) -> None:
        now = self._agenda.now
        if self._car and self._power_kw:
            energy_kwh = self._power_kw * (now - self._metered_at) / 3600
            self._energy_kwh += max(0, energy_kwh)
            self._out_kwh += max(0, -energy_kwh)
            self._car.charge(energy_kwh)
            if energy_kwh < 0:
                self.lowest_soc = min(self._car.soc, self.lowest_soc or 1)
        self._metered_at = now

    def _read_profiles(self) -> None:
        charger, number, now = self._charger, self.place.number, self._agenda.now
        self._offer, self._offer_until = NOTHING, inf
        if not (self.session and self._visit and charger.powered):
            return
        clock, began = charger.clock(), self.session.began
        self._offer = charger.stack.connector_limit(number, clock, began).within(self._rating)
        self._offer_until = charger.when(charger.stack.next_edge(number, clock, began))
        if now < self._visit.widens_at:
            self._offer = Limit(self._offer.amps, 1)
            self._offer_until = min(self._offer_until, self._visit.widens_at)

    def _follow(self) -> None:
        now = self._agenda.now
        self._meter()
        if now >= self._offer_until:
            before = self._offer
            self._read_profiles()
            if self._offer != before and self._offer.amps:
                self._settled_at = now + INTERVAL_S + LATENCY_S
                self._samples.no_later_than(self._settled_at + self._charger.make.reading_lag_s)
        draw = self._car.follow(self._offer, now) if self._car else NOTHING
        if draw.amps < 0 and now < self._balks_until:
            draw = NOTHING
        self._draw(draw if self.session and self._charger.powered else NOTHING)
        due = self._car.due(self._power_kw, now) if self._car else inf
        self._changes.set(min(self._offer_until, due))
        if not self.session:
            status = Status.PREPARING if self._car else Status.AVAILABLE
        elif self._power_kw:
            status = Status.CHARGING
        else:
            status = Status.SUSPENDED_EV if self._offer.amps else Status.SUSPENDED_EVSE
        if status is not self._status:
            self._status = status
            self.tell_status()

    def _draw(self, draw: Limit) -> None:
        charger, now = self._charger, self._agenda.now
        terminals_a = charger.supply.terminals(draw.amps, draw.phases)
        if terminals_a == self._terminals_a:
            return
        self._terminals_a = terminals_a
        self._power_kw = draw.amps * charger.supply.kw_per_a(draw.phases)
        self.read_soon()
        if (wires := 3 - terminals_a.count(0)) > self._widest:
            if self._widest:
                new = [self._rating.amps * (self._widest <= n < wires) for n in range(3)]
                due = now + charger.make.reading_lag_s
                charger.outside.new_phases.append((self.place, now, due, self._on_lines(*new)))
            self._widest = wires
        charger.building.draw(self.place, self._on_lines(*terminals_a))

    def _on_lines(self, *terminals_a: float) -> Amps:
        amps = [0.0, 0.0, 0.0]
        for line, terminal_a in zip(self._lines, terminals_a, strict=False):
            amps[line] = terminal_a
        return amps[0], amps[1], amps[2]

    def _sample(self) -> None:
        if self.session and self._charger.powered:
            self._queue("updated")
            self._charger.building.report_above(self.place)
            if self._agenda.now < self._settled_at:
                self._samples.set(self._agenda.now + INTERVAL_S)
            elif self._offer.amps < 0:
                self._samples.set(self._agenda.now + GIVING_S)
            elif self._power_kw:
                self._samples.set(self._agenda.now + SPARSE_S)

    def _queue(self, stage: Stage, *, doomed: bool = False) -> None:
        assert self.session
        reading = Reading(self._stamp(), self._opening_wh + self.delivered_wh())
        if stage == "updated":
            reading = Reading(reading.stamp, reading.register_wh, self._power_kw, self._terminals_a)
        if self._charger.entry.max_discharge_a:
            soc = round(self._car.soc, 2) if self._car and self._car.spec.talks else None
            reading = replace(reading, soc=soc, export_wh=5000 + self.discharged_wh())
        frame = Frame(stage, self.place.number, self.session, self.session.frames, reading, doomed)
        self.session.frames += 1
        self._charger.frames.append(frame)
        self._charger.on_news()
