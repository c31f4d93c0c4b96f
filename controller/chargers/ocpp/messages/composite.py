"""Reading the reply to GetCompositeSchedule, in any version."""

from typing import NamedTuple

from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Answer
from controller.model.events import Outcome


class Composite(NamedTuple):
    limit: float
    """The one in force now."""
    change_s: float | None
    """How long until another."""
    phases: int


def read_composite(answer: Answer | None, unit: str) -> Composite | None:
    """Returns None unless it gives a whole schedule in the unit that was asked for."""
    if answer is None or answer.outcome is not Outcome.ACCEPTED:
        return None
    fields = answer.fields
    schedule = lenient.fields(fields.get("chargingschedule") or fields.get("schedule"))
    periods = []
    for each in lenient.objects(schedule.get("chargingscheduleperiod")):
        start_s = lenient.within(each.get("startperiod"), 0, 2**31)
        limit = lenient.within(each.get("limit"), 0, 2**31)
        if start_s is None or limit is None:
            return None
        periods.append((start_s, limit, int(lenient.within(each.get("numberphases"), 1, 3) or 3)))
    if not periods or lenient.word(schedule.get("chargingrateunit")) not in ("", unit.lower()):
        return None
    _, limit, phases = min(periods)
    change_s = min((at for at, other, _ in periods if other != limit), default=None)
    return Composite(limit, change_s, phases)
