"""Why a car or a battery has the limit that it has: a code and its values.

A reason is worked out once, where the limit is decided. The API, the log and the pages only put it
in words.
"""

from datetime import UTC, tzinfo
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from controller.model.times import clock_time
from controller.texts import N_, Text

MOST_NAMED = 3


class ReasonCode(StrEnum):
    """The values are public, as `reason_code`. Each comes with its English."""

    message: str
    __hash__ = str.__hash__  # Enum's own is slow, and reasons are keys of caches.

    def __new__(cls, code: str, message: str = "") -> "ReasonCode":
        member = str.__new__(cls, code)
        member._value_, member.message = code, message
        return member

    # The charger.
    OFFLINE = "offline", N_("the charger is not connected")
    FAULTED = "faulted", N_("the charger reports a fault")
    RELEASED = "released", N_("the charger is released, so nothing limits it")
    STRAY = "stray", N_("a car draws here in no session, so nobody is billed")
    NO_SESSION = "no_session", N_("no session: a car that plugs in starts on the fallback")
    LIMIT_NOT_TAKEN = "limit_not_taken", N_("the charger has not taken its last limit")
    LIMIT_IGNORED = "limit_ignored", N_("the charger does not keep to its limit")
    TESTING = "testing", N_("the charger is being tested")
    METER_TEST = "meter_test", N_("a small step tests the building's meter")
    SWITCHING_PHASES = "switching_phases", N_("a short pause, to switch phases")
    # The car has no use for current.
    UNKNOWN_TAG = "unknown_tag", N_("no known tag has been shown")
    READY = "ready", N_("it has its {amount:g} kWh")
    HAS_ENOUGH = "has_enough", N_("it has what it needs")
    FULL = "full", N_("the car has stopped by itself, so it is probably full")
    ASLEEP = "asleep", N_("the car takes no current")
    # It charges.
    ASKED = "asked", N_("charging now, as asked")
    SAFETY = "safety", N_("its safety level comes first")
    UNASKED = "unasked", N_("no need is declared, so it charges now")
    HURRY = "hurry", N_("no time to wait")
    PLANNED = "planned", N_("as planned")
    FINISHING = "finishing", N_("finishing")
    NO_PLAN = "no_plan", N_("there is no plan, so the most urgent go first")
    EQUAL_SHARE = "equal_share", N_("an equal share")
    MOST_URGENT = "most_urgent", N_("the most urgent first")
    MEASURING = "measuring", N_("seeing how fast the car charges")
    MINIMUM_RUN = "minimum_run", N_("its minimum run time")
    NEVER_PAUSED = "never_paused", N_("it is never paused")
    PAUSED_ENOUGH = "paused_enough", N_("it has been paused often enough")
    # It waits by choice.
    PLANNING = "planning", N_("waiting for a plan")
    PAUSED = "paused", N_("its minimum pause, until {time}")
    CHEAPER = "cheaper", N_("cheaper at {time}")
    SOLAR = "solar", N_("solar power at {time}")
    CLEANER = "cleaner", N_("cleaner at {time}")
    GREENER = "greener", N_("greener at {time}")
    QUIETER = "quieter", N_("less load at {time}")
    TURN = "turn", N_("its turn comes at {time}")
    # It gets less than it asks for.
    RISING = "rising", N_("rising to {amount:g} A shortly")
    CAR_LIMIT = "car_limit", N_("the car takes no more current")
    FALLBACK_ONLY = (
        "fallback_only",
        N_("its charger takes no lease, so it stays within its fallback"),
    )
    NO_LASTING_ROOM = (
        "no_lasting_room",
        N_("its charger takes no limit, so it waits until its full current is free"),
    )
    NOT_STARTED = "not_started", N_("its charger did not start, and is asked again shortly")
    WRITES_SPENT = "writes_spent", N_("its charger has had its writes for the day")
    CIRCUIT_FULL = "circuit_full", N_("{limit} is full")
    CONTRACT = "contract", N_("{limit} is used up")
    PEAK = "peak", N_("{limit} is used up")
    CAPPED = "capped", N_("{limit} is used up")
    KEPT_FOR_OFFLINE = (
        "kept_for_offline",
        N_("{limit}: the rest is kept for {chargers}, which is not connected"),
    )
    KEPT_FOR_DISOBEYING = (
        "kept_for_disobeying",
        N_("{limit}: the rest is kept for {chargers}, which does not follow its limit"),
    )
    KEPT_FOR_UNSURE = (
        "kept_for_unsure",
        N_("{limit}: the rest is kept for {chargers}, where it is not sure what a car draws"),
    )
    KEPT_FOR_BUILDING = (
        "kept_for_building",
        N_("{limit}: the rest is kept for what the building may draw"),
    )
    # A car or a battery gives energy back.
    GIVING_TO_GRID = "giving_to_grid", N_("giving energy to the grid, as planned")
    GIVING_TO_BUILDING = "giving_to_building", N_("giving energy to the building, as planned")
    DISCHARGE_LIMIT = "discharge_limit", N_("{limit} allows no more discharge")
    # Only a battery.
    UNAVAILABLE = "unavailable", N_("it is not counted on")
    BATTERY_FULL = "battery_full", N_("it is full")
    AT_FLOOR = "at_floor", N_("it is at its floor")
    REFILLING = "refilling", N_("refilling its reserve")
    IDLE = "idle", N_("idle, as planned")
    NO_METER = "no_meter", N_("idle, with no meter to follow")
    ZEROING = "zeroing", N_("with no plan, it keeps the meter at zero")
    SHAVING = "shaving", N_("keeping the import within {limit}")
    COVERING = "covering", N_("covering the load")
    STORING = "storing", N_("storing the solar surplus")
    CHARGING = "charging", N_("charging, as planned")
    DISCHARGING = "discharging", N_("discharging, as planned")


OF_SEVERAL = {
    ReasonCode.KEPT_FOR_OFFLINE: N_(
        "{limit}: the rest is kept for {chargers}, which are not connected"
    ),
    ReasonCode.KEPT_FOR_DISOBEYING: N_(
        "{limit}: the rest is kept for {chargers}, which do not follow their limits"
    ),
}


class Reason(NamedTuple):
    code: ReasonCode
    limit: str = ""
    """The name of the circuit's phase, the contract or the cap that is in the way."""
    chargers: tuple[str, ...] = ()
    """Those for which room is kept."""
    amount: float = 0
    until: float | None = None
    """When a wait ends, where that is known."""
    zone: tzinfo = UTC
    wanted: ReasonCode | None = None
    """For a car that gets less than it asks for: why it asks."""

    def instead_of(self, reason: "Reason") -> "Reason":
        return _instead_of(self, reason.wanted or reason.code)

    @property
    def named_chargers(self) -> str:
        return ", ".join(self.chargers[:MOST_NAMED]) + ", …" * (len(self.chargers) > MOST_NAMED)

    @property
    def text(self) -> Text:
        return _text(self)


UNDECIDED = Reason(ReasonCode.PLANNING)


@lru_cache(maxsize=512)
def _instead_of(reason: Reason, wanted: ReasonCode) -> Reason:
    return reason._replace(wanted=wanted)


@lru_cache(maxsize=512)
def _text(reason: Reason) -> Text:
    """Cached, since most cars of a large site wait for the same few reasons."""
    message = reason.code.message
    return Text(
        OF_SEVERAL.get(reason.code, message) if len(reason.chargers) > 1 else message,
        limit=reason.limit,
        chargers=reason.named_chargers,
        amount=reason.amount,
        time=clock_time(reason.until, reason.zone) if reason.until else "",
    )
