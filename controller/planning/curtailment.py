"""Models curtailment as a sink: a pretend car that may take a meter's PV and needs none."""

from dataclasses import replace

import numpy as np

from controller.model.problem import Problem, Vehicle
from controller.model.series import Floats

# No id from a file has a control character.
PREFIX = "\0"


def with_curtailment(problem: Problem) -> Problem:
    """The problem with a sink added behind each meter that could use one."""
    if problem.community is None:
        return problem
    meters = tuple(
        m if m.vehicles is None else replace(m, vehicles=m.vehicles | {PREFIX + m.id})
        for m in problem.meters
    )
    return replace(problem, meters=meters)


def sinks_of(problem: Problem) -> list[tuple[Vehicle, Floats]]:
    """Each sink with its power by slot, which is zero wherever curtailing cannot help."""
    if problem.community is None:
        return []
    spare_kw = np.sum([meter.pv_kw - meter.load_kw for meter in problem.meters], axis=0)
    # Discharge can be held back, so only PV that passes the limit by itself has to go.
    crowded = spare_kw > problem.community.feeder_export_kw
    unwanted = [np.minimum(meter.import_price, meter.export_price) < 0 for meter in problem.meters]
    helps, sinks = crowded | np.any(unwanted, axis=0), []
    for meter in problem.meters:
        kw = meter.pv_kw.clip(0) * helps
        if len(slots := kw.nonzero()[0]):
            first, stop = slots[0], slots[-1] + 1
            start, end = problem.edges[[first, stop]].tolist()
            sinks.append((Vehicle(PREFIX + meter.id, start, end, 0, kw.max()), kw[first:stop]))
    return sinks
