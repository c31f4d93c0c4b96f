"""The homes' powers on the IEEE European LV feeder, phase by phase.

One power flow in pandapower takes a tenth of a second, which is 17 minutes for all cases. So a
screen of all hours at once picks the worst, and pandapower solves those.
"""

from dataclasses import dataclass

import numpy as np

from controller.model.series import Floats
from simulators.studies.community.cables import Phasors, impedances, join_cables
from simulators.studies.community.scenario import Feeder

LINES = "abc"
BAND_PU = 0.9, 1.1
MOST_ROUNDS, SETTLED_PU = 50, 1e-7


@dataclass(frozen=True, slots=True)
class PowerFlow:
    """The extremes, at the homes' own connections and in the cables."""

    lowest_pu: float
    highest_pu: float
    unbalance_percent: float
    """In the hours of the other extremes."""
    current_a: float


@dataclass(frozen=True, slots=True, eq=False)
class Voltages:
    worst: PowerFlow | None
    """None if the feeder cannot carry some hour at any voltage."""
    lowest_pu: Floats
    """By slot, from the screen, as is the next. NaN where it cannot carry the hour."""
    highest_pu: Floats

    def slots_outside_band(self) -> int:
        inside = (self.lowest_pu >= BAND_PU[0]) & (self.highest_pu <= BAND_PU[1])
        return int(np.count_nonzero(~inside))


class Network:
    """Home n takes the feeder's connection n. Further homes go on copies of the feeder."""

    def __init__(self, settings: Feeder) -> None:
        from pandapower.networks import ieee_european_lv_asymmetric

        self._net = net = ieee_european_lv_asymmetric("on_peak_566")
        net.ext_grid["vm_pu"] = settings.source_pu
        net.trafo["tap_dependency_table"] = False  # The stored feeder is older than this column.
        join_cables(net)
        loads = net.asymmetric_load
        self._line = loads[[f"p_{line}_mw" for line in LINES]].to_numpy().argmax(axis=1)
        self._nominal_v = 1000 * float(net.trafo.vn_lv_kv.iloc[0]) / 3**0.5
        self._source_v = settings.source_pu * self._nominal_v * np.exp(-2j * np.pi / 3 * self._line)
        self._kvar_per_kw = float(np.tan(np.arccos(settings.power_factor)))
        self._ohm = impedances(net, self._line)
        self._flows: dict[bytes, PowerFlow | None] = {}

    def kva(self, grid_kw: Floats, load_kw: Floats) -> Phasors:
        """By connection, and by copy and slot. Only household load draws reactive power."""
        kva, points = grid_kw + 1j * self._kvar_per_kw * load_kw, len(self._line)
        copies = np.split(np.pad(kva, ((0, -len(kva) % points), (0, 0))), -(-len(kva) // points))
        return np.concatenate(copies, axis=1)

    def voltages(self, grid_kw: Floats, load_kw: Floats) -> Voltages:
        """Both are by home and slot."""
        kva = self.kva(grid_kw, load_kw)
        volts = self.screen(kva)
        pu = np.abs(volts) / self._nominal_v
        by_slot = pu.reshape(-1, grid_kw.shape[1])
        worst = None
        if np.isfinite(pu).all():
            amperes = (1000 * kva / volts).conj()
            head_a = np.abs([amperes[self._line == n].sum(axis=0) for n in range(3)]).max(axis=0)
            hours = {pu.min(axis=0).argmin(), pu.max(axis=0).argmax(), head_a.argmax()}
            worst = _worst([self.flow(kva[:, hour]) for hour in hours])
        return Voltages(worst, by_slot.min(axis=0), by_slot.max(axis=0))

    def screen(self, kva: Phasors) -> Phasors:
        """The voltage at each connection, for each column of powers."""
        volts: Phasors = self._source_v[:, None] + 0 * kva
        for _ in range(MOST_ROUNDS):
            before, volts = volts, self._source_v[:, None] - self._ohm @ (1000 * kva / volts).conj()
            moving = np.abs(volts - before).max(axis=0) > SETTLED_PU * self._nominal_v
            if not moving.any():
                break
        volts[:, moving] = np.nan
        return volts

    def flow(self, kva: Phasors) -> PowerFlow | None:
        """One hour in pandapower. Cases often share their worst hours."""
        key = (kva.round(6) + 0.0).tobytes()
        if key not in self._flows:
            self._flows[key] = self._solve(kva)
        return self._flows[key]

    def _solve(self, kva: Phasors) -> PowerFlow | None:
        from pandapower import runpp_3ph
        from pandapower.auxiliary import LoadflowNotConverged

        net, loads = self._net, self._net.asymmetric_load
        for n, line in enumerate(LINES):
            mva = kva * (self._line == n) / 1000
            loads[f"p_{line}_mw"], loads[f"q_{line}_mvar"] = mva.real, mva.imag
        try:
            runpp_3ph(net, numba=False, max_iteration=MOST_ROUNDS)
        except LoadflowNotConverged:
            return None
        buses = net.res_bus_3ph.loc[loads.bus]
        pu = buses[[f"vm_{line}_pu" for line in LINES]].to_numpy()[range(len(kva)), self._line]
        current_a = 1000 * net.res_line_3ph[[f"i_{line}_ka" for line in LINES]].to_numpy().max()
        flow = PowerFlow(pu.min(), pu.max(), buses.unbalance_percent.max(), current_a)
        return flow if np.isfinite(pu).all() else None


def _worst(flows: list[PowerFlow | None]) -> PowerFlow | None:
    solved = [flow for flow in flows if flow]
    if len(solved) < len(flows):
        return None
    return PowerFlow(
        min(flow.lowest_pu for flow in solved),
        max(flow.highest_pu for flow in solved),
        max(flow.unbalance_percent for flow in solved),
        max(flow.current_a for flow in solved),
    )
