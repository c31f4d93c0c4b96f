"""Storage and a community in CVXPY, from the rules themselves. No code is the planner's."""

from typing import Any

import numpy as np

from controller.model.problem import Plan, Problem, Store, SupplyPoint, Vehicle
from controller.model.series import Floats
from simulators.bench.reference import cp


class Reference:
    """Everything that is either-or has a binary in every slot. Needs must be possible to meet."""

    def __init__(self, problem: Problem, *, binaries: bool = True) -> None:
        self._problem, self._binaries = problem, binaries
        self._hours = np.diff(problem.edges) / 3600
        self.rules: list[Any] = []
        self.cost: Any = 0
        self._kw: dict[str, Any] = {}
        self._most_kw: dict[str, tuple[Floats, Floats]] = {}
        for vehicle in problem.vehicles:
            self._add_vehicle(vehicle)
        for battery in problem.batteries:
            store = battery.store
            soc = self._add_store(battery.id, store, battery.max_kw, np.ones(len(self._hours)))
            end_soc = store.soc if battery.end_soc is None else battery.end_soc
            self.rules.append(soc[-1] >= min(max(end_soc, store.min_soc), store.max_soc))
        grids, sent, received = zip(*map(self._add_meter, problem.meters), strict=True)
        self.grid = sum(grids)
        if community := problem.community:
            self.rules += [
                community.loss_factor * sum(sent) == sum(received),
                self.grid <= min(community.feeder_kw, 1e6),
                self.grid >= -min(community.feeder_export_kw, 1e6),
            ]

    def least(self, term: Any, *more: Any, **options: Any) -> float:
        problem = cp.Problem(cp.Minimize(term), [*self.rules, *more])
        problem.solve(**(options or {"solver": "HIGHS", "mip_rel_gap": 1e-5}))
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"the reference problem is {problem.status}")
        return float(problem.value)

    def _flows(self, one_kw: Floats, other_kw: Floats, exclusive: bool) -> tuple[Any, Any]:
        one, other = (cp.Variable(len(self._hours), nonneg=True) for _ in range(2))
        if exclusive and self._binaries:
            way = cp.Variable(len(self._hours), boolean=True)
            self.rules += [one <= cp.multiply(one_kw, way), other <= cp.multiply(other_kw, 1 - way)]
        else:
            self.rules += [one <= one_kw, other <= other_kw]
        return one, other

    def _add_vehicle(self, vehicle: Vehicle) -> None:
        present = present_share(self._problem, vehicle)
        if (store := vehicle.store) is None:
            kw = self._kw[vehicle.id] = cp.Variable(len(present), nonneg=True)
            self._most_kw[vehicle.id] = vehicle.max_kw * present, 0 * present
            self.rules += [kw <= vehicle.max_kw * present, self._hours @ kw == vehicle.energy_kwh]
            return
        soc = self._add_store(vehicle.id, store, vehicle.max_kw, present)
        target = store.soc + vehicle.energy_kwh * store.efficiency / store.capacity_kwh
        self.rules += [soc[-1] >= target, soc[-1] <= max(target, store.soc)]

    def _add_store(self, name: str, store: Store, max_kw: float, present: Floats) -> Any:
        most_kw = self._most_kw[name] = max_kw * present, store.discharge_kw * present
        charge, discharge = self._flows(*most_kw, exclusive=True)
        gain_kw = store.efficiency * charge - discharge / store.efficiency
        soc = store.soc + cp.cumsum(cp.multiply(self._hours, gain_kw)) / store.capacity_kwh
        self.rules += [soc >= min(store.min_soc, store.soc), soc <= store.max_soc]
        if store.soc < store.min_soc:
            may = cp.Variable(len(present), boolean=True)
            self.rules += [discharge <= store.discharge_kw * may, soc >= store.min_soc * may]
        self._kw[name] = charge - discharge
        self.cost += store.wear_per_kwh * (self._hours @ discharge)
        return soc

    def _add_meter(self, meter: SupplyPoint) -> tuple[Any, Any, Any]:
        names = [name for name in self._kw if meter.vehicles is None or name in meter.vehicles]
        zeros, building_kw = 0 * self._hours, meter.load_kw - meter.pv_kw
        up_kw, down_kw = (sum((self._most_kw[name][n] for name in names), zeros) for n in (0, 1))
        most_out_kw = (down_kw - building_kw).clip(0)
        if meter.export_limit_kw is not None:
            most_out_kw = np.minimum(most_out_kw, np.maximum(meter.export_limit_kw, -building_kw))
        dearer = bool((meter.export_price > meter.import_price).any())
        most_in_kw = np.minimum(meter.load_kw + up_kw, meter.contracted_kw)
        taken, given = self._flows(most_in_kw, most_out_kw, exclusive=dearer)
        sent = received = curtailed = zeros
        if self._problem.community:
            sent, received, curtailed = (cp.Variable(len(zeros), nonneg=True) for _ in range(3))
            self.rules += [sent <= given, received <= taken, curtailed <= meter.pv_kw]
        grid = taken - given
        self.rules.append(grid == building_kw + curtailed + sum(self._kw[name] for name in names))
        self.cost += (self._hours * meter.import_price) @ (taken - received)
        self.cost -= (self._hours * meter.export_price) @ (given - sent)
        if meter.bought_kw is not None:
            weight = meter.deviation_price * self._hours * np.isfinite(meter.bought_kw)
            self.cost += weight @ cp.abs(grid - np.nan_to_num(meter.bought_kw))
        return grid, sent, received


def present_share(problem: Problem, vehicle: Vehicle) -> Floats:
    return np.diff(problem.edges.clip(vehicle.arrival, vehicle.departure)) / np.diff(problem.edges)


def worst_breach(problem: Problem, plan: Plan) -> float:
    """Follow a plan slot by slot. The most, in kW or kWh, by which it breaks a rule."""
    hours = np.diff(problem.edges) / 3600
    kw = {b.id: power for b, power in zip(problem.batteries, plan.battery_kw, strict=True)}
    breaches = [0.0]
    for battery in problem.batteries:
        breaches.append(_follow(battery.store, battery.max_kw, 1, kw[battery.id], hours)[0])
    rows = zip(problem.vehicles, plan.first_slot, plan.kw, plan.shortfall_kwh, strict=True)
    for car, first, powers, short_kwh in rows:
        kw[car.id] = np.pad(powers, (first, len(hours) - first - len(powers)))
        store, present = car.store or Store(1e6, 0, 0), present_share(problem, car)
        breach, got_kwh = _follow(store, car.max_kw, present, kw[car.id], hours)
        breaches += [breach, got_kwh - max(car.energy_kwh, 0)]
        if car.departure <= problem.edges[-1]:
            breaches.append(abs(max(car.energy_kwh - got_kwh, 0) - short_kwh))
    for limit in problem.limits:
        way = -1 if limit.discharging else 1
        used = sum(share * (way * kw[name]).clip(0) for name, share in limit.per_kw.items())
        breaches.append((used - limit.room.clip(0)).max())
    for number, (meter, grid_kw) in enumerate(zip(problem.meters, plan.grid_kw, strict=True)):
        building_kw = meter.load_kw - meter.pv_kw
        drawn_kw = sum(kw[name] for name in kw if meter.vehicles is None or name in meter.vehicles)
        curtailed_kw = plan.curtailed_kw[number] if problem.community else 0
        breaches.append(np.abs(building_kw + drawn_kw + curtailed_kw - grid_kw).max())
        breaches.append((grid_kw - np.maximum(meter.contracted_kw, building_kw)).max())
        if meter.export_limit_kw is not None:
            breaches.append((np.minimum(-meter.export_limit_kw, building_kw) - grid_kw).max())
    return float(max(*breaches, _pool_breach(problem, plan)))


def _follow(
    store: Store, max_kw: float, present: Floats | float, kw: Floats, hours: Floats
) -> tuple[float, float]:
    """The worst breach, and the gain as kWh at the plug."""
    gain_kwh = np.where(kw > 0, kw * store.efficiency, kw / store.efficiency) * hours
    soc = store.soc + gain_kwh.cumsum() / store.capacity_kwh
    breaches = (
        kw - max_kw * present,
        -kw - store.discharge_kw * present,
        np.minimum(gain_kwh, (soc - store.max_soc) * store.capacity_kwh),
        np.minimum(-gain_kwh, (store.min_soc - soc) * store.capacity_kwh),
    )
    return float(np.max(breaches)), float(gain_kwh.sum()) / store.efficiency


def _pool_breach(problem: Problem, plan: Plan) -> float:
    if (community := problem.community) is None:
        return 0
    grid, sent, received = map(np.array, (plan.grid_kw, plan.sent_kw, plan.received_kw))
    pv = np.array([meter.pv_kw for meter in problem.meters])
    building = sum(meter.load_kw - meter.pv_kw for meter in problem.meters)
    breaches = (
        np.abs(community.loss_factor * sent.sum(axis=0) - received.sum(axis=0)),
        sent - (-grid).clip(0),
        received - grid.clip(0),
        np.array(plan.curtailed_kw) - pv,
        grid.sum(axis=0) - np.maximum(community.feeder_kw, building),
        -grid.sum(axis=0) - community.feeder_export_kw,
    )
    return float(max(breach.max() for breach in breaches))
