"""A session as the engine sees it: the need, the car, its part of the plan and its timers."""

from dataclasses import replace
from math import inf

from controller.domain.events import LimitPinned, Need, SessionStarted
from controller.domain.problem import Vehicle
from controller.domain.site import Resident
from controller.domain.times import HOUR_S
from controller.domain.wiring import Wiring
from controller.engine.car import Car
from controller.engine.track import Track
from controller.guard.port import Port

MET_KWH = 0.002
OBEY_S = 5
"""A change this soon after a person's request starts no timer, so they can change their mind."""


class Session:
    def __init__(self, event: SessionStarted, wiring: Wiring, now: float) -> None:
        self.id = event.session
        self.connector = event.connector
        self.resident: str | None = None
        self.start = min(event.start, now)
        self.outlet = wiring.outlets[event.connector]
        self.car = Car(wiring, self.outlet, event.energy_kwh, now)
        self._planner, self._guard = wiring.site.planner, wiring.site.guard
        self.track: Track | None = None
        self.pauses = 0
        self.running = False
        """Whether we have chosen to let it charge. A fallback that it began on is no choice."""
        self.hold_until = -inf
        self.probe_until = inf
        self.woken_until = -inf
        self.pin: LimitPinned | None = None
        self.priority = self.outlet.priority
        self.never_pause = False
        self._cars_need = Need()
        self.declare(event.need or Need(), now)
        self._released_at = -inf

    def identify(self, resident: str | None, settings: Resident | None) -> None:
        self.resident = resident
        if settings is not None:
            self.priority = self.outlet.priority + settings.priority
            self.car.require(settings.min_a)
            self.never_pause = settings.never_pause

    def hear(self, cars_need: Need, now: float) -> None:
        """What the car reports stands in for what its driver has not said."""
        self._cars_need = cars_need
        self.declare(self._drivers_need, now)

    def declare(self, need: Need, now: float) -> None:
        self._drivers_need, car = need, self._cars_need
        energy_kwh = car.energy_kwh if need.energy_kwh is None else need.energy_kwh
        self.need = need = Need(energy_kwh, need.departure or car.departure, need.charge_now)
        self.declared = need.energy_kwh is not None
        default_kwh = self._planner.default_energy_kwh
        self.need_kwh = default_kwh if need.energy_kwh is None else need.energy_kwh
        self.departure = need.departure or self.start + self._planner.default_stay_h * HOUR_S
        self.ready_by = self.departure - self._planner.ready_margin_s
        self.asked_at = now
        self.track = None
        self.release(now)

    def release(self, now: float) -> None:
        """People outrank the minimum run and pause times."""
        self.hold_until, self._released_at = -inf, now

    def observe(self, port: Port, now: float) -> bool:
        """Take in the limit that the charger has now. Says whether it is a new one."""
        limit_a, wish = port.limit_a(now), port.wish
        if not limit_a or (port.lease is not None and wish.limit_a and not wish.provisional):
            self._set_running(limit_a > 0, now)
        if limit_a == self.car.offered_a:
            return False
        self.car.offer(limit_a, now)
        return True

    def _set_running(self, running: bool, now: float) -> None:
        if running == self.running:
            return
        self.running = running
        self.pauses += not running
        if now > self._released_at + OBEY_S:
            self.hold_until = now + (self._guard.min_run_s if running else self._guard.min_pause_s)

    @property
    def is_met(self) -> bool:
        """Only a driver's figure ends the charge. Otherwise the car takes what it wants."""
        asked = self._drivers_need.energy_kwh is not None
        return asked and self.car.metered_kwh >= self.need_kwh - MET_KWH

    @property
    def state(self) -> tuple[object, ...]:
        """All that a reading can change and that calls for new shares at once."""
        car = self.car
        idle = not car.draw_a and not car.resting
        return self.is_met, car.phases.counted, car.ceiling_a, car.resting, car.tested, idle

    @property
    def takes_energy(self) -> bool:
        return self.resident is not None and not self.is_met and not self.car.resting

    @property
    def is_paused_enough(self) -> bool:
        return self.pauses >= self._guard.max_pauses

    def left_kwh(self, now: float) -> float:
        return max(0, self.need_kwh - self.car.energy_kwh(now))

    def slack_s(self, now: float, kw: float | None = None) -> float:
        """How long it could wait and still be ready in good time."""
        return self.ready_by - now - self.left_kwh(now) / (kw or self.car.max_kw) * HOUR_S

    def shortfall_kwh(self, now: float) -> float:
        """How much of a declared need will be missing at a declared departure."""
        if not self.declared or self.need.departure is None or self.is_met:
            return 0
        if self.car.resting:
            # A car that stopped by itself is full, whatever its driver thought it would take.
            return 0 if self.car.best_kw else self.left_kwh(now)
        if now >= self.departure:
            return self.left_kwh(now)
        if self.track is not None:
            return self.track.shortfall_kwh
        return max(0, self.left_kwh(now) - self.car.max_kw * (self.departure - now) / HOUR_S)

    def is_unplanned(self, now: float) -> bool:
        """Whether it simply takes all it can get, having no deadline worth planning for."""
        if self.need.charge_now or now >= self.departure:
            return True
        if self._drivers_need.energy_kwh is None and not self.left_kwh(now):
            return True
        if not self.declared:
            return self.slack_s(now) <= 0
        return self.need.departure is None and self.slack_s(now) <= 0

    def vehicle(self, now: float) -> Vehicle:
        max_kw, left_kwh = self.car.max_kw, self.left_kwh(now)
        car = Vehicle(
            str(self.connector), now, self.departure, left_kwh, max_kw, priority=self.priority
        )
        if not self.is_unplanned(now):
            return replace(car, ready_by=self.ready_by, optional=not self.declared)
        if self.need.charge_now and self.declared and self.need.departure and now < self.departure:
            return replace(car, urgent=True)
        # It is in the plan only so that others plan around it.
        if not self.declared:
            left_kwh = max(left_kwh, max_kw)
        end = now + max(1, 3 * left_kwh / max_kw) * HOUR_S
        return replace(car, departure=end, energy_kwh=left_kwh, urgent=True, optional=True)
