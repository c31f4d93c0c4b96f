"""The feeder's cables. They form a tree, and all point away from the transformer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.model.series import Floats

Phasors = NDArray[np.complex128]
PER_KM = [f"{part}_ohm_per_km" for part in ("r", "x", "r0", "x0")]


def join_cables(net: Any) -> None:
    """Make one cable of those that carry the same homes, and drop those that carry none.

    They have no capacitance, so no voltage or current changes, and a flow takes half the time.
    """
    cables = net.line
    runs: dict[bytes, list[int]] = {}
    for number, homes in enumerate(_uses(net).T):
        if homes.any():
            runs.setdefault(homes.tobytes(), []).append(number)
    starts, ends, km = (cables[name].to_numpy() for name in ("from_bus", "to_bus", "length_km"))
    ohm = cables[PER_KM].to_numpy() * km[:, None]
    net.line = joined = cables.iloc[[run[0] for run in runs.values()]].reset_index(drop=True)
    joined["from_bus"] = [np.setdiff1d(starts[run], ends[run]).item() for run in runs.values()]
    joined["to_bus"] = [np.setdiff1d(ends[run], starts[run]).item() for run in runs.values()]
    joined["length_km"] = [km[run].sum() for run in runs.values()]
    joined[PER_KM] = [ohm[run].sum(axis=0) / km[run].sum() for run in runs.values()]
    net.bus = net.bus.loc[sorted({*net.trafo.hv_bus, *net.trafo.lv_bus, *joined.to_bus})]


def impedances(net: Any, line_of: NDArray[np.intp]) -> Phasors:
    """Ohms between connections: what the paths to them share, with the return's coupling."""
    cables, trafo, uses = net.line, net.trafo.iloc[0], _uses(net)
    reactance = (trafo.vk_percent**2 - trafo.vkr_percent**2) ** 0.5
    trafo_ohm = (trafo.vkr_percent + 1j * reactance) / 100 * trafo.vn_lv_kv**2 / trafo.sn_mva

    def shared_ohm(sequence: str) -> Phasors:
        per_km = cables[f"r{sequence}_ohm_per_km"] + 1j * cables[f"x{sequence}_ohm_per_km"]
        return np.asarray(uses * (per_km * cables.length_km).to_numpy(complex) @ uses.T + trafo_ohm)

    positive, zero = shared_ohm(""), shared_ohm("0")
    return np.asarray((zero - positive) / 3 + positive * (line_of[:, None] == line_of))


def _uses(net: Any) -> Floats:
    """By connection and cable: 1 on its path from the transformer."""
    feeding = {bus: n for n, bus in enumerate(net.line.to_bus)}
    upstream, uses = net.line.from_bus.tolist(), np.zeros((len(net.asymmetric_load), len(feeding)))
    for point, bus in enumerate(net.asymmetric_load.bus):
        while bus in feeding:
            uses[point, feeding[bus]] = 1
            bus = upstream[feeding[bus]]
    return uses
