"""What a car has shown of itself: its appetite and its energy."""

from collections.abc import Mapping
from math import inf

from controller.control.phases import Phases
from controller.control.register import Register
from controller.model.events import NOT_DRAWING, CarReported, ConnectorRead, Status
from controller.model.site import MIN_A
from controller.model.times import HOUR_S
from controller.model.wiring import Outlet, Wiring
from controller.safety.connector import PhasesInUse
from controller.safety.envelope import DRAWING_A, RAMP_S
from controller.safety.metered_circuit import METER_LAG_S

START_S = 45
"""A car may take 30 s to start."""
FUSSY_MIN_A = 11
"""Some cars ignore any offer under this."""
FUSSY_TRY_S = 120
HEADROOM_A = 2
"""Left above a car's draw, so that it can show when it wants more."""
MODEST_KW = 3.68
"""What a car is trusted to take until it has shown more: 16 A on one phase."""
MAX_COAST_S = 1200
"""How long the last power counts toward the energy when readings stop."""


class Car:
    def __init__(self, wiring: Wiring, outlet: Outlet, energy_kwh: float, now: float) -> None:
        self._max_a = outlet.max_a
        self.phases = Phases(wiring, outlet)
        self.register = Register()
        self.reports_power = False
        self.metered_kwh = energy_kwh
        self._metered_at: float | None = None
        self._coasted_kwh, self._coasted_at = energy_kwh, now
        self._offered_kwh = 0.0
        self.power_kw = 0.0
        self.draw_a: float | None = None
        self.read_at = self._stopped_at = -inf
        self.soc: float | None = None
        self.soc_at = -inf
        self._may_give = outlet.max_discharge_a > 0
        self.given_a = self.given_kw = self.discharged_kwh = 0.0
        self._coasted_out_kwh, self._given_at = 0.0, now
        self.round_trip = 1.0
        """The share of a kWh put in that can come back out."""
        self.offered_a = self._offered_before_a = 0
        self.offered_at = self._raised_at = now
        self._lowest_working_a = inf
        self._stated_min_a = self.min_a = MIN_A
        self._fussy_until = self._declined_at = inf
        self.most_a = outlet.max_a
        """The most that its charger can safely be told."""
        self.ceiling_a = outlet.max_a
        self.best_kw = 0.0
        self.tested = False
        """It has been seen with all that it can take."""
        self.untestable = False
        self.was_cut_off = False
        """We paused it while it drew, and it has not drawn since."""
        self.declines = False
        """The charger says that it offers current and the car takes none."""
        self.resting = False
        """It takes nothing although it could: full, or waiting on a timer of its own."""

    @property
    def _takes_a(self) -> int:
        return self.ceiling_a - HEADROOM_A * (self.ceiling_a < self._max_a)

    @property
    def max_kw(self) -> float:
        """What the plan may count on."""
        max_kw = max(min(self._takes_a, self.most_a), 1) * self.phases.likely.kw_per_a
        if self.untestable and not self.tested:
            return min(max_kw, max(self.best_kw, MODEST_KW))
        return max_kw

    @property
    def sure_kw(self) -> float:
        return min(self.max_kw, max(self.best_kw, MODEST_KW))

    @property
    def likely_kw(self) -> float:
        """Until it has been read on its present offer, it is taken to use what it can of that."""
        if self.draw_a is None:
            return self.offered_a * self.phases.likely.kw_per_a
        if self.draw_a >= DRAWING_A and self.read_at < self.offered_at + RAMP_S:
            return self.power_kw / self.draw_a * min(self.offered_a, self._takes_a)
        return self.power_kw

    @property
    def net_kw(self) -> float:
        """For a charger that gives no readings, this is an estimate from its limit."""
        return (self.power_kw if self.reports_power else self.likely_kw) - self.given_kw

    @property
    def waking_a(self) -> int:
        """An offer that it would surely answer, if it wanted to."""
        return max(self.min_a, int(min(FUSSY_MIN_A, self.most_a, self._lowest_working_a)))

    @property
    def phases_in_use(self) -> PhasesInUse:
        in_use = self.phases.in_use
        if not (self.draw_a and self.power_kw and self.phases.count):
            return in_use
        # Its own reading holds the real voltage and power factor.
        return in_use._replace(likely=in_use.likely._replace(kw_per_a=self.power_kw / self.draw_a))

    def see_other_load(self, other_a: Mapping[int, float], now: float) -> None:
        """By bound, as a meter above it has just shown."""
        if idle := self.phases.idle_bounds:
            # A meter may lag behind the charger's word that the car has stopped.
            may_draw = self.draw_a != 0 or now < self._stopped_at + METER_LAG_S
            self.phases.suspicion.see({b: other_a[b] for b in idle & other_a.keys()}, may_draw)

    def seems_full(self, now: float) -> bool:
        """A stop just before it is unplugged is only the driver at the door."""
        return self.resting or now >= self._declined_at + START_S

    @property
    def kept_kwh(self) -> float:
        """What was metered in, less what it takes to replace what was given back."""
        return self.metered_kwh - self._coasted_out_kwh / self.round_trip

    def energy_kwh(self, now: float) -> float:
        """The same, carried on from the last reading."""
        in_kwh = self._coast(self._coasted_kwh, self.power_kw, self._coasted_at, now)
        if not self._may_give:
            return in_kwh
        out_kwh = self._coast(self._coasted_out_kwh, self.given_kw, self._given_at, now)
        return in_kwh - out_kwh / self.round_trip

    def served_kwh(self, now: float) -> float:
        """For taking turns. Where the charger reports no energy, what was offered stands in."""
        if self._metered_at is not None:
            return self.metered_kwh
        offered_kw = self.offered_a * self.phases.likely.kw_per_a
        return self._offered_kwh + offered_kw * (now - self.offered_at) / HOUR_S

    def offer(self, limit_a: int, now: float) -> None:
        if limit_a > self.offered_a:
            self._raised_at = now
        self.was_cut_off |= not limit_a and self.best_kw > 0 and not (self.resting or self.declines)
        self._offered_kwh, self._offered_before_a = self.served_kwh(now), self._recent_offer_a(now)
        self.offered_a, self.offered_at = limit_a, now

    def hear(self, report: CarReported, now: float) -> None:
        self.require(report.min_a or MIN_A)
        if report.max_a is not None:
            self.ceiling_a = min(self._max_a, max(report.max_a, self.min_a) + HEADROOM_A)
        if report.soc is not None:
            self.soc, self.soc_at = report.soc, now

    def require(self, min_a: int) -> None:
        self._stated_min_a = min(max(self._stated_min_a, min_a), self._max_a)
        self.min_a = max(self.min_a, self._stated_min_a)

    def see_status(self, status: Status, now: float) -> None:
        self.declines = status is Status.SUSPENDED_EV
        if self.declines:
            self._declined_at = min(self._declined_at, now)
        if status in NOT_DRAWING:
            self._set_draw(0, 0, now)
        elif status is Status.CHARGING and not (self.draw_a or self.given_a):
            self.draw_a = None
            self._wake()

    def read(self, reading: ConnectorRead, now: float) -> float | None:
        """Returns the current that it charges at, if the reading gives a current or a power."""
        power_kw, draw_a = reading.power_kw, self.phases.see_currents(reading)
        self.reports_power |= power_kw is not None or draw_a is not None
        if self._may_give and (power_kw or sum(amps or 0 for amps in reading.current_a)) < 0:
            self._set_draw(0, 0, now)
            self._see_discharge(draw_a, power_kw)
            draw_a = 0
        elif draw_a is not None:
            likely_kw = draw_a * self.phases.likely.kw_per_a
            self._set_draw(draw_a, likely_kw if power_kw is None else power_kw, now)
        elif power_kw is not None:
            draw_a = self.phases.see_power(max(0, power_kw), self._recent_offer_a(now))
            self._set_draw(draw_a, power_kw, now)
        elif not self.reports_power and (mean_kw := self._mean_kw(reading.energy_kwh, now)):
            self._set_draw(mean_kw / self.phases.likely.kw_per_a, mean_kw, now)
        if reading.soc is not None:
            self.soc, self.soc_at = reading.soc, now
        if reading.discharged_kwh is not None:
            self.discharged_kwh = self._coasted_out_kwh = reading.discharged_kwh
            self._given_at = now
        if reading.energy_kwh is not None:
            self.metered_kwh = self._coasted_kwh = reading.energy_kwh
            self._metered_at = self._coasted_at = now
        return draw_a

    def review(self, now: float) -> float:
        """Draw conclusions from a car that takes nothing. Returns when to look again."""
        if now >= self._fussy_until:
            # More did not help, or there was no room to offer it.
            self.resting, self.min_a, self._fussy_until = True, self._stated_min_a, inf
        if self.resting or not self.offered_a or self.draw_a is None or self.draw_a >= DRAWING_A:
            return self._fussy_until
        started_by = self._raised_at + START_S
        if now < started_by or not (self.declines or self.read_at >= started_by):
            return min(started_by if now < started_by else inf, self._fussy_until)
        if self.offered_a >= self.waking_a:
            self.resting, self.min_a, self._fussy_until = True, self._stated_min_a, inf
        elif self._fussy_until == inf:
            self.min_a, self._fussy_until = self.waking_a, now + FUSSY_TRY_S
        return self._fussy_until

    def _recent_offer_a(self, now: float) -> int:
        lagging = now < self.offered_at + RAMP_S or self.read_at < self.offered_at
        return max(self.offered_a, self._offered_before_a * lagging)

    def _mean_kw(self, energy_kwh: float | None, now: float) -> float | None:
        if energy_kwh is None or self._metered_at is None or now < self._metered_at + RAMP_S / 2:
            return None
        mean_kw = (energy_kwh - self.metered_kwh) * HOUR_S / (now - self._metered_at)
        # A coarse register stands still between its steps, which proves no pause.
        return min(mean_kw, self._max_a * self.phases.widest.kw_per_a) if mean_kw > 0 else None

    def _coast(self, kwh: float, kw: float, since: float, now: float) -> float:
        return kwh + kw * max(0, min(now, self.read_at + MAX_COAST_S) - since) / HOUR_S

    def _see_discharge(self, amps: float | None, power_kw: float | None) -> None:
        kw_per_a = self.phases.likely.kw_per_a
        self.given_kw = (amps or 0) * kw_per_a if power_kw is None else abs(power_kw)
        self.given_a = self.given_kw / kw_per_a if amps is None else amps
        if self.given_a >= DRAWING_A:
            # If it was full, it is no longer.
            self._wake()

    def _set_draw(self, draw_a: float, power_kw: float, now: float) -> None:
        self._coasted_kwh = self._coast(self._coasted_kwh, self.power_kw, self._coasted_at, now)
        if self.given_kw:
            out_kwh = self._coast(self._coasted_out_kwh, self.given_kw, self._given_at, now)
            self._coasted_out_kwh, self.given_a, self.given_kw = out_kwh, 0, 0
        self._coasted_at = self._given_at = now
        if not draw_a and self.draw_a != 0:
            self._stopped_at = now
        self.draw_a, self.power_kw, self.read_at = draw_a, max(0, power_kw), now
        if draw_a >= DRAWING_A:
            self._wake()
            self.declines, self.best_kw = False, max(self.best_kw, self.power_kw)

    def _wake(self) -> None:
        self.resting, self._fussy_until, self._declined_at = False, inf, inf
        self.was_cut_off &= not self.offered_a

    def learn_appetite(self, draw_a: float, is_settled: bool) -> None:
        if draw_a < DRAWING_A:
            return
        if self.offered_a and draw_a <= self.offered_a + 1:
            self._lowest_working_a = min(self._lowest_working_a, self.offered_a)
        if draw_a > self.ceiling_a - HEADROOM_A / 2:
            self.ceiling_a = self._max_a
        leaves_some = draw_a < self.offered_a - HEADROOM_A - 0.5 and is_settled
        if leaves_some:
            self.ceiling_a = min(self._max_a, round(draw_a) + HEADROOM_A)
        self.tested |= leaves_some or draw_a >= self.most_a - HEADROOM_A - 0.5
