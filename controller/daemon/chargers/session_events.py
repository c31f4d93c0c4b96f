"""What the engine is told of the ledger's sessions."""

from controller.ledger.book import Book, Change
from controller.ledger.session import Session
from controller.model.events import (
    ConnectorRead,
    Event,
    SessionEnded,
    SessionIdentified,
    SessionStarted,
)


def resumed(book: Book) -> list[Event]:
    return [event for session in book.running.values() for event in opened(book, session)]


def events_of(book: Book, change: Change) -> tuple[Event, ...]:
    session, before, displaced = change
    events: tuple[Event, ...] = (ended(displaced),) if displaced else ()
    if before is None or before.ended_at is not None:
        return (*events, *opened(book, session)) if session.ended_at is None else events
    if session.ended_at is not None:
        return (ended(session),)
    if session.resident == before.resident:
        return ()
    if session.resident is None:  # An unknown tag, shown on a resident's own charger.
        return opened(book, session)
    return (SessionIdentified(session.place, session.id, session.resident),)


def opened(book: Book, session: Session) -> tuple[Event, ...]:
    started = SessionStarted(
        session.place,
        session.id,
        session.transaction_id,
        session.resident,
        session.started_at,
        session.energy_wh / 1000,
        book.need(session.id),
    )
    if out_wh := book.discharges.total_wh(session.id):
        return started, ConnectorRead(session.place, discharged_kwh=out_wh / 1000)
    return (started,)


def ended(session: Session) -> SessionEnded:
    return SessionEnded(session.place, session.id)
