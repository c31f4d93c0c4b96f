"""A site's stations, batteries and visiting cars, and the referee, without I/O or a clock."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from controller.model.events import ConnectorId
from controller.model.site import Charger, Circuit, Site, batteries
from simulators.chargepoint import notices
from simulators.chargepoint.station import Station
from simulators.chargepoint.supply import Amps, Supply
from simulators.garage.battery import Battery
from simulators.garage.cars import Car
from simulators.garage.drivers import Visit
from simulators.garage.referee import LINES, Referee, station_circuit
from simulators.report import Charge, Draw

BUILDING = "the building"


@dataclass(slots=True)
class Stay:
    """What became of a visit."""

    visit: Visit
    car: Car
    began: float | None = None
    """When its first transaction did."""
    powers: list[tuple[float, float]] = field(default_factory=list)
    """Each change of power: the time, and kW."""

    def charge(self, now: float) -> Charge:
        changes = itertools.pairwise([*self.powers, (now, 0.0)])
        draws = [Draw(start, end, kw) for (start, kw), (end, _) in changes if kw]
        return Charge(str(self.visit.connector), self.visit.car.need_kwh, draws)


class Garage:
    """Call `advance` before touching a station, so that the referee sees changes in order."""

    def __init__(self, site: Site, now: float) -> None:
        self.site = site
        self.now = now
        self.supply = Supply(site.site.voltage_v, neutral=site.site.network == "3x400+N")
        export_kw = math.inf if site.site.export_limit_kw is None else site.site.export_limit_kw
        export_a = 3 * export_kw / self.supply.kw_per_a(3)
        self.referee = Referee(site.circuits, site.chargers, export_a)
        self.stations = {charger.id: self._station(charger) for charger in site.chargers}
        self.batteries = {
            each.id: Battery(each, now, partial(self._hear_battery, each))
            for each in site.batteries
        }
        self._parts: list[Station | Battery] = [*self.stations.values(), *self.batteries.values()]
        self.stays: list[Stay] = []
        self.parked: dict[ConnectorId, Stay] = {}
        self.load_a: dict[str, Amps] = {}
        """What hangs directly on each circuit beside the chargers, on L1, L2 and L3."""
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    @property
    def due(self) -> float:
        """The next instant at which anything changes by itself."""
        booked = self._agenda[0][0] if self._agenda else math.inf
        return min(booked, *(part.due for part in self._parts))

    @property
    def charging_kw(self) -> float:
        return sum(stay.powers[-1][1] for stay in self.parked.values() if stay.powers)

    @property
    def building_kw(self) -> float:
        return sum(sum(amps) for amps in self.load_a.values()) / 3 * self.supply.kw_per_a(3)

    def reserve_a(self, circuit: Circuit, instant: float) -> float:
        """The other load that the site file allows for."""
        hour = datetime.fromtimestamp(instant, self.site.zone).hour
        return circuit.reserve_a[hour % len(circuit.reserve_a)]

    def expect(self, visit: Visit) -> None:
        stay = Stay(visit, Car(visit.car, visit.departure))
        self._book(visit.arrival, partial(self._arrive, stay))
        self._book(visit.departure, partial(self._leave, stay))

    def expect_building(self, start: float, kw: float) -> None:
        """Load less PV, balanced over the lines of the grid connection."""
        amps = kw / self.supply.kw_per_a(3)
        self.expect_load(start, self.site.grid.id, (amps, amps, amps))

    def expect_load(self, start: float, circuit: str, amps: Amps) -> None:
        """From `start` on, the building draws this on a circuit, in place of what it drew there."""
        self._book(start, partial(self._set_load, circuit, amps))

    def advance(self, now: float) -> None:
        while (due := self.due) <= now:
            self.now = max(self.now, due)
            for part in self._parts:
                if part.due <= self.now:
                    part.advance(self.now)
            while self._agenda and self._agenda[0][0] <= self.now:
                heapq.heappop(self._agenda)[2]()
        self.now = max(self.now, now)

    def close(self) -> None:
        """Every car leaves now, and no other comes."""
        self._agenda.clear()
        for stay in list(self.parked.values()):
            self._leave(stay)

    def _book(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def _station(self, charger: Charger) -> Station:
        wires = [len(charger.phases_of(n + 1)) for n in range(charger.connectors)]
        station = Station(self.now, self.supply, wires, charger.max_a, charger.connectors)
        station.max_discharge_a = charger.max_discharge_a
        station.listeners.append(partial(self._hear, charger))
        return station

    def _arrive(self, stay: Stay) -> None:
        place = stay.visit.connector
        if place in self.parked:
            self._leave(self.parked[place])
        self.stays.append(stay)
        self.parked[place] = stay
        self.stations[place.charger].plug_in(place.number, stay.car, stay.visit.tag, self.now)

    def _leave(self, stay: Stay) -> None:
        place = stay.visit.connector
        if self.parked.get(place) is stay:
            self.stations[place.charger].unplug(place.number, self.now)
            del self.parked[place]

    def _set_load(self, circuit: str, amps: Amps) -> None:
        self.load_a[circuit] = amps
        source = BUILDING if circuit == self.site.grid.id else f"{BUILDING} on {circuit}"
        self.referee.observe(source, circuit, LINES, amps, self.now)

    def _hear_battery(self, battery: batteries.BatterySection, kw: float, now: float) -> None:
        amps = kw / self.supply.kw_per_a(self.supply.phases(len(battery.phases)))
        source = f"battery {battery.id}"
        self.referee.observe(source, battery.circuit, battery.phases, (amps, amps, amps), now)

    def _hear(self, charger: Charger, notice: notices.Notice) -> None:
        match notice:
            case notices.Began(_, reading):
                stay = self.parked[ConnectorId(charger.id, reading.connector)]
                stay.began = reading.time if stay.began is None else stay.began
            case notices.CurrentChanged(reading):
                place, time = ConnectorId(charger.id, reading.connector), reading.time
                self.parked[place].powers.append((time, reading.power_kw))
                lines = charger.phases_of(reading.connector)
                self.referee.observe(
                    place, station_circuit(charger), lines, reading.current_a, time
                )
