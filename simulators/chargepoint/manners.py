"""How a station's talk departs from the specification. The defaults do not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from simulators.chargepoint.frames import Payload
from simulators.chargepoint.samples import Sample


@dataclass(frozen=True, slots=True)
class Manners:
    no_subprotocol: bool = False
    path_prefix: str = ""
    encodes_whole_id: bool = False
    binary_password: bool = False
    no_pongs: bool = False
    no_boot: bool = False
    repeats_boot: bool = False
    second_socket: bool = False
    offline_in_session: bool = False
    first_dial_s: float = 1
    broken_json: bool = False
    setup: Literal["answers", "hangs", "fails"] = "answers"
    reply_s: tuple[float, float] = (0, 0)
    """Each call takes a time in this range, and only then has its effect and its reply."""
    shortest_interval_s: int = 0
    """It refuses a shorter meter interval."""
    ignores_triggers: bool = False
    """It accepts them, and sends nothing."""
    readings: str = "all"
    """What its readings can hold: "all", "energy" or "none"."""
    garble: Callable[[Payload], Payload] | None = None
    """Applied to each call's payload as it is sent."""
    garble_reply: Callable[[Payload], Payload] | None = None
    resample: Callable[[list[Sample], int], list[Sample]] | None = None
    """Applied to each periodic reading, and given the register at the session's start in Wh."""
    station_readings: bool = False
    sends_twice: bool = False
    no_stop: bool = False
    reading_after_stop: bool = False
    out_of_order: bool = False
    tag_after_start: bool = False
    always_suspended: bool = False
    silent_when_paused: bool = False
    repeats_station_status: bool = False
