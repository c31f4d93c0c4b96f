"""Amperes and kilowatts, worked out apart from the controller so that they can judge it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.section import Phase
from controller.model.site import Charger, Circuit, Site
from controller.model.site.batteries import BatterySection

PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")


class Fuse(NamedTuple):
    """One phase of a circuit."""

    circuit: Circuit
    phase: Phase
    connectors: frozenset[ConnectorId]
    """Those whose current passes through it."""
    batteries: tuple[BatterySection, ...] = ()
    switched: frozenset[ConnectorId] = frozenset()
    """Those whose current passes through it while they are switched to one phase."""


def kw_per_a(site: Site, lines: int) -> float:
    """The power of one ampere on each of so many lines."""
    if site.site.network == "3x230":
        return site.site.voltage_v * (math.sqrt(3) if lines == 3 else 1) / 1000
    return site.site.voltage_v * lines / 1000


def first_phase(site: Site, lines: tuple[Phase, ...]) -> tuple[Phase, ...]:
    """The lines that a charger offers when it has switched to one phase."""
    return lines[: 2 if site.site.network == "3x230" else 1]


def fuses(site: Site) -> Iterator[Fuse]:
    for circuit in site.circuits:
        below = [charger for charger in site.chargers if circuit.id in path(site, charger)]
        batteries = [each for each in site.batteries if circuit.id in path(site, each)]
        for fuse in _phases(site, circuit, below, 3):
            yield fuse._replace(batteries=tuple(b for b in batteries if fuse.phase in b.phases))
        if circuit.max_imbalance_a is not None:
            share = Circuit(id=circuit.id, parent=circuit.id, limit_a=circuit.max_imbalance_a)
            yield from _phases(site, share, below, 2)
    for charger in site.chargers:
        if charger.station_limit_a is not None:
            station = Circuit(
                id=charger.id, parent=charger.circuit, limit_a=charger.station_limit_a
            )
            yield from _phases(site, station, [charger], 3)


def _phases(
    site: Site, circuit: Circuit, chargers: list[Charger], most_lines: int
) -> Iterator[Fuse]:
    for phase in PHASES:
        connectors = frozenset(
            ConnectorId(charger.id, number)
            for charger in chargers
            for number in range(1, charger.connectors + 1)
            if phase in (lines := charger.phases_of(number)) and len(lines) <= most_lines
        )
        switched = frozenset(
            ConnectorId(charger.id, number)
            for charger in chargers
            for number in range(1, charger.connectors + 1)
            if charger.switches_phases and phase in first_phase(site, charger.phases_of(number))
        )
        yield Fuse(circuit, phase, connectors, switched=switched)


def path(site: Site, device: Charger | BatterySection) -> Iterator[str]:
    parents = {circuit.id: circuit.parent for circuit in site.circuits}
    circuit: str | None = device.circuit
    while circuit is not None:
        yield circuit
        circuit = parents[circuit]
