"""A resident is told less than the manager, so several reasons share one word and one sentence."""

from controller.model.reasons import Reason
from controller.model.reasons import ReasonCode as Code

GROUPS = {
    "faulted": (Code.FAULTED,),
    "offline": (Code.OFFLINE,),
    "unruly": (Code.LIMIT_NOT_TAKEN, Code.LIMIT_IGNORED, Code.RELEASED, Code.NOT_STARTED),
    "testing": (Code.TESTING,),
    "giving": (Code.GIVING_TO_GRID, Code.GIVING_TO_BUILDING),
    "ready": (Code.READY, Code.HAS_ENOUGH),
    "full": (Code.FULL,),
    "asleep": (Code.ASLEEP,),
    "planning": (Code.PLANNING, Code.NO_SESSION, Code.STRAY, Code.UNKNOWN_TAG),
    "asked": (Code.ASKED,),
    "safety": (Code.SAFETY,),
    "unasked": (Code.UNASKED,),
    "hurry": (Code.HURRY, Code.NO_PLAN, Code.EQUAL_SHARE, Code.MOST_URGENT),
    "planned": (Code.PLANNED, Code.FINISHING),
    "briefly": (Code.MEASURING, Code.MINIMUM_RUN, Code.NEVER_PAUSED, Code.PAUSED_ENOUGH),
    "paused": (Code.PAUSED,),
    "capped": (Code.CAPPED,),
    "cheaper": (Code.CHEAPER,),
    "solar": (Code.SOLAR,),
    "cleaner": (Code.CLEANER,),
    "greener": (Code.GREENER,),
    "quieter": (Code.QUIETER,),
    "turn": (Code.TURN,),
}
"""The keys are public, as `reason` in /api/me. Every other code is NO_ROOM."""
NO_ROOM = "no_room"
GROUP_BY_CODE = {code: group for group, codes in GROUPS.items() for code in codes}
STATES = {
    "trouble": ("faulted", "offline", "unruly", "asleep"),
    "ready": ("ready", "full"),
    "giving": ("giving",),
    "charging": ("asked", "safety", "unasked", "hurry", "planned", "briefly"),
}


def group_of(reason: Reason, is_flowing: bool) -> str:
    """A car that is only slowed down is told why it charges, and not why it is slow."""
    is_served = is_flowing or reason.code in (Code.RISING, Code.METER_TEST, Code.SWITCHING_PHASES)
    return GROUP_BY_CODE.get(reason.wanted if reason.wanted and is_served else reason.code, NO_ROOM)


def state_of(group: str) -> str:
    return next((state for state, groups in STATES.items() if group in groups), "waiting")
