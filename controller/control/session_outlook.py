"""What lies ahead for one session, by the plan in force."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.control.alarms import SHORT_KWH
from controller.control.engine import Engine
from controller.control.session import Session
from controller.model.events import ConnectorId
from controller.model.times import HOUR_S

__all__ = ["IDLE_KW", "SHORT_KWH", "SessionOutlook", "Slot", "session_outlook"]

IDLE_KW = 0.01


class Slot(NamedTuple):
    start: float
    end: float
    kw: float
    """This is negative where the car discharges."""
    import_price: float
    export_price: float
    sun_share: float
    """The share of the charging behind its meter that uses PV which would be exported."""

    @property
    def energy_kwh(self) -> float:
        return self.kw * (self.end - self.start) / HOUR_S


@dataclass(frozen=True, slots=True)
class SessionOutlook:
    slots: tuple[Slot, ...]
    """The slots from now to the plan's end. There are none while it has no plan."""
    beyond_kwh: float
    """The energy left for after the plan's end, if the departure is later than that."""
    all_by: float | None
    """When a need that cannot be met in time would be met, if the car stayed."""


def session_outlook(engine: Engine, connector: ConnectorId, now: float) -> SessionOutlook:
    """The connector must have an open session."""
    session = engine.sessions[connector]
    slots, demand = _slots(engine, session, now), session.demand
    short_kwh, beyond_kwh, all_by = session.shortfall_kwh(now), 0.0, None
    if short_kwh > SHORT_KWH and session.takes_energy:
        all_by = max(now, demand.departure) + short_kwh / session.car.max_kw * HOUR_S
    if slots and demand.departure > slots[-1].end and not demand.is_unplanned(now):
        left_kwh = demand.left_kwh(now) - short_kwh - sum(slot.energy_kwh for slot in slots)
        beyond_kwh = left_kwh if left_kwh > SHORT_KWH else 0
    return SessionOutlook(slots, beyond_kwh, all_by)


def _slots(engine: Engine, session: Session, now: float) -> tuple[Slot, ...]:
    solved = engine.plans.current
    if solved is None or session.plan is None:
        return ()
    index = next((n for n, each in enumerate(solved.sessions) if each.session is session), None)
    if index is None:
        return ()
    problem, plan = solved.solve.problem, solved.plan
    at = next(n for n, meter in enumerate(problem.meters) if meter.id == session.outlet.supply)
    meter, edges = problem.meters[at], problem.edges.tolist()
    kw = [0.0] * plan.first_slot[index] + plan.kw[index].tolist()
    kw += [0.0] * (len(edges) - 1 - len(kw))
    spare_kw = (meter.pv_kw - meter.load_kw).clip(0)
    sun_share = (spare_kw / (spare_kw + plan.grid_kw[at]).clip(IDLE_KW)).clip(0, 1)
    columns = (meter.import_price, meter.export_price, sun_share)
    rows = zip(edges[:-1], edges[1:], kw, *(each.tolist() for each in columns), strict=True)
    return tuple(Slot(max(start, now), end, *rest) for start, end, *rest in rows if end > now)
