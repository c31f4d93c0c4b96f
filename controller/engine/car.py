"""What a car has shown of itself: its phases, its appetite and its energy."""

from math import inf

from controller.domain.events import ConnectorRead, Status
from controller.domain.site import MIN_A
from controller.domain.wiring import Outlet, Wiring

DRAWING_A = 1.0
PHASE_PROOF_A = 4.0
"""Below this, a phase at zero may be a meter's rounding or a car that is only starting."""
RAMP_S = 10
START_S = 45
"""A car may take 30 s to start."""
FUSSY_MIN_A = 11
"""Some cars ignore any offer under this."""
HEADROOM_A = 2
"""Left above a car's draw, so that it can show when it wants more."""
MAX_COAST_S = 1200
"""How long the last power counts toward the energy when readings stop."""
NOT_DRAWING = frozenset(
    {Status.SUSPENDED_EV, Status.SUSPENDED_EVSE, Status.FINISHING, Status.FAULTED}
)


class Car:
    def __init__(self, wiring: Wiring, outlet: Outlet, energy_kwh: float, now: float) -> None:
        self._wiring, self._outlet = wiring, outlet
        self._terminals: frozenset[int] = frozenset()
        self.footprint = wiring.footprint(outlet)
        self.one_phase = wiring.footprint(outlet, frozenset({0}))
        self.metered_kwh = energy_kwh
        self._metered_at: float | None = None
        self._coasted_kwh, self._coasted_at = energy_kwh, now
        self.power_kw = 0.0
        self.draw_a: float | None = None
        self.read_at = -inf
        self.offered_a = 0
        self.offered_at = self._raised_at = now
        self._lowest_working_a = inf
        self.min_a = MIN_A
        self.ceiling_a = outlet.max_a
        self.best_kw = 0.0
        self.tested = False
        """It has been seen with all that it can take."""
        self.declines = False
        """The charger says that it offers current and the car takes none."""
        self.resting = False
        """It takes nothing although it could: full, or waiting on a timer of its own."""

    @property
    def phases_known(self) -> bool:
        return bool(self._terminals) or len(self._outlet.phases) == 1

    @property
    def max_kw(self) -> float:
        if self.ceiling_a < self._outlet.max_a:
            return max(self.ceiling_a - HEADROOM_A, 1) * self.footprint.kw_per_a
        return self._outlet.max_a * self.footprint.kw_per_a

    @property
    def likely_kw(self) -> float:
        """Until it has been read, it is taken to use all that it is offered."""
        return self.offered_a * self.footprint.kw_per_a if self.draw_a is None else self.power_kw

    def energy_kwh(self, now: float) -> float:
        coast_s = min(now, self.read_at + MAX_COAST_S) - self._coasted_at
        return self._coasted_kwh + self.power_kw * max(0, coast_s) / 3600

    def offer(self, limit_a: int, now: float) -> None:
        if limit_a > self.offered_a:
            self._raised_at = now
        self.offered_a, self.offered_at = limit_a, now

    def see_status(self, status: Status, now: float) -> None:
        self.declines = status is Status.SUSPENDED_EV
        if status in NOT_DRAWING:
            self._set_draw(0, 0, now)
        elif status is Status.CHARGING and not self.draw_a:
            self.draw_a, self.resting = None, False

    def read(self, reading: ConnectorRead, now: float) -> None:
        power_kw = reading.power_kw
        currents_a = [abs(amps) for amps in reading.current_a if amps is not None]
        if currents_a:
            self._learn_phases(reading, max(currents_a))
        elif power_kw is None:
            power_kw = self._mean_kw(reading.energy_kwh, now)
        kw_per_a = self.footprint.kw_per_a
        if currents_a or power_kw is not None:
            draw_a = max(currents_a) if currents_a else max(0, power_kw or 0) / kw_per_a
            self._set_draw(draw_a, draw_a * kw_per_a if power_kw is None else power_kw, now)
            self._learn_appetite(draw_a, bool(currents_a) or self.phases_known, now)
        if reading.energy_kwh is not None:
            self.metered_kwh = self._coasted_kwh = reading.energy_kwh
            self._metered_at = self._coasted_at = now

    def review(self, now: float) -> float:
        """Draw conclusions from a car that takes nothing. Returns when to look again."""
        if self.resting or not self.offered_a or self.draw_a is None or self.draw_a >= DRAWING_A:
            return inf
        fussy_a = min(FUSSY_MIN_A, self._outlet.max_a)
        if now < self._raised_at + START_S:
            return self._raised_at + START_S
        if self.offered_a < min(fussy_a, self._lowest_working_a):
            self.min_a = fussy_a
        else:
            self.resting = True
        return inf

    def _mean_kw(self, energy_kwh: float | None, now: float) -> float | None:
        if energy_kwh is None or self._metered_at is None or now < self._metered_at + RAMP_S / 2:
            return None
        mean_kw = (energy_kwh - self.metered_kwh) * 3600 / (now - self._metered_at)
        # A coarse register stands still between its steps, which proves no pause.
        return min(mean_kw, self._outlet.max_a * self.footprint.kw_per_a) if mean_kw > 0 else None

    def _set_draw(self, draw_a: float, power_kw: float, now: float) -> None:
        self._coasted_kwh, self._coasted_at = self.energy_kwh(now), now
        self.draw_a, self.power_kw, self.read_at = draw_a, max(0, power_kw), now

    def _learn_phases(self, reading: ConnectorRead, top_a: float) -> None:
        currents_a = reading.current_a[: len(self._outlet.phases)]
        if not self._terminals and top_a < PHASE_PROOF_A:
            return
        used = {i for i, amps in enumerate(currents_a) if amps and abs(amps) >= DRAWING_A}
        one_phase_kw = top_a * self._wiring.site.site.voltage_v / 1000
        if (
            reading.power_kw is None
            or not 0.7 * one_phase_kw <= reading.power_kw <= 1.3 * one_phase_kw
        ):
            # A phase that is not reported may be in use, unless the power rules that out.
            used |= {
                i for i, amps in enumerate(currents_a) if amps is None and top_a >= PHASE_PROOF_A
            }
        if reading.power_kw is not None and top_a >= PHASE_PROOF_A:
            seen_kw = top_a * self._wiring.footprint(self._outlet, frozenset(used)).kw_per_a
            if reading.power_kw > 1.3 * seen_kw:
                used = set(range(len(currents_a)))
        # Phases are only ever added: a car that has used one may use it again.
        if not used <= self._terminals:
            self._terminals |= used
            self.footprint = self._wiring.footprint(self._outlet, self._terminals)

    def _learn_appetite(self, draw_a: float, per_phase: bool, now: float) -> None:
        if draw_a < DRAWING_A:
            return
        self.resting = self.declines = False
        self.best_kw = max(self.best_kw, self.power_kw)
        if self.offered_a and draw_a <= self.offered_a + 1:
            self._lowest_working_a = min(self._lowest_working_a, self.offered_a)
        if draw_a > self.ceiling_a - HEADROOM_A / 2:
            self.ceiling_a = self._outlet.max_a
        leaves_some = draw_a < self.offered_a - HEADROOM_A - 0.5 and now >= self._raised_at + RAMP_S
        # Without its phases, a one-phase car looks like a three-phase one with a small appetite.
        if leaves_some and per_phase:
            self.ceiling_a = round(draw_a) + HEADROOM_A
        self.tested |= leaves_some or draw_a >= self._outlet.max_a - HEADROOM_A - 0.5
