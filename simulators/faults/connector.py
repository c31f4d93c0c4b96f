"""A connector and the cars that come to it: their currents, its meter and its sessions."""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from controller.model.events import ConnectorId, Status
from controller.model.reports import CarNeeds, Reading, StatusReport
from controller.model.site import MIN_A
from controller.model.times import HOUR_S
from simulators.chargepoint.profiles import Limit, Purpose
from simulators.chargepoint.station import ENDS_AFTER_S
from simulators.chargepoint.supply import NO_CURRENT, Amps
from simulators.faults.agenda import Timer, clock_text
from simulators.faults.frames import Frame, Session, Stage
from simulators.faults.hardware import CAR_S, LATENCY_S
from simulators.faults.outside import CarChange, Span
from simulators.faults.script import Visit
from simulators.garage.cars import NOTHING, Car

if TYPE_CHECKING:
    from simulators.faults.charger import Charger

BACKLOG_READINGS, BACKLOG_S = 6, 1800
"""With so many frames undelivered, a charger takes its readings only this often."""
FULL_KWH = 0.01
PAUSES = ("other", "remote")
"""The reasons of a stop at 0 A, and of a remote one."""


class _Rise(NamedTuple):
    """Of the current that a car is offered."""

    from_a: float
    to_a: float
    at: float
    sent: float | None
    """When the command was given, if one caused it."""


class Connector:
    def __init__(self, charger: "Charger", number: int) -> None:
        self.place = ConnectorId(charger.entry.id, number)
        self.session: Session | None = None
        self.sessions: list[Session] = []
        self.lowest_socs: dict[str, float] = {}
        """By tag, where a discharge has taken a car."""
        self.make = charger.make
        self.paused_at = self.switched_at = -inf
        """When its offer last fell to nothing, and when a lease last changed its phases."""
        self.switches = 0
        self.offered_wh = 0.0
        """What its cars would have had while they charged, on all its phases at their limit."""
        self.switches_under_load: list[str] = []
        self._charger, self._agenda = charger, charger.agenda
        self._lines = [int(phase[1]) - 1 for phase in charger.entry.phases_of(number)]
        self._rating = Limit(charger.entry.max_a, charger.supply.phases(len(self._lines)))
        self._visit: Visit | None = None
        self._car: Car | None = None
        self._status = Status.AVAILABLE
        self._offer, self._offer_until = NOTHING, -inf
        self._accepted = NOTHING
        """What it would offer if it obeyed every profile that it has accepted."""
        self._lapse: tuple[Span, Limit, float] | None = None
        self._rises: list[_Rise] = []
        self._drawn_a, self._terminals_a = 0.0, NO_CURRENT
        self._widest, self._told_phases = 0, self._rating.phases
        self._stop_kept = False
        self._lost_stop: Frame | None = None
        self._unnamed: Span | None = None
        self._power_kw = self._energy_kwh = self._out_kwh = 0.0
        self._naps_until = -inf
        self._metered_at = self._agenda.now
        self._changes = Timer(self._agenda, self._follow)
        self._ending = Timer(self._agenda, self._end_at_zero)
        self._samples = Timer(self._agenda, self._sample)

    @property
    def lines(self) -> list[int]:
        return self._lines

    @property
    def offer(self) -> Limit:
        return self._offer

    @property
    def car_phases(self) -> int:
        return self._car.spec.phases if self._car else 0

    def wants_a(self) -> int:
        """The least that its car would take now, if its driver has asked to charge now. Else 0."""
        car, visit = self._car, self._visit
        if not (car and visit and visit.need and visit.need.charge_now and self._charger.powered):
            return 0
        self._meter()
        is_hungry = car.spec.need_kwh - car.charged_kwh > FULL_KWH
        return car.spec.min_a * (is_hungry and self._naps_until < visit.arrival)

    def may_draw_a(self, line: int) -> float:
        """Its offer counts on every line, unless its charger reports a draw on fewer."""
        amps = max(self._offer.amps, self._drawn_a) * (line in self._lines)
        is_shown = self.make.reports_current and self._drawn_a and self._widest < 3
        return amps * bool(not is_shown or self._on_lines(*self._terminals_a)[line])

    def delivered_wh(self) -> int:
        self._meter()
        return int(self._energy_kwh * 1000)

    def discharged_wh(self) -> int:
        self._meter()
        return int(self._out_kwh * 1000)

    def needs(self) -> CarNeeds | None:
        """What a car that offers to discharge says, unless its start is an old one."""
        car, visit, frames = self._car, self._visit, self._charger.frames
        if not (car and visit and car.spec.discharge_a and self._charger.entry.max_discharge_a):
            return None
        if any(each.number == self.place.number and each.stage == "ended" for each in frames):
            return None
        self._meter()
        spec, kw_per_a = car.spec, self._charger.supply.kw_per_a(car.spec.phases)
        wanted_kwh = max(0, spec.target_soc - car.soc) * spec.capacity_kwh / spec.efficiency
        departure = visit.departure + visit.leaves_early_s
        needs = CarNeeds(self.place.number, wanted_kwh, departure, soc=round(car.soc, 2))
        return replace(
            needs, capacity_kwh=spec.capacity_kwh, discharge_kw=spec.discharge_a * kw_per_a
        )

    def nap(self, seconds: float) -> None:
        """The car takes and gives nothing for a while, and then resumes by itself."""
        if self._agenda.now >= self._naps_until:
            self._naps_until = self._agenda.now + seconds
            self._agenda.at(self._naps_until, self._wake)
            self._follow()

    def plug_in(self, visit: Visit) -> None:
        self._agenda.note(self.place, "plugs in", visit.car)
        self._visit, self._car = visit, Car(visit.car)
        self.begin()

    def unplug(self) -> None:
        self._agenda.note(self.place, "unplugs")
        self.end()
        self._visit = self._car = None
        self.reconsider()

    def start_remotely(self, tag: str) -> bool:
        """The caller then has it reconsider, so that the current counts as a raise."""
        if self.session or not self._visit:
            return False
        self._open(self._visit, is_lost=False).started_with = tag
        self._queue("started")
        self.resume_readings()
        return True

    def _open(self, visit: Visit, *, is_lost: bool) -> Session:
        charger = self._charger
        name = f"{self.place.number}-{len(self.sessions)}" if charger.make.speaks_v2 else None
        session = Session(
            visit.tag, visit.need, charger.clock(), name, self.delivered_wh(), is_lost
        )
        session.follows_pause = any(each.reason in PAUSES for each in self.sessions[-1:])
        self.session = session
        self.sessions.append(session)
        self._widest, self._rises, self._lost_stop = 0, [], None
        self._told_phases = self._rating.phases
        return session

    def begin(self) -> None:
        """A car that is still there after a reboot starts again, like one that has just come."""
        charger, now = self._charger, self._agenda.now
        if self._visit and charger.powered and not self.session:
            lost = self._stop_kept and charger.rng.random() < self._visit.loss_share
            self._open(self._visit, is_lost=lost)
            charger.outside.plug_ins.append(CarChange(self.place, now, now + 2 * LATENCY_S))
            if lost:
                # No lease can name this session.
                self._unnamed = Span(now)
                charger.outside.away[self.place.charger].append(self._unnamed)
            self._queue("started", doomed=lost)
        self.resume_readings()
        self.reconsider()

    def end(self, reason: str = "evdisconnected") -> None:
        self._ending.set(inf)
        if self.session and self._visit:
            self.session.reason, resumes = reason, reason == "powerloss"
            number, visit = self.place.number, self._visit
            # A stop is only lost where the next session's register shows the energy.
            stays = resumes and visit.departure > self._agenda.now + HOUR_S / 10
            may_be_lost = (stays or visit.is_followed) and not (self._unnamed or reason in PAUSES)
            self._stop_kept = not (may_be_lost and self._charger.rng.random() < visit.loss_share)
            self._queue("ended", doomed=not self._stop_kept)
            self._lost_stop = None if self._stop_kept else self._charger.frames[-1]
            if self._unnamed:
                self._unnamed.end, self._unnamed = self._agenda.now, None
            self.session.energy_wh = self.delivered_wh() - self.session.opening_wh
            self.session = None
            self._charger.remove(lambda p: p.purpose is Purpose.TX and p.connector == number)

    def resend_lost_stop(self) -> None:
        """Where no session has followed after all, no ledger could know the energy without it."""
        if self._lost_stop:
            self._charger.frames.append(self._lost_stop._replace(doomed=False))
            self._charger.on_news()

    def reconsider(self, sent: float | None = None) -> None:
        """Read the profiles again, after a command that was given at `sent`."""
        self._offer_until = -inf
        self._follow(sent)

    def tell_status(self) -> None:
        number = self.place.number
        self._charger.statuses[number] = StatusReport(number, self._status, self._stamp())
        self._charger.on_news()

    def resume_readings(self) -> None:
        self._samples.no_later_than(self._agenda.now + self._charger.make.hardware.reading_s)

    def take_reading(self) -> None:
        if (
            self.session
            and self._charger.powered
            and self._charger.make.hardware.readings != "none"
        ):
            self._queue("updated")

    def _stamp(self) -> float:
        return round(self._charger.clock(), 3)

    def _meter(self) -> None:
        now = self._agenda.now
        if self._car and self._visit and self._power_kw:
            energy_kwh = self._power_kw * (now - self._metered_at) / HOUR_S
            self._energy_kwh += max(0, energy_kwh)
            offered_kw = self._offer.amps * self._charger.supply.kw_per_a(self._rating.phases)
            self.offered_wh += offered_kw * (now - self._metered_at) / 3.6
            self._out_kwh += max(0, -energy_kwh)
            self._car.charge(energy_kwh)
            if energy_kwh < 0:
                tag = self._visit.tag
                self.lowest_socs[tag] = min(self._car.soc, self.lowest_socs.get(tag, 1))
        self._metered_at = now

    def _end_at_zero(self) -> None:
        if self.session and not self._offer.amps:
            self.end("other")
            self.reconsider()

    def _wake(self) -> None:
        now = self._agenda.now
        if self.session:
            self._charger.outside.car_changes.append(
                CarChange(self.place, now, now + 2 * LATENCY_S)
            )
            self._rises.append(_Rise(0, self._offer.amps, now, None))
        self._follow()

    def _read_profiles(self) -> None:
        charger, number, now = self._charger, self.place.number, self._agenda.now
        self._offer, self._accepted, self._offer_until = NOTHING, NOTHING, inf
        if not (self.session and self._visit and charger.powered):
            return
        clock, began = charger.clock(), self.session.began
        firmware, is_narrow = self.make.firmware, now < self._visit.widens_at
        pooled = (1 if is_narrow else self._visit.car.phases) if firmware.pools_watts else 3
        offer, self._accepted = (
            stack.connector_limit(number, clock, began, pooled).within(self._rating)
            for stack in (charger.stack, charger.accepted)
        )
        # The pilot signal has steps of about a tenth of an ampere.
        amps = round(offer.amps, 1)
        amps = amps if amps < 0 else max(amps, firmware.floor_a)
        self._accepted = self._accepted._replace(amps=round(self._accepted.amps, 1))
        phases = self._rating.phases if firmware.keeps_phases else offer.phases
        self._offer = Limit(amps, phases) if not 0 < amps < MIN_A else Limit(0, phases)
        self._offer_until = charger.when(charger.accepted.next_edge(number, clock, began))
        if firmware.pools_watts and offer.phases == pooled:
            self._told_phases = self._offer.phases
        if self._offer.phases != self._told_phases and charger.entry.switches_phases:
            self._note_switch()
        if now < self._visit.widens_at:
            self._offer = Limit(self._offer.amps, 1)
            self._offer_until = min(self._offer_until, self._visit.widens_at)

    def _note_switch(self) -> None:
        now, self._told_phases = self._agenda.now, self._offer.phases
        self._agenda.note(self.place, f"switches to {self._told_phases} phases")
        # Phases that a lease has added are no change of the car's own.
        self.switched_at, self.switches, self._widest = now, self.switches + 1, 0
        is_forgotten = any(place == self.place for place, _ in self._charger.outside.amnesias)
        # The contacts that a one-phase car leaves idle may move at any time.
        is_wide = self.car_phases > 1 and self._visit is not None and now >= self._visit.widens_at
        if self._drawn_a and is_wide and not is_forgotten:
            self.switches_under_load.append(
                f"{self.place} switches under load at {clock_text(now)}"
            )

    def _follow(self, sent: float | None = None) -> None:
        now = self._agenda.now
        self._meter()
        if now >= self._offer_until:
            before_a = self._offer.amps
            self._read_profiles()
            if before_a and not self._offer.amps:
                self.paused_at = now
            if self.make.ends_at_zero and self.session and not self._offer.amps:
                self._ending.no_later_than(now + ENDS_AFTER_S)
            turns = before_a * self._offer.amps < 0
            if turns or abs(self._offer.amps) > abs(before_a):
                self._rises.append(_Rise(0 if turns else before_a, self._offer.amps, now, sent))
        wanted = self._car.follow(self._offer, now) if self._car else NOTHING
        if now < self._naps_until or not (self.session and self._charger.powered):
            wanted = NOTHING
        self._draw(wanted)
        self._note_lapse(wanted)
        due = self._car.due(self._power_kw, now) if self._car else inf
        self._changes.set(min(self._offer_until, due))
        if not self.session:
            status = Status.AVAILABLE if not self._car else Status.FINISHING
        elif self._power_kw:
            status = Status.CHARGING
        else:
            status = Status.SUSPENDED_EV if self._offer.amps else Status.SUSPENDED_EVSE
        if status is not self._status:
            self._status = status
            self.tell_status()

    def _note_lapse(self, draw: Limit) -> None:
        """Each lower limit that it ignores, and each rise beyond one, is a lapse of its own."""
        now, accepted, kept = self._agenda.now, self._accepted, draw.within(self._offer)
        is_over = kept.amps > max(0, accepted.amps) or (kept.amps and kept.phases > accepted.phases)
        if self._lapse:
            span, before, drawn_a = self._lapse
            if is_over and accepted.within(before) == before and kept.amps <= drawn_a:
                self._lapse = span, accepted, kept.amps
                return
            span.end, self._lapse = now + CAR_S, None
        if is_over:
            self._lapse = Span(now), accepted, kept.amps
            self._charger.outside.lapses.append((self.place, self._lapse[0]))

    def _draw(self, draw: Limit) -> None:
        charger, before_a, self._drawn_a = self._charger, self._drawn_a, draw.amps
        terminals_a = charger.supply.terminals(draw.amps, draw.phases)
        if terminals_a == self._terminals_a:
            return
        self._terminals_a = terminals_a
        self._power_kw = draw.amps * charger.supply.kw_per_a(draw.phases)
        self._note_new_phases(3 - terminals_a.count(0))
        grows = abs(draw.amps) > abs(before_a) or draw.amps * before_a < 0
        if grows and (rise := self._rise_to(draw.amps)):
            charger.building.take_up(self.place, self._on_lines(*terminals_a), rise.at, rise.sent)
        else:
            charger.building.draw(self.place, self._on_lines(*terminals_a))

    def _rise_to(self, amps: float) -> _Rise | None:
        """The last that took the offer to this much."""
        for rise in reversed(self._rises):
            if rise.to_a * amps > 0 and abs(rise.from_a) < abs(amps) <= abs(rise.to_a):
                return rise
        return None

    def _note_new_phases(self, wires: int) -> None:
        if 0 < self._widest < wires:
            charger, now = self._charger, self._agenda.now
            new = [self._rating.amps * (self._widest <= n < wires) for n in range(3)]
            told = now + charger.make.hardware.reading_s if charger.make.reports_current else inf
            change = CarChange(self.place, now, told + 2 * LATENCY_S, self._on_lines(*new))
            charger.outside.car_changes.append(change)
        self._widest = max(self._widest, wires)

    def _on_lines(self, *terminals_a: float) -> Amps:
        amps = [0.0, 0.0, 0.0]
        for line, terminal_a in zip(self._lines, terminals_a, strict=False):
            amps[line] = terminal_a
        return amps[0], amps[1], amps[2]

    def _sample(self) -> None:
        charger = self._charger
        if self.session and charger.powered:
            self.take_reading()
            is_behind = not charger.linked and len(charger.frames) >= BACKLOG_READINGS
            wait_s = BACKLOG_S if is_behind else charger.make.hardware.reading_s
            self._samples.set(self._agenda.now + wait_s)

    def _queue(self, stage: Stage, *, doomed: bool = False) -> None:
        assert self.session
        charger, number = self._charger, self.place.number
        reading = Reading(self._stamp(), 1_000_000 + 77_777 * number + self.delivered_wh())
        if stage == "updated" and charger.make.reports_current:
            reading = Reading(reading.stamp, reading.register_wh, self._power_kw, self._terminals_a)
        if charger.make.no_meter:
            reading = Reading(reading.stamp, 0, 0, NO_CURRENT)
        if charger.entry.max_discharge_a:
            soc = round(self._car.soc, 2) if self._car and self._car.spec.talks else None
            reading = replace(reading, soc=soc, export_wh=5000 + self.discharged_wh())
        charger.frames.append(
            Frame(stage, number, self.session, self.session.frames, reading, doomed)
        )
        self.session.frames += 1
        charger.on_news()
