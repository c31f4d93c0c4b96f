"""Whether a car may discharge, how far, and whether it does as it is told.

A car discharges only if its resident allows it and its state of charge, capacity, need and
departure are all known. It must never go below its floor. The state of charge is reported only now
and then, so the most that the car may have discharged since the last report is subtracted from it.
"""

from math import inf

from controller.control.car import Car
from controller.control.compliance import Compliance, exceeds_setpoint
from controller.control.demand import Demand
from controller.model.events import CarReported
from controller.model.preferences import Preferences
from controller.model.problem import Store
from controller.model.site import MIN_A
from controller.model.times import HOUR_S
from controller.safety.connector import ConnectorState
from controller.safety.envelope import RAMP_S, Draw
from controller.texts import Text

SOC_STEP = 0.01
"""Cars report whole per cents."""
SILENCE_S, SILENT_READINGS = 120, 3


class Discharge:
    def __init__(self, car: Car, demand: Demand, meter_interval_s: float) -> None:
        self._car, self._demand = car, demand
        self._silence_s = max(SILENCE_S, SILENT_READINGS * meter_interval_s)
        self._preferences = Preferences()
        self._capacity_kwh: float | None = None
        self._offered_kw = self._cars_floor_soc = 0.0
        self.most_a = 0
        """The highest discharge setpoint that its charger takes, or 0 if it takes none."""
        self.told_a = self.least_told_a = 0
        """The setpoint now, and the lowest one since a reading last showed the car settled."""
        self._told_at = -inf
        self._unseen_kwh = self._most_kw = self._counted_at = 0.0
        self.compliance = Compliance()
        self.rests_until = -inf

    def prefer(self, preferences: Preferences) -> None:
        self._preferences = preferences
        self._car.meter.round_trip = preferences.efficiency**2

    def see_report(self, report: CarReported) -> None:
        if report.capacity_kwh is not None and report.capacity_kwh > 0:
            self._capacity_kwh = report.capacity_kwh
        if report.discharge_kw is not None:
            self._offered_kw = abs(report.discharge_kw)
        if report.min_soc is not None:
            self._cars_floor_soc = report.min_soc

    @property
    def exports(self) -> bool:
        return self._preferences.discharge == "grid"

    @property
    def max_a(self) -> int:
        return min(self.most_a, int(self._offered_kw / self._car.phases.likely.kw_per_a + 0.01))

    def is_allowed(self, now: float) -> bool:
        """A discharge is allowed only if none of the figures that it depends on is a guess."""
        if self._preferences.discharge == "never" or self.max_a < MIN_A:
            return False
        demand, goal = self._demand, self._demand.goal
        is_known = self._car.meter.soc is not None and self._capacity > 0 and demand.declared
        has_time = goal.departure is not None and now < demand.ready_by and not goal.charge_now
        return is_known and has_time and now >= self.compliance.out_until

    def store(self, now: float) -> Store:
        preferences = self._preferences
        return Store(
            self._capacity,
            self._car.meter.soc or 0,
            self.max_a * self._car.phases.likely.kw_per_a,
            self._floor_soc(now),
            efficiency=preferences.efficiency,
            wear_per_kwh=preferences.wear_per_kwh,
            exports=self.exports,
        )

    def safe_a(self, span_s: float, now: float) -> int:
        """The highest current that keeps the car above its floor for the whole span."""
        above = (self._car.meter.soc or 0) - self._floor_soc(now)
        kwh = above * self._capacity * self._preferences.efficiency - self._unseen_kwh
        return min(self.max_a, int(kwh * HOUR_S / span_s / self._car.phases.counted.kw_per_a))

    def observe(self, connector: ConnectorState, now: float) -> None:
        """Count what it may have discharged since it last reported its state of charge."""
        car = self._car
        if car.meter.soc_at >= self._counted_at:
            self._unseen_kwh, self._counted_at = 0, car.meter.soc_at
        self._unseen_kwh += self._most_kw * (now - self._counted_at) / HOUR_S
        self._most_kw, self._counted_at = (
            connector.giving.at(now) * connector.footprint.kw_per_a,
            now,
        )
        self.most_a = connector.outlet.max_discharge_a * connector.takes_setpoints
        told_a = connector.discharge_a(now)
        if told_a and not self.told_a:
            self._told_at = now
        self.told_a, self.least_told_a = told_a, min(told_a, self.least_told_a)
        if now >= self._silent_at:
            self.compliance.fail(Text("it no longer reports its power and state of charge"), now)

    def check(self, connector: ConnectorState, now: float) -> None:
        """Compare a new reading of its power with its setpoint."""
        car, kw_per_a = self._car, self._car.phases.likely.kw_per_a
        if now >= connector.leases.sent_at + RAMP_S:
            self.least_told_a = self.told_a
        connector.giving.count_regardless(None)
        strays = exceeds_setpoint(
            car.meter.discharge_kw, connector.giving.at(now) * connector.footprint.kw_per_a
        )
        if strays:
            connector.giving.count_regardless(
                max(connector.outlet.max_discharge_a, round(car.meter.discharge_a))
            )
        self.compliance.see(-self.told_a * kw_per_a, -car.meter.discharge_kw, strays, False, now)

    def draw(self, connector: ConnectorState, now: float) -> Draw:
        """The range of current that it may be discharging."""
        car, most_a, told_a = self._car, connector.giving.at(now), connector.held_discharge(now)
        is_steady = told_a == most_a and car.meter.read_at >= connector.leases.sent_at + RAMP_S
        if not connector.online:
            return Draw(connector.footprint, -most_a, 0)
        if car.meter.read_at == now or is_steady:
            return Draw(
                connector.footprint,
                -car.meter.discharge_a,
                -min(car.meter.discharge_a, most_a),
                -told_a,
            )
        least_a, top_a = (
            min(car.meter.discharge_a, told_a, self.least_told_a),
            max(car.meter.discharge_a, most_a),
        )
        return Draw(connector.footprint, -top_a, -least_a, -told_a, is_moving=top_a > least_a)

    def next_change(self, now: float) -> float:
        instants = (self._silent_at, self.compliance.out_until, self.rests_until)
        return min((each for each in (*instants, self._demand.ready_by) if each > now), default=inf)

    @property
    def _capacity(self) -> float:
        """The smaller of the stated capacities, because that is the safer one for the floor."""
        return min(filter(None, (self._capacity_kwh, self._preferences.capacity_kwh)), default=0)

    @property
    def _silent_at(self) -> float:
        heard_at = max(self._told_at, min(self._car.meter.read_at, self._car.meter.soc_at))
        return heard_at + self._silence_s if self.told_a else inf

    def _floor_soc(self, now: float) -> float:
        preferences, safety_kwh = self._preferences, self._demand.goal.safety_kwh
        floors = [preferences.floor_soc, preferences.safety_soc or 0, self._cars_floor_soc]
        if safety_kwh:
            spare_kwh = (self._car.meter.energy_kwh(now) - safety_kwh) * preferences.efficiency
            floors.append((self._car.meter.soc or 0) - spare_kwh / self._capacity)
        return min(1, max(floors) + SOC_STEP)
