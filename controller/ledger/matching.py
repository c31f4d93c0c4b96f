"""Which session a report is about, where its id does not say."""

from controller.domain.events import ConnectorId
from controller.domain.reports import Start, Stop, Transaction
from controller.ledger.register import BATTERY_WH, energy_at
from controller.ledger.session import (
    CLOCK_SLACK_S,
    Ending,
    Session,
    billed_time,
    is_dated,
    predates,
)
from controller.ledger.tables import HERE, Tables

NEWEST = "id IN (SELECT max(id) FROM session WHERE charger = ? AND begun GROUP BY connector)"


def repeated_start(tables: Tables, place: ConnectorId, start: Start, now: float) -> Session | None:
    same = tables.select(
        f"{HERE} AND begun AND start_stamp IS ? AND tag IS ? ORDER BY id",
        *place,
        start.stamp,
        start.tag,
    )
    same = [each for each in same if start.register_wh in (None, each.start_wh)]
    if not is_dated(start.stamp, now) and not start.register_wh:
        # With neither a clock nor a lifetime register, every start looks like the last.
        same = [each for each in same if each.ended_at is None and not each.energy_wh]
    return same[-1] if same else None


def stopped_by(tables: Tables, charger: str, stop: Stop, now: float) -> Session | None:
    """The one session that a stop without an id fits by its tag, time and register."""
    if stop.register_wh or is_dated(stop.stamp, now):
        again = "charger = ? AND ended_by = ? AND last_stamp IS ? AND stop_wh IS ?"
        if same := tables.select(again, charger, Ending.STOP, stop.stamp, stop.register_wh):
            return same[0]
    if stop.register_wh is None:
        return None
    at = billed_time(stop.stamp, now)
    fitting = [
        session
        for session in tables.select(NEWEST, charger)
        if stop.tag in (None, session.tag)
        and not predates(stop.stamp, session, now)
        and (session.ended_by != Ending.STOP or session.stop_wh == stop.register_wh)
        and (energy_wh := energy_at(session, stop.register_wh, at)) is not None
        and energy_wh >= session.energy_wh
    ]
    return fitting[0] if len(fitting) == 1 else None


def connector_at(tables: Tables, charger: str, register_wh: int | None) -> int:
    """The one connector whose meter may have reached this register; else 0."""
    near = [
        session.connector
        for session in tables.select(NEWEST, charger)
        if register_wh and session.last_wh and 0 <= register_wh - session.last_wh <= BATTERY_WH
    ]
    return near[0] if len(near) == 1 else 0


def opening_of(event: Transaction) -> int | None:
    """The register at the transaction's start, if this event gives it."""
    found = [each.opening_wh for each in event.readings]
    if event.stage == "started":
        found += [each.register_wh for each in event.readings]
    return next((wh for wh in found if wh is not None), None)


def stop_of(event: Transaction) -> Stop:
    """Only a register from about the end's own time is the final one."""
    last = next((r for r in reversed(event.readings) if r.register_wh is not None), None)
    early = last and last.stamp and event.stamp and last.stamp < event.stamp - CLOCK_SLACK_S
    register_wh = last.register_wh if last and not early else None
    return Stop(event.transaction, register_wh, event.stamp, event.tag, event.readings)


def succeeds(session: Session, running: Session, now: float) -> bool:
    """Whether a session that was over before we heard of it came after the running one."""
    moved_on = (session.first_wh or 0) >= (running.first_wh or 0)
    return session.id != running.id and moved_on and predates(running.start_stamp, session, now)


def incarnation(namesakes: list[Session], event: Transaction, now: float) -> Session | None:
    """Of the sessions with the event's id, oldest first, its own. A charger may reuse an id."""
    namesakes = [s for s in namesakes if not s.connector or event.connector in (None, s.connector)]
    if event.stage == "started":
        repeats = [s for s in namesakes if s.begun and _is_start_of(event, s, now)]
        waiting = [s for s in namesakes if not s.begun and _may_begin(event, s, now)]
        # The first that it may be the start of, unless another has started in between.
        later = [s for s in namesakes if s in waiting or predates(event.stamp, s, now)]
        return next(iter(repeats or [s for s in later[:1] if not s.begun]), None)
    since = max(
        (i for i, s in enumerate(namesakes) if s.begun and not predates(event.stamp, s, now)),
        default=0,
    )
    own = next((s for s in namesakes[since:] if not _follows(event, s, now)), None)
    if own and own.begun and predates(event.stamp, own, now) and _is_under(event, own):
        return None
    return own


def is_overtaken(event: Transaction, session: Session) -> bool:
    """Whether a later event has been heard. Some chargers count anew after a reboot."""
    if event.sequence is None or session.sequence is None or event.sequence >= session.sequence:
        return False
    return event.stamp is None or session.last_stamp is None or event.stamp <= session.last_stamp


def _register_of(event: Transaction) -> int | None:
    found = (each.register_wh or each.opening_wh for each in reversed(event.readings))
    return next((wh for wh in found if wh), None)


def _is_start_of(event: Transaction, session: Session, now: float) -> bool:
    opening_wh = opening_of(event)
    if opening_wh and session.start_wh and opening_wh != session.start_wh:
        return False
    if event.stamp == session.start_stamp and (opening_wh or is_dated(event.stamp, now)):
        return True
    # Some chargers stamp a message afresh when they send it again.
    return session.ended_at is None and bool(opening_wh or not session.energy_wh)


def _may_begin(event: Transaction, session: Session, now: float) -> bool:
    if event.stamp and session.start_stamp and is_dated(session.start_stamp, now):
        return event.stamp <= session.start_stamp + 1
    return not _follows(event, session, now)


def _is_under(event: Transaction, session: Session) -> bool:
    return 0 < (_register_of(event) or 0) < (session.first_wh or 0)


def _follows(event: Transaction, session: Session, now: float) -> bool:
    """Whether the event is from after the session's end, so that its id has been reused."""
    stopped = session.ended_by == Ending.STOP
    counts_anew = 0 < (event.sequence or 0) <= (session.sequence or 0)
    if event.stamp is None or session.last_stamp is None or not is_dated(event.stamp, now):
        rose = (_register_of(event) or 0) > (session.last_wh or 0)
        return rose and (session.final or event.stage == "started") and bool(session.last_wh)
    after_s = event.stamp - session.last_stamp
    if stopped:
        return after_s >= (1 if counts_anew else CLOCK_SLACK_S)
    if session.ended_at is None or after_s <= CLOCK_SLACK_S:
        return False
    succeeded = session.ended_by == Ending.NEXT_START and session.ended_at > session.read_at
    return counts_anew or (succeeded and event.stamp > session.ended_at + CLOCK_SLACK_S)
