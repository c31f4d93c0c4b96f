"""A public distribution grid, and pandapower's AC optimal power flow on it."""

import json
import logging
from dataclasses import dataclass

import numpy as np

from controller.model.series import Floats, Ints
from simulators.studies.local_pricing.scenario import Grid
from simulators.studies.scenario import ScenarioError

KM_PER_DEGREE = 111.2
SKETCH_KM = 25
"""The diagonal of a grid that has only a diagram for a map."""
VOLTAGE_RANGE = 0.1
UNIT_PRICE = 100
RELIEF_MW = 5
BASE_MVA = 100
"""On a base of 1 MVA, the solver is four times as slow and often fails."""
GRIDS = {
    "mv_oberrhein": "pandapower's MV Oberrhein: 179 buses at 20 kV, on their map",
    "case33bw": f"pandapower's 33-bus feeder of Baran and Wu, drawn {SKETCH_KM} km across",
}


@dataclass(frozen=True, eq=False)
class OptimalFlow:
    markup: Floats
    """Nodal over system price, less 1, at each station."""
    strain: Floats
    """For each line, transformer and voltage, the share of its limit that is used."""


class Network:
    """Every cost in it is a multiple of the system price, so markups do not depend on that."""

    def __init__(self, grid: Grid, stations: int) -> None:
        import pandapower
        import pandapower.networks

        # It advises installing numba at every power flow.
        logging.getLogger("pandapower").setLevel(logging.ERROR)
        self._grid, net = grid, getattr(pandapower.networks, grid.name)()
        buses = np.unique(net.load.bus)
        points = np.array([json.loads(geo)["coordinates"] for geo in net.bus.geo[buses]])
        self.places_km = _in_km(points, on_a_map=grid.name == "mv_oberrhein")
        """Of the buses with load, east and north. People live and work there."""
        self.station_places = _spread(self.places_km, stations)
        self.station_buses: Ints = buses[self.station_places]

        net.load["controllable"] = net.sgen["controllable"] = False
        self._town, self._scaling = net.load.index.copy(), net.load.scaling.to_numpy().copy()
        self._stations = pandapower.create_loads(net, self.station_buses, 0, controllable=False)
        limits = {"min_p_mw": 0, "max_p_mw": RELIEF_MW, "min_q_mvar": 0, "max_q_mvar": 0}
        self._relief = pandapower.create_sgens(
            net, self.station_buses, 0, controllable=True, **limits
        )
        net.poly_cost = net.poly_cost.iloc[:0]
        pandapower.create_poly_costs(net, net.ext_grid.index, "ext_grid", UNIT_PRICE)
        pandapower.create_poly_costs(net, self._relief, "sgen", UNIT_PRICE * grid.relief_price)
        net.ext_grid[["min_p_mw", "min_q_mvar", "max_p_mw", "max_q_mvar"]] = -1e3, -1e3, 1e3, 1e3
        net.sn_mva = BASE_MVA
        self._net, self._costs = net, net.poly_cost

    def flow(self, level: float, station_kw: Floats, limited: bool = True) -> OptimalFlow:
        """`level` scales the grid's own load. Without limits, only losses make a markup."""
        net, most = self._net, 100 * self._grid.max_loading
        net.load.loc[self._town, "scaling"] = self._scaling * level
        net.load.loc[self._stations, "p_mw"] = station_kw / 1000
        net.sgen.loc[self._relief, "in_service"] = limited
        net.poly_cost = self._costs if limited else self._costs[self._costs.et == "ext_grid"]
        swing = VOLTAGE_RANGE if limited else 0.5
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 1 - swing, 1 + swing
        # A loading limit of zero is none.
        net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = most * limited
        if not any(self._converges(start) for start in ("flat", "pf")):
            cause = (
                f"the optimal power flow finds no way to carry {100 * level:.0f} % of the grid's "
                f"load and {station_kw.sum():,.0f} kW of cars; lower it, or raise grid.max_loading"
            )
            raise ScenarioError("grid.peak_load", cause)
        loading = np.append(net.res_line.loading_percent, net.res_trafo.loading_percent) / most
        strain = np.append(loading, np.abs(net.res_bus.vm_pu - 1) / VOLTAGE_RANGE)
        markup = net.res_bus.lam_p[self.station_buses].to_numpy() / UNIT_PRICE - 1
        return OptimalFlow(markup, np.nan_to_num(strain))

    def _converges(self, start: str) -> bool:
        import pandapower

        try:
            # A radial grid's phase shifts change no flow, and keep the solver from converging.
            pandapower.runopp(self._net, init=start, calculate_voltage_angles=False, numba=False)
        except (pandapower.OPFNotConverged, pandapower.LoadflowNotConverged):
            return False
        return True


def _in_km(points: Floats, on_a_map: bool) -> Floats:
    if on_a_map:
        scale = KM_PER_DEGREE * np.array([np.cos(np.radians(points[:, 1].mean())), 1])
    else:
        scale = SKETCH_KM / np.linalg.norm(np.ptp(points, axis=0))
    return np.asarray((points - points.min(axis=0)) * scale)


def _spread(places_km: Floats, count: int) -> Ints:
    """Add, one by one, the place that most shortens everyone's way to the nearest."""
    apart_km = np.linalg.norm(places_km[:, None] - places_km, axis=2)
    chosen, nearest_km = [], np.full(len(places_km), np.inf)
    for _ in range(count):
        chosen.append(int((np.minimum(apart_km, nearest_km) ** 2).sum(axis=1).argmin()))
        nearest_km = np.minimum(nearest_km, apart_km[chosen[-1]])
    return np.sort(chosen)
