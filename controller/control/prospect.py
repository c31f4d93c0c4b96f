"""What lies ahead for one session, and why, as codes and figures that a page can put in words."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from controller.control.alarms import SHORT_KWH
from controller.control.engine import Engine
from controller.control.session import Session
from controller.model.events import Status
from controller.model.times import HOUR_S

IDLE_KW = 0.01


class Why(StrEnum):
    FAULTED = "faulted"
    OFFLINE = "offline"
    UNRULY = "unruly"
    TESTING = "testing"
    GIVING = "giving"
    READY = "ready"
    FULL = "full"
    ASLEEP = "asleep"
    PLANNING = "planning"
    # It charges.
    ASKED = "asked"
    SAFETY = "safety"
    UNASKED = "unasked"
    HURRY = "hurry"
    PLANNED = "planned"
    BRIEFLY = "briefly"
    # It waits.
    PAUSED = "paused"
    CAPPED = "capped"
    NO_ROOM = "no_room"
    CHEAPER = "cheaper"
    SOLAR = "solar"
    CLEANER = "cleaner"
    GREENER = "greener"
    QUIETER = "quieter"
    TURN = "turn"


LATER = {
    "cheaper": Why.CHEAPER,
    "solar power": Why.SOLAR,
    "cleaner": Why.CLEANER,
    "greener": Why.GREENER,
    "less load": Why.QUIETER,
}


class Slot(NamedTuple):
    start: float
    end: float
    kw: float
    """Negative where the car gives back."""
    import_price: float
    export_price: float
    sun_share: float
    """Of what is charged behind its meter, the part that would otherwise be exported."""

    @property
    def energy_kwh(self) -> float:
        return self.kw * (self.end - self.start) / HOUR_S


@dataclass(frozen=True, slots=True)
class Prospect:
    why: Why
    until: float | None
    """When a wait ends, where that is known."""
    slots: tuple[Slot, ...]
    """From now to the plan's end. Empty while it has no plan."""
    beyond_kwh: float
    """What is left for after the plan's end, by a departure that is further off."""
    all_by: float | None
    """For a need that cannot be met: the earliest that it would be, if the car stayed."""


def prospect(engine: Engine, session: Session, now: float) -> Prospect:
    slots, demand = _slots(engine, session, now), session.demand
    short_kwh, beyond_kwh, all_by = session.shortfall_kwh(now), 0.0, None
    if short_kwh > SHORT_KWH and session.takes_energy:
        all_by = max(now, demand.departure) + short_kwh / session.car.max_kw * HOUR_S
    if slots and demand.departure > slots[-1].end and not demand.is_unplanned(now):
        left_kwh = demand.left_kwh(now) - short_kwh - sum(slot.energy_kwh for slot in slots)
        beyond_kwh = left_kwh if left_kwh > SHORT_KWH else 0
    why, until = _why(engine, session, slots[0].kw if slots else 0, now)
    return Prospect(why, until, slots, beyond_kwh, all_by)


def _slots(engine: Engine, session: Session, now: float) -> tuple[Slot, ...]:
    solved = engine.plans.current
    if solved is None or session.track is None:
        return ()
    index = next((n for n, each in enumerate(solved.subjects) if each.session is session), None)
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


def _why(engine: Engine, session: Session, plan_kw: float, now: float) -> tuple[Why, float | None]:
    if why := _apart_from_plan(engine, session, now):
        return why, None
    demand, track = session.demand, session.track
    if track is None and engine.planning and not demand.is_unplanned(now):
        return Why.PLANNING, None
    later = track.next_start(now) if track else None
    wish = _wish(session, plan_kw > IDLE_KW or later is None, now)
    if engine.guard.ports[session.connector].wish.limit_a > 0:
        return wish or Why.BRIEFLY, None
    if now < session.hold_until and wish:
        return Why.PAUSED, session.hold_until
    if track and later and not wish:
        return LATER.get(track.why_later(now, later), Why.TURN), later
    if cap := engine.contract.cap(now):
        return Why.CAPPED, cap.until
    return Why.NO_ROOM, None


def _apart_from_plan(engine: Engine, session: Session, now: float) -> Why | None:
    port, car = engine.guard.ports[session.connector], session.car
    causes = {
        Why.OFFLINE: not port.online,
        Why.FAULTED: engine.fleet.statuses[session.connector] is Status.FAULTED,
        Why.TESTING: session.pin is not None and now < session.pin.until,
        Why.GIVING: port.discharge_a(now) > 0,
        Why.READY: session.demand.is_met,
        Why.FULL: car.resting and car.metered_kwh > 0 and not car.was_cut_off,
        Why.ASLEEP: car.resting,
        Why.UNRULY: port.leases.failures > 0 or port.is_defiant,
    }
    return next((why for why, holds in causes.items() if holds), None)


def _wish(session: Session, is_due: bool, now: float) -> Why | None:
    """Why it should be charging, if it should."""
    demand = session.demand
    causes = {
        Why.ASKED: demand.goal.charge_now,
        Why.SAFETY: demand.unsafe_kwh(now) > 0,
        Why.UNASKED: demand.is_unplanned(now) and not demand.goal.departure,
        Why.HURRY: demand.is_unplanned(now) or demand.is_late(now) or session.shortfall_kwh(now),
        Why.PLANNED: is_due,
    }
    return next((why for why, holds in causes.items() if holds), None)
