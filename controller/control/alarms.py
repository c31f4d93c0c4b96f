"""What needs a person's attention."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo

from controller.control.session import Session
from controller.model.events import AlarmChanged, Outcome, Status
from controller.model.times import clock_time
from controller.safety.connector import ConnectorState

SHORT_KWH = 0.1
REFUSALS = 2
"""One refusal is often only a charger that has not yet taken in its transaction's id."""

Finding = tuple[str, str, str]
"""Kind, subject and message."""


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: str
    subject: str
    message: str
    since: float


class Alarms:
    def __init__(self) -> None:
        self._reported: dict[tuple[str, str], Alarm] = {}
        self._found: dict[tuple[str, str], Alarm] = {}

    def __iter__(self) -> Iterator[Alarm]:
        return iter([*self._reported.values(), *self._found.values()])

    def report(self, event: AlarmChanged, now: float) -> None:
        """For adapters, which close their alarms themselves."""
        kind, subject, message = event.kind, event.subject, event.message
        before = self._reported.pop((kind, subject), None)
        if message is not None:
            since = before.since if before else now
            self._reported[kind, subject] = Alarm(kind, subject, message, since)

    def replace_found(self, findings: Iterable[Finding], now: float) -> None:
        """For the engine's own, which close once they are no longer found."""
        before, self._found = self._found, {}
        for kind, subject, message in findings:
            since = before[kind, subject].since if (kind, subject) in before else now
            self._found[kind, subject] = Alarm(kind, subject, message, since)


def of_offline(charger: str, holds_up: bool) -> Finding:
    also = ", and the others' cannot rise until it has taken a lower one" * holds_up
    return "charger_offline", charger, f"not connected, so its fallback stays reserved{also}"


def of_port(port: ConnectorState, status: Status) -> Iterator[Finding]:
    id = port.outlet.id
    if not port.online:
        return
    if status is Status.FAULTED:
        yield "connector_faulted", str(id), "the charger reports a fault"
    if port.fallback_refused:
        yield "fallback_refused", str(id), "a car that plugs in is unlimited until it has a lease"
    if port.obedience.is_habit and not port.traits.ignores_limits:
        yield "limit_ignored", str(id), "it draws more than its limit, so counts at its maximum"
    if port.leases.failures >= REFUSALS:
        verb = "refuses" if port.leases.outcome is Outcome.REJECTED else "does not answer"
        yield (
            "limit_not_taken",
            str(id),
            f"the charger {verb} its limits, so others make room for it",
        )


def of_session(session: Session, zone: tzinfo, now: float) -> Iterator[Finding]:
    if session.resident is None:
        yield "unknown_tag", str(session.connector), "the session has no tag that is known"
        return
    if session.car.resting and session.car.was_cut_off and not session.demand.is_met:
        yield "car_asleep", str(session.connector), "the car did not resume after a pause"
    if session.giving and (fault := session.giving.compliance.fault):
        message = f"{fault}, so the plan goes on without its discharge"
        yield "discharge_not_followed", str(session.connector), message
    if (short_kwh := session.shortfall_kwh(now)) > SHORT_KWH:
        due = clock_time(session.demand.departure, zone)
        yield "shortfall", str(session.connector), f"{short_kwh:.1f} kWh short at {due}"
