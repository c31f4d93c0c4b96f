"""A battery that does as it is told, at once, and one that is told nothing."""

import math

from controller.model.commands import SetBattery
from controller.model.events import BatteryRead
from controller.model.series import Floats
from controller.model.site.batteries import BatterySection
from controller.model.times import HOUR_S
from simulators.report import Charge, Draw


def name_of(battery: BatterySection) -> str:
    """Beside the sessions' own. No cell of a sessions file begins with a space."""
    return f" battery {battery.id}"


def floor_soc(battery: BatterySection) -> float:
    """It starts here, so that no strategy is given energy for nothing."""
    return max(battery.min_soc, battery.reserve_soc)


def most_discharge_kw(battery: BatterySection) -> float:
    return battery.max_kw if battery.discharge_kw is None else battery.discharge_kw


class Pack:
    def __init__(self, battery: BatterySection, now: float, soc: float | None = None) -> None:
        self.battery = battery
        self.power_kw = 0.0
        self.due = math.inf
        """When its setpoint ends."""
        self._soc, self._since = floor_soc(battery) if soc is None else soc, now
        self._draws: list[Draw] = []

    def soc(self, now: float) -> float:
        battery, kw = self.battery, self.power_kw
        stored_kw = kw * battery.efficiency if kw > 0 else kw / battery.efficiency
        return self._soc + stored_kw * (now - self._since) / HOUR_S / battery.capacity_kwh

    def obey(self, command: SetBattery, now: float) -> bool:
        """Says whether its power changes."""
        changes = command.kw != self.power_kw
        if changes:
            self.switch(command.kw, now)
        self.due = command.until if command.kw else math.inf
        return changes

    def switch(self, kw: float, now: float) -> None:
        if self.power_kw and now > self._since:
            self._draws.append(Draw(self._since, now, self.power_kw))
        self._soc, self._since, self.power_kw, self.due = self.soc(now), now, kw, math.inf

    def reading(self, now: float) -> BatteryRead:
        return BatteryRead(self.battery.id, min(1, max(0, self.soc(now))), self.power_kw)

    def finish(self, now: float) -> Charge:
        self.switch(0, now)
        return Charge(name_of(self.battery), 0, self._draws)


def self_consuming(battery: BatterySection, edges: Floats, net_kw: Floats) -> Charge:
    """As most do by themselves: it stores what its meter would export, and covers any import."""
    pack, instants = Pack(battery, float(edges[0])), edges.tolist()
    for start, end, kw in zip(instants, instants[1:], net_kw.tolist(), strict=False):
        soc, kw_per_soc = pack.soc(start), battery.capacity_kwh * HOUR_S / (end - start)
        room_kw = max(0, battery.max_soc - soc) * kw_per_soc / battery.efficiency
        left_kw = max(0, soc - floor_soc(battery)) * kw_per_soc * battery.efficiency
        least_kw = -min(left_kw, most_discharge_kw(battery))
        pack.switch(max(least_kw, min(-kw, room_kw, battery.max_kw)), start)
    return pack.finish(instants[-1])
