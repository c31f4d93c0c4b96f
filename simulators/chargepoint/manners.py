"""How a station's talk departs from the specification, by subject. The defaults do not."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

from simulators.chargepoint.frames import Payload
from simulators.chargepoint.samples import Sample


@dataclass(frozen=True, slots=True)
class Handshake:
    no_subprotocol: bool = False
    path_prefix: str = ""
    encodes_whole_id: bool = False
    binary_password: bool = False
    mandatory_ciphers: bool = False
    """Over TLS, it offers only the four suites that OCPP demands of a central system."""
    make: tuple[str, str, str] = ("fairamp", "simulator", "")
    """The vendor, the model and the firmware that it gives when it boots."""


@dataclass(frozen=True, slots=True)
class Link:
    no_pongs: bool = False
    no_boot: bool = False
    repeats_boot: bool = False
    second_socket: bool = False
    offline_in_session: bool = False
    first_dial_s: float = 1


@dataclass(frozen=True, slots=True)
class Frames:
    broken_json: bool = False
    garble: Callable[[Payload], Payload] | None = None
    """Applied to each call's payload as it is sent."""
    garble_reply: Callable[[Payload], Payload] | None = None


@dataclass(frozen=True, slots=True)
class Replies:
    setup: Literal["answers", "hangs", "fails"] = "answers"
    reply_s: tuple[float, float] = (0, 0)
    """Each call takes a time in this range, and only then has its effect and its reply."""
    ignores_triggers: bool = False
    """It accepts them, and sends nothing."""


@dataclass(frozen=True, slots=True)
class Metering:
    shortest_interval_s: int = 0
    """It refuses a shorter meter interval."""
    readings: str = "all"
    """What its readings can hold: "all", "energy" or "none"."""
    resample: Callable[[list[Sample], int], list[Sample]] | None = None
    """Applied to each periodic reading, and given the register at the session's start in Wh."""
    station_readings: bool = False
    silent_when_paused: bool = False


@dataclass(frozen=True, slots=True)
class Transactions:
    sends_twice: bool = False
    no_stop: bool = False
    reading_after_stop: bool = False
    out_of_order: bool = False
    tag_after_start: bool = False


@dataclass(frozen=True, slots=True)
class Statuses:
    always_suspended: bool = False
    repeats_station_status: bool = False


@dataclass(frozen=True, slots=True)
class Manners:
    """No two groups have a field of the same name, so `but` needs only the field's."""

    handshake: Handshake = Handshake()
    link: Link = Link()
    frames: Frames = Frames()
    replies: Replies = Replies()
    metering: Metering = Metering()
    transactions: Transactions = Transactions()
    statuses: Statuses = Statuses()

    def but(self, **changes: Any) -> Self:
        """A copy with these fields changed, each in the group that has it."""
        groups = {}
        for name, group in self._groups().items():
            own = {
                each.name: changes.pop(each.name) for each in fields(group) if each.name in changes
            }
            groups[name] = replace(group, **own)
        if changes:
            raise TypeError(f"no group of manners has {', '.join(changes)}")
        return replace(self, **groups)

    def departures(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as `but` takes them."""
        return {
            each.name: getattr(group, each.name)
            for group in self._groups().values()
            for each in fields(group)
            if getattr(group, each.name) != each.default
        }

    def _groups(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}
