"""Amperes and kilowatts, worked out apart from the controller so that they can judge it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.domain.site import Charger, Circuit, Phase, Site

PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")


class Fuse(NamedTuple):
    """One phase of a circuit."""

    circuit: Circuit
    phase: Phase
    chargers: frozenset[str]
    """Those whose current passes through it."""


def kw_per_a(site: Site, lines: int) -> float:
    """The power of one ampere on each of so many lines."""
    if site.site.network == "3x230":
        return site.site.voltage_v * (math.sqrt(3) if lines == 3 else 1) / 1000
    return site.site.voltage_v * lines / 1000


def fuses(site: Site) -> Iterator[Fuse]:
    for circuit in site.circuits:
        below = [charger for charger in site.chargers if circuit.id in _path(site, charger)]
        for phase in PHASES:
            yield Fuse(circuit, phase, frozenset(c.id for c in below if phase in c.phases))


def _path(site: Site, charger: Charger) -> Iterator[str]:
    parents = {circuit.id: circuit.parent for circuit in site.circuits}
    circuit: str | None = charger.circuit
    while circuit is not None:
        yield circuit
        circuit = parents[circuit]
