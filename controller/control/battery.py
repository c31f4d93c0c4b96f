"""One stationary battery: what it reports, whether to count on it, and its part of the plan."""

from math import inf

from controller.control.compliance import Compliance, exceeds_setpoint
from controller.model import problem
from controller.model.alarms import Finding, found
from controller.model.events import BatteryRead, Outcome
from controller.model.site import batteries
from controller.model.times import HOUR_S
from controller.model.wiring import Wiring
from controller.safety.envelope import Draw
from controller.safety.inverter import Inverter

SILENCE_S = 60
REFUSALS = 2
TAPER_SOC = 0.1
"""This close to full or empty, a battery may taper and do less than it is told."""
RESERVE_SLACK_SOC = 0.005


class Battery:
    def __init__(
        self,
        settings: batteries.BatterySection,
        wiring: Wiring,
        inverter: Inverter,
        silence_s: float,
        now: float,
    ) -> None:
        self.id, self.settings, self.inverter = settings.id, settings, inverter
        self.key = f"battery {settings.id}"
        """Its id in a planning problem, which must differ from every car's."""
        self.circuits = tuple(wiring.path(settings.circuit))
        self.supply = wiring.supply_of(settings.circuit)
        self.floor_soc = min(max(settings.min_soc, settings.reserve_soc), settings.max_soc)
        self.soc: float | None = None
        self.read_at = -inf
        self._power_kw = 0.0
        self._silence_s, self.stale_at = silence_s, now + silence_s
        self._settle_s = wiring.site.guard.settle_s
        self._compliance = Compliance()
        self.last_state = False, False
        """Whether it was available, and whether it lacked its reserve, at the last review."""

    def read(self, event: BatteryRead, now: float) -> None:
        inverter, kw = self.inverter, event.power_kw
        most_kw = max(inverter.max_w, inverter.max_discharge_w) / 1000
        if not (0 <= event.soc <= 1 and abs(kw) <= 2 * most_kw + 1):
            return
        self.soc, self._power_kw = event.soc, kw
        self.read_at, self.stale_at = now, now + self._silence_s
        inverter.see_stray(None)
        exposure = inverter.exposure if kw > 0 else inverter.giving
        strays = exceeds_setpoint(abs(kw), exposure.at(now) / 1000)
        inverter.see_stray(round(kw * 1000) if strays else None)
        told_kw = inverter.setpoint_w(now) / 1000
        tapers = event.soc > 1 - TAPER_SOC if told_kw > 0 else event.soc < TAPER_SOC
        self._compliance.see(told_kw, kw, strays, tapers, now)

    def is_heard(self, now: float) -> bool:
        return self.soc is not None and now < self.stale_at

    def is_available(self, now: float) -> bool:
        answers = self.inverter.channel.failures < REFUSALS
        return self.is_heard(now) and answers and now >= self._compliance.out_until

    def power_kw(self, now: float) -> float:
        """The power as last read, or the setpoint if the battery is silent."""
        return self._power_kw if self.is_heard(now) else self.inverter.setpoint_w(now) / 1000

    def draw(self, now: float) -> Draw:
        """The range of power that it may be running at, in watts."""
        inverter, (least_w, most_w) = self.inverter, (kw * 1000 for kw in self._range_kw(now))
        told_w, is_heard = (
            inverter.asked_w * (now < inverter.until or inverter.in_doubt),
            self.is_heard(now),
        )
        return Draw(
            inverter.footprint,
            least_w,
            most_w,
            told_w,
            falling=max(0, most_w - max(least_w, told_w)) * (not inverter.is_stuck(now)),
            unheard=0 if is_heard else inverter.exposure.at(now),
            is_moving=is_heard and least_w < most_w,
            read_at=self.read_at if is_heard and least_w > 0 else inf,
        )

    def _range_kw(self, now: float) -> tuple[float, float]:
        """The least and the most that a meter may be showing of it."""
        inverter, seen_kw = self.inverter, self._power_kw
        discharge_kw, charge_kw = inverter.giving.at(now) / 1000, inverter.exposure.at(now) / 1000
        channel = inverter.channel
        is_mute = self.read_at < channel.sent_at and channel.outcome is not Outcome.REJECTED
        if not self.is_heard(now) or (is_mute and inverter.is_stuck(now) and not inverter.strays):
            # Its charge may have ended. Subtracting it from the meter could hide other load.
            return -discharge_kw, 0
        told_kw = inverter.setpoint_w(now) / 1000
        changed_at = inverter.changed_at if now < inverter.until else inverter.until
        is_settled = self.read_at >= changed_at + self._settle_s and not inverter.in_doubt
        if self.read_at == now or (is_settled and inverter.asked_w == inverter.set_w):
            return seen_kw, seen_kw
        ends_kw = (seen_kw, told_kw, *(watts / 1000 for watts in inverter.passing_w(now)))
        return min(-discharge_kw or inf, *ends_kw), max(charge_kw or -inf, *ends_kw)

    def soc_at(self, now: float) -> float:
        settings, kw = self.settings, self._power_kw
        stored_kw = kw * settings.efficiency if kw > 0 else kw / settings.efficiency
        gained = stored_kw * (now - self.read_at) / HOUR_S / settings.capacity_kwh
        return min(1, max(0, (self.soc or 0) + gained))

    def lacks_reserve(self, now: float) -> bool:
        reserve_soc = min(self.settings.reserve_soc, self.settings.max_soc)
        return self.soc is not None and self.soc_at(now) < reserve_soc - RESERVE_SLACK_SOC

    def within_bounds(self, kw: float, span_s: float, now: float) -> float:
        """Limit a power so that the state of charge stays within its bounds for the whole span."""
        settings, soc = self.settings, self.soc_at(now)
        kw_per_soc = settings.capacity_kwh * HOUR_S / span_s
        most_kw = max(0, settings.max_soc - soc) * kw_per_soc / settings.efficiency
        discharge_kw = max(0, soc - self.floor_soc) * kw_per_soc * settings.efficiency
        discharge_kw = min(discharge_kw, self.inverter.max_discharge_w / 1000)
        return max(-discharge_kw, min(kw, most_kw, settings.max_kw))

    def posed(self, now: float) -> problem.Battery:
        settings, soc = self.settings, self.soc_at(now)
        store = problem.Store(
            settings.capacity_kwh,
            soc,
            self.inverter.max_discharge_w / 1000,
            self.floor_soc,
            settings.max_soc,
            settings.efficiency,
            settings.wear_per_kwh,
        )
        # The plan need not end fuller than it began, but may not sell the lower half of the usable
        # range, which the next day may need.
        end_soc = min(soc, (self.floor_soc + settings.max_soc) / 2)
        return problem.Battery(self.key, settings.max_kw, store, end_soc)

    def finding(self, now: float) -> Finding | None:
        channel = self.inverter.channel
        if now >= self.stale_at:
            return found("battery_silent", self.id)
        if channel.failures >= REFUSALS:
            is_refused = channel.outcome is Outcome.REJECTED
            return found("setpoint_refused" if is_refused else "setpoint_unanswered", self.id)
        fault = self._compliance.fault
        return found("setpoint_ignored", self.id, fault=fault) if fault else None

    def next_change(self, now: float) -> float:
        instants = (self.stale_at, self._compliance.out_until)
        return min((instant for instant in instants if instant > now), default=inf)
