"""What differs between OCPP versions. A dialect only translates: no socket, clock or state."""

from typing import Any, NamedTuple, Protocol

from ocpp.messages import Call, CallError, CallResult

from controller.domain.commands import SetFallback, SetLease
from controller.domain.events import Outcome
from controller.domain.reports import Receipt, Report

Payload = dict[str, Any]

HEARTBEAT_S = 60


class Request(NamedTuple):
    """A call of ours."""

    action: str
    payload: Payload


class Dialect(Protocol):
    def read(self, call: Call) -> Report | None:
        """None for a call that only needs its reply. Raises OCPPError for an unusable one."""

    def flaw(self, call: Call) -> str | None:
        """How a call that `read` took breaks the schema, without quoting any value."""

    def reply(self, call: Call, receipt: Receipt, now: float) -> Payload: ...

    def limit(self, command: SetLease | SetFallback, now: float) -> list[Request]:
        """Ways to install the limit, best first. The next is tried if one is refused."""

    def outcome(self, reply: CallResult | CallError) -> Outcome: ...

    def clear_profiles(self) -> Request: ...

    def configure(self, meter_interval_s: int) -> list[Request]: ...

    def ask_status(self) -> Request: ...

    def ask_reading(self, connector: int) -> Request: ...

    def ask_heartbeat(self) -> Request: ...
