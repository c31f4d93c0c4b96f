"""What the batteries and the bidirectional cars are to do now.

A plan's powers rest on a forecast, so they are corrected by the meter. `steer` takes the supply
points one at a time, the innermost first. For each, it works out the net load without storage. Cars
that are planned to discharge cover that load first, and the batteries act on what remains. The
change is then carried up to the supply points above, so that no load is covered twice.

A setpoint stays in force until its lease ends, even if fairamp stops. Each one is therefore small
enough to keep the state of charge within its bounds for that whole time. The results are only
requests, and the guard still limits them to what the circuits can carry.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from math import inf

from controller.control.battery import Battery
from controller.control.claims import PLAN_WAIT_S
from controller.control.grid_target import GridTarget, battery_power
from controller.control.plans import SolvedPlan
from controller.control.session import Session
from controller.control.supply import Supply
from controller.model.alarms import Finding
from controller.model.events import BatteryRead, ConnectorId
from controller.model.reasons import Reason, ReasonCode
from controller.model.site import MIN_A
from controller.model.times import QUARTER_S, quarter_start
from controller.model.wiring import Wiring
from controller.safety.building import Building
from controller.safety.envelope import Draw
from controller.safety.guard import Guard
from controller.safety.pool import Claim
from controller.safety.steps import Draws

LEAST_KW = 0.05


class Storage:
    def __init__(
        self, wiring: Wiring, guard: Guard, building: Building, silence_s: float, now: float
    ) -> None:
        self._guard, self._building = guard, building
        self._pause_s = wiring.site.guard.min_pause_s
        self.batteries = {
            each.id: Battery(each, wiring, guard.inverters[each.id], silence_s, now)
            for each in wiring.site.batteries
        }

    def read(self, event: BatteryRead, now: float) -> None:
        if battery := self.batteries.get(event.battery):
            battery.read(event, now)

    def available(self, now: float) -> list[Battery]:
        return [battery for battery in self.batteries.values() if battery.is_available(now)]

    def battery_kw(self, circuit: str, now: float) -> float:
        return sum(b.power_kw(now) for b in self.batteries.values() if circuit in b.circuits)

    def draws(self, sessions: Mapping[ConnectorId, Session], circuit: str, now: float) -> Draws:
        """The envelopes of the batteries and of the cars' discharge behind a circuit."""
        draws: dict[Hashable, Draw] = {
            b.key: b.draw(now) for b in self.batteries.values() if circuit in b.circuits
        }
        for connector in self._guard.backflow.connectors:
            id, session = connector.outlet.id, sessions.get(connector.outlet.id)
            if circuit in connector.outlet.circuits and connector.counts:
                unknown = Draw(connector.footprint, -connector.giving.at(now), 0)
                discharge = session and session.discharge
                draws[f"discharge {id}"] = discharge.draw(connector, now) if discharge else unknown
        return draws

    def review(self, sessions: Mapping[ConnectorId, Session], now: float) -> bool:
        """Says whether what the plan may count on has changed."""
        changed = False
        for battery in self.batteries.values():
            # Refilling the reserve runs ahead of the plan, so its start and end need a new one.
            last_state = battery.is_available(now), battery.lacks_reserve(now)
            changed |= last_state != battery.last_state
            battery.last_state = last_state
        for session in sessions.values():
            if discharge := session.discharge:
                allowed = session.resident is not None and discharge.is_allowed(now)
                # Without a meter, nothing can tell the building's load from an export.
                allowed &= discharge.exports or self._building.is_metered(
                    session.outlet.supply, now
                )
                changed |= allowed != session.demand.may_discharge
                session.demand.may_discharge = allowed
        silent = (b for b in self.batteries.values() if not b.is_heard(now))
        self._building.distrust({circuit for battery in silent for circuit in battery.circuits})
        return changed

    def steer(
        self,
        supplies: Mapping[str, Supply],
        asks: Sequence[tuple[Session, Claim]],
        solved: SolvedPlan | None,
        now: float,
    ) -> float:
        """Set the claims' discharge and the batteries' targets. Returns when to look again."""
        due = [each.next_change(now) for each in self.batteries.values()]
        due += [s.discharge.next_change(now) for s, _ in asks if s.discharge]
        span_s = self._guard.last_edge(now) - now
        dischargers = [(s, claim) for s, claim in asks if s.demand.may_discharge]
        used = {s.outlet.supply for s, _ in dischargers} | {
            b.supply for b in self.batteries.values()
        }
        relieved_kw = dict.fromkeys(supplies, 0.0)
        # Inner supply points go first, so that a flat's discharge also counts for the building.
        for supply in sorted((supplies[id] for id in used), key=lambda s: (-s.depth, s.circuit)):
            id = supply.circuit
            cars_kw = sum(_sure_kw(s, claim) for s, claim in asks if id in s.outlet.circuits)
            net_kw = before_kw = self._building.least_kw(id, now) + cars_kw - relieved_kw[id]
            grid_target = solved.grid_target(id, now) if solved else None
            for session, claim in dischargers:
                if session.outlet.supply == id:
                    # The car stops charging when it discharges, so its own draw needs no cover.
                    rest_kw = net_kw - _sure_kw(session, claim)
                    if kw := self._discharge_car(session, claim, grid_target, rest_kw, span_s, now):
                        net_kw = rest_kw - kw
            for battery in self.batteries.values():
                if battery.supply == id:
                    net_kw += self._target(battery, supply, solved, net_kw, span_s, now)
            for above in supply.above:
                relieved_kw[above] += before_kw - net_kw
        if dischargers or (solved and solved.batteries):
            due.append(quarter_start(now) + QUARTER_S)
        is_busy = any(battery.inverter.target_w for battery in self.batteries.values())
        if is_busy or any(claim.discharge_a for _, claim in dischargers):
            # A renewed lease ends later, so its setpoint must be checked against the floor again.
            due.append(self._guard.renew_at)
        return min(due, default=inf)

    def findings(self, now: float) -> Iterator[Finding]:
        for battery in self.batteries.values():
            if finding := battery.finding(now):
                yield finding

    def _discharge_car(
        self,
        session: Session,
        claim: Claim,
        grid_target: GridTarget | None,
        net_kw: float,
        span_s: float,
        now: float,
    ) -> float:
        discharge, car, demand = session.discharge, session.car, session.demand
        assert discharge is not None
        kw_per_a, is_pinned = car.phases.likely.kw_per_a, session.pin and now < session.pin.until
        if session.plan is not None:
            amps = session.plan.discharge_a(car.meter.energy_kwh(now), kw_per_a, now)
        else:
            amps = discharge.told_a * (now < session.asked_at + PLAN_WAIT_S)
        if not amps or not grid_target or is_pinned or claim.keep_running or demand.is_late(now):
            return 0
        if not car.acceptance.tested and now < session.probe_until < inf:
            # Its top power is being measured, so it is not known whether it can recharge in time.
            return 0
        amps = min(amps, discharge.safe_a(span_s, now)) * (now >= discharge.rests_until)
        spare_kw = grid_target.spare_kw(net_kw) if discharge.exports else max(0, net_kw)
        if self._building.is_metered(session.outlet.supply, now):
            amps = int(min(amps, spare_kw / kw_per_a + 0.01))
        if amps < MIN_A:
            if discharge.told_a:
                discharge.rests_until = max(discharge.rests_until, now + self._pause_s)
            return 0
        claim.needed_a = claim.wanted_a = claim.spare_a = 0
        claim.discharge_a, claim.finished, claim.provisional = amps, False, False
        code = ReasonCode.GIVING_TO_GRID if spare_kw == inf else ReasonCode.GIVING_TO_BUILDING
        claim.reason = Reason(code)
        return amps * kw_per_a

    def _target(
        self,
        battery: Battery,
        supply: Supply,
        solved: SolvedPlan | None,
        net_kw: float,
        span_s: float,
        now: float,
    ) -> float:
        inverter = battery.inverter
        if not battery.is_available(now):
            inverter.target_w, inverter.reason = 0, Reason(ReasonCode.UNAVAILABLE)
            return 0
        kw, reason = self._aim(battery, supply, solved, net_kw, now)
        bounded_kw = battery.within_bounds(kw, span_s, now)
        if abs(bounded_kw) < LEAST_KW:
            bounded_kw = 0
            if abs(kw) >= LEAST_KW:
                reason = Reason(ReasonCode.BATTERY_FULL if kw > 0 else ReasonCode.AT_FLOOR)
        inverter.target_w, inverter.reason = int(bounded_kw * 1000), reason
        return bounded_kw

    def _aim(
        self, battery: Battery, supply: Supply, solved: SolvedPlan | None, net_kw: float, now: float
    ) -> tuple[float, Reason]:
        if battery.lacks_reserve(now):
            return battery.settings.max_kw, Reason(ReasonCode.REFILLING)
        planned_kw = solved.battery_kw(battery, now) if solved else None
        grid_target = solved.grid_target(supply.circuit, now) if solved else None
        if not self._building.is_metered(supply.circuit, now):
            return planned_kw or 0, Reason(
                ReasonCode.PLANNED if planned_kw else ReasonCode.NO_METER
            )
        if planned_kw is None or grid_target is None:
            kw, reason = -net_kw, Reason(ReasonCode.ZEROING)
        else:
            kw, reason = battery_power(planned_kw, grid_target, net_kw)
        most_kw, ceiling = supply.ceiling_kw(now)
        if net_kw + min(kw, 0) > most_kw:
            return max(most_kw, 0) - net_kw, Reason(ReasonCode.SHAVING, ceiling.limit)
        return min(kw, max(0, most_kw - net_kw)), reason


def _sure_kw(session: Session, claim: Claim) -> float:
    """The power that the car draws, or its coming limit if that is lower."""
    return min(session.car.likely_kw, max(claim.firm_a, claim.spare_a) * claim.footprint.kw_per_a)
