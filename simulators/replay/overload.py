"""For how long the currents that really flowed passed a fuse's limit."""

from collections.abc import Sequence

import numpy as np

from controller.model.series import Floats
from simulators.replay.physics import PHASES, first_phase, fuses, kw_per_a
from simulators.replay.scenario import Scenario
from simulators.report import Charge, building_kw

TOLERANCE_A = 1e-3


def overload_s(scenario: Scenario, charges: Sequence[Charge]) -> float:
    """`charges` follow the visits, then the batteries. The building loads the grid, balanced."""
    site, actual = scenario.site, scenario.actual
    spans = [np.array(charge.draws).reshape(-1, 3) for charge in charges]
    steps = scenario.steps(actual.load_kw, actual.pv_kw)
    edges = np.unique(np.concatenate([steps, [scenario.end], *(s[:, :2].ravel() for s in spans)]))
    building_a = building_kw(actual, np.append(steps, scenario.end)) / kw_per_a(site, 3)
    building_a = building_a[steps.searchsorted(edges[:-1], side="right") - 1]
    over = np.zeros(len(edges) - 1, dtype=bool)
    one_a_per_kw = 1 / kw_per_a(site, len(first_phase(site, PHASES)))
    for fuse in fuses(site):
        change_a = np.zeros(len(edges))
        a_per_kw = [(v.connector in fuse.connectors) / v.kw_per_a for v in scenario.visits]
        a_per_kw += [(b in fuse.batteries) / kw_per_a(site, len(b.phases)) for b in site.batteries]
        for n, (usual, span) in enumerate(zip(a_per_kw, spans, strict=True)):
            weight: float | Floats = usual
            if starts := list(charges[n].on_one_phase):
                switched = one_a_per_kw * (scenario.visits[n].connector in fuse.switched)
                weight = np.where(np.isin(span[:, 0], starts), switched, usual)
            if starts or usual:
                change_a[edges.searchsorted(span[:, 0])] += span[:, 2] * weight
                change_a[edges.searchsorted(span[:, 1])] -= span[:, 2] * weight
        current_a = change_a.cumsum()[:-1] + (building_a if fuse.circuit.parent is None else 0)
        over |= np.abs(current_a) > fuse.circuit.limit_a + TOLERANCE_A
    return float(np.diff(edges)[over].sum())
