"""Nodal markups for any load, from few optimal power flows.

While no limit binds, a markup is smooth: a cubic in the town's load, and nearly linear in the
cars'. Near a limit it jumps, so there each state gets an optimal power flow of its own.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from controller.model.series import Floats
from simulators.studies.local_pricing.grid import Network

LEVELS = 4
PROBE_KW = 150
NEAR_LIMIT = 0.98
# Congested states that differ by less than these share a flow.
LEVEL_STEP = 0.01
KW_STEP = 25


def flows_to_fit(stations: int) -> int:
    return LEVELS + stations + 1


class Markups:
    def __init__(self, network: Network, levels: Floats, advance: Callable[[], None]) -> None:
        """`levels` has the town's load in each slot."""
        self._network, self._levels = network, levels
        self._stations = count = len(network.station_buses)
        self._congested: dict[bytes, Floats] = {}

        def free(level: float, station_kw: Floats) -> Floats:
            flow = network.flow(level, station_kw, limited=False)
            advance()
            return np.append(flow.markup, flow.strain)

        middle, half = (levels.max() + levels.min()) / 2, max(np.ptp(levels) / 2, LEVEL_STEP)
        nodes, none = chebyshev.chebpts1(LEVELS), np.zeros(count)
        cubic = chebyshev.chebfit(nodes, [free(middle + half * x, none) for x in nodes], LEVELS - 1)
        self._idle = chebyshev.chebval((levels - middle) / half, cubic).T
        usual = free(levels.mean(), none)
        probes = np.array([free(levels.mean(), kw) for kw in PROBE_KW * np.eye(count)])
        self._per_kw = (probes - usual) / PROBE_KW

    @property
    def congested_flows(self) -> int:
        return len(self._congested)

    def without_cars(self) -> Floats:
        """For losses alone, by slot and station."""
        return np.asarray(self._idle[:, : self._stations])

    def at(self, slot: int, station_kw: Floats) -> Floats:
        state: Floats = self._idle[slot] + station_kw @ self._per_kw
        if state[self._stations :].max() < NEAR_LIMIT:
            return state[: self._stations]
        level = np.round(self._levels[slot] / LEVEL_STEP) * LEVEL_STEP
        station_kw = np.round(station_kw / KW_STEP) * KW_STEP
        key = np.append(station_kw, level).tobytes()
        if key not in self._congested:
            self._congested[key] = self._network.flow(level, station_kw).markup
        return self._congested[key]

    def exact(self, slot: int, station_kw: Floats) -> Floats:
        return self._network.flow(self._levels[slot], station_kw).markup
