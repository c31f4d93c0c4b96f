"""The batteries and cars that can discharge, slot by slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.model.problem import Battery, Objective, Store, Vehicle
from controller.model.series import Floats
from controller.planning.template import Flags, Ints

# A bound that is passed by less than this is kept.
SLACK_KWH = 1e-5


@dataclass(frozen=True, slots=True, eq=False)
class Stores:
    """A give is a visit of something that can discharge. Every array has one value per give."""

    visit: Ints
    car: Ints
    first: Flags
    """Whether it is the first give of its stay."""
    least_kwh: Floats
    most_kwh: Floats
    efficiency: Floats
    wear_per_kwh: Floats
    exports: Flags
    start_kwh: Floats
    """What is held on arrival. This and the next three are kWh in the store, not at the plug."""
    floor_kwh: Floats
    ceiling_kwh: Floats
    leaving_kwh: Floats
    """The most that it may leave with."""

    def __len__(self) -> int:
        return len(self.visit)

    def so_far(self, values: Floats) -> Floats:
        """Running sums, which begin anew with each stay."""
        sums = values.cumsum()
        before: Floats = (sums - values)[self.first][self.first.cumsum() - 1]
        return np.asarray(sums - before)

    def gain_kwh(self, charged_kwh: Floats, given_kwh: Floats) -> Floats:
        return charged_kwh * self.efficiency - given_kwh / self.efficiency

    def breaches(self, net_kwh: Floats) -> Flags:
        """The gives in which these energies, which are by visit, take a store past a bound."""
        kwh = net_kwh[self.visit]
        held_kwh = self.start_kwh + self.so_far(self.gain_kwh(kwh.clip(0), (-kwh).clip(0)))
        last = np.append(self.first[1:], True)
        return np.asarray(
            ((kwh < -SLACK_KWH) & (held_kwh < self.floor_kwh - SLACK_KWH))
            | ((kwh > SLACK_KWH) & (held_kwh > self.ceiling_kwh + SLACK_KWH))
            | (last & (held_kwh > self.leaving_kwh + SLACK_KWH))
        )


def as_vehicle(battery: Battery, edges: Floats) -> Vehicle:
    """A battery is modelled as a car that never leaves. If it is low, it refills first."""
    store = battery.store
    end_soc = store.soc if battery.end_soc is None else battery.end_soc
    end_soc = min(max(end_soc, store.min_soc), store.max_soc)
    plug_kwh = store.capacity_kwh / store.efficiency
    below_kwh = (store.min_soc - store.soc) * plug_kwh
    return Vehicle(
        battery.id,
        float(edges[0]),
        float(edges[-1]),
        (end_soc - store.soc) * plug_kwh,
        battery.max_kw,
        # Rounding leaves an empty one a trace below, which is not worth a solve of its own.
        first_kwh=below_kwh if below_kwh > SLACK_KWH else 0.0,
        store=store,
    )


def store_of(vehicle: Vehicle, objective: Objective) -> Store | None:
    """Returns None for a car that will not discharge."""
    store = vehicle.store
    if store is None or vehicle.urgent or (vehicle.aim or objective) == "asap":
        return None
    return store if store.discharge_kw > 0 and store.capacity_kwh > 0 else None


def stores_of(
    vehicles: Sequence[Vehicle], cars: int, car: Ints, present_h: Floats, stored: Flags
) -> Stores:
    """`car` and `present_h` are by visit. The vehicles after the first `cars` are batteries."""
    figures = np.zeros((len(vehicles), 8))
    for number in stored.nonzero()[0].tolist():
        figures[number] = _figures(vehicles[number], number < cars)
    visit = stored[car].nonzero()[0]
    owner = car[visit]
    kw, efficiency, wear, exports, start, floor, ceiling, leaving = figures[owner].T
    return Stores(
        visit,
        owner,
        np.diff(owner, prepend=-1) > 0,
        np.zeros(len(visit)),
        np.minimum(
            kw * present_h[visit], (np.maximum(ceiling, start) - floor).clip(0) * efficiency
        ),
        efficiency,
        wear,
        exports > 0,
        start,
        floor,
        ceiling,
        leaving,
    )


def _figures(vehicle: Vehicle, is_car: bool) -> tuple[float, ...]:
    store = vehicle.store
    assert store is not None
    start, floor, ceiling = (
        soc * store.capacity_kwh for soc in (store.soc, store.min_soc, store.max_soc)
    )
    leaving = start + max(vehicle.energy_kwh, 0) * store.efficiency
    if vehicle.energy_kwh > 0:
        ceiling = max(ceiling, leaving)
        # What was wanted first is not given back.
        if vehicle.first_kwh > 0:
            floor = max(floor, min(start + vehicle.first_kwh * store.efficiency, leaving))
    rates = store.discharge_kw, store.efficiency, store.wear_per_kwh, store.exports
    return *rates, start, floor, ceiling, leaving if is_car else max(ceiling, start)
