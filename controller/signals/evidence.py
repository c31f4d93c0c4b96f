"""Reports each signal and how it was followed, as JSON or as rows for a spreadsheet."""

import sqlite3
from collections.abc import Iterator
from datetime import date, tzinfo
from math import inf
from pathlib import Path
from typing import Any

from controller.ledger.listing import read_ledger
from controller.model.errors import InputError
from controller.model.events import CapSet
from controller.model.json_fields import Json
from controller.model.purchase import Purchase
from controller.model.times import DAY_S, HOUR_S, day_span, format_time
from controller.signals import store
from controller.signals.store import Measurements, Signal
from controller.texts.spreadsheet import Cell, csv_bytes

USUAL_S = 31 * DAY_S
MOST_SIGNALS = 20_000
METERED_SHARE = 0.9
"""A deviation is reported only if at least this share of the quarter-hour was metered."""
SIGNAL_COLUMNS = (
    "id", "kind", "source", "road", "who", "received", "from", "until", "ended", "ended_by", "kw",
    "covers", "deviation_price",
)  # fmt: skip
QUARTER_COLUMNS = (
    "start", "held_s", "metered_s", "mean_kw", "peak_kw", "charging_kw", "over_s", "over_kwh",
    "bought_kw", "deviation_kwh",
)  # fmt: skip


def evidence(
    db: sqlite3.Connection, zone: tzinfo, first: date | None, last: date | None, now: float
) -> list[Json]:
    """The signals that overlap these local days. By default, those of the last month."""
    if first and last and last < first:
        raise InputError("to", "is before from")
    end = day_span(last, zone)[1] if last else inf
    start = day_span(first, zone)[0] if first else min(end, now) - USUAL_S
    found = store.between(db, start, end, MOST_SIGNALS + 1)
    if len(found) > MOST_SIGNALS:
        raise InputError("from", f"these days hold over {MOST_SIGNALS} signals; ask for fewer")
    return [_account(each, store.quarters_of(db, each), zone) for each in found]


def deviated_kwh(db: sqlite3.Connection, start: float, end: float) -> float:
    """The energy by which the span's quarter-hours missed their purchases, in either direction."""
    kwhs = (
        _against(signal.asked, quarter, seen)["deviation_kwh"] or 0
        for signal in store.purchases(db, start, end)
        for quarter, seen in store.quarters_of(db, signal).items()
        if start <= quarter < end
    )
    return round(float(sum(map(abs, kwhs))), 3)


def spreadsheet(accounts: list[Json], language: str) -> bytes:
    return csv_bytes(_rows(accounts), language)


def _rows(accounts: list[Json]) -> Iterator[list[Cell]]:
    """A row for each quarter-hour of each signal, and one row for a signal that has none."""
    yield [*SIGNAL_COLUMNS, *QUARTER_COLUMNS]
    for account in accounts:
        for quarter in account["quarters"] or [{}]:
            yield [*map(account.get, SIGNAL_COLUMNS), *map(quarter.get, QUARTER_COLUMNS)]


def _account(signal: Signal, seen: dict[float, Measurements], zone: tzinfo) -> Json:
    asked, whole = signal.asked, Measurements()
    for each in seen.values():
        whole.add(each)
    quarters = [
        {"start": format_time(start, zone), **_figures(each), **_against(asked, start, each)}
        for start, each in seen.items()
    ]
    if isinstance(asked, CapSet):
        terms: Json = {"kind": "cap", "kw": asked.kw}
        outcome = _against(asked, 0, whole)
    else:
        terms = {
            "kind": "purchase",
            "covers": asked.covers,
            "deviation_price": asked.deviation_price,
            "step_minutes": asked.step_s // 60,
            "bought_kw": asked.bought_kw,
        }
        known = [abs(kwh) for each in quarters if (kwh := each["deviation_kwh"]) is not None]
        outcome = {
            "deviation_kwh": round(sum(known), 3) if known else None,
            "deviation_cost": round(sum(known) * asked.deviation_price, 4) if known else None,
        }
    return {
        "id": signal.id,
        "source": asked.source,
        "road": signal.road,
        "who": signal.who,
        "received": format_time(signal.received_at, zone),
        "from": format_time(signal.received_at if asked.start == -inf else asked.start, zone),
        "until": format_time(asked.until, zone),
        "ended": None if signal.ended_at is None else format_time(signal.ended_at, zone),
        "ended_by": signal.ended_by,
        **terms,
        **_figures(whole),
        **outcome,
        "quarters": quarters,
    }


def _figures(seen: Measurements) -> Json:
    return {
        "held_s": round(seen.held_s, 1),
        "metered_s": round(seen.metered_s, 1),
        "mean_kw": _mean_kw(seen.grid_kwh, seen.metered_s),
        "peak_kw": None if seen.peak_kw is None else round(seen.peak_kw, 3),
        "charging_kw": _mean_kw(seen.charging_kwh, seen.held_s),
    }


def _against(asked: CapSet | Purchase, start: float, seen: Measurements) -> Json:
    if isinstance(asked, CapSet):
        over = {"over_s": round(seen.over_s, 1), "over_kwh": round(seen.over_kwh, 3)}
        return over if seen.metered_s else dict.fromkeys(over)
    bought_kw, deviation_kwh = asked.kw_at(start), None
    kwh, known_s = seen.grid_kwh, seen.metered_s
    if asked.covers == "charging":
        kwh, known_s = seen.charging_kwh, seen.held_s
    if bought_kw is not None and known_s >= METERED_SHARE * seen.held_s > 0:
        deviation_kwh = round((kwh / known_s - bought_kw / HOUR_S) * seen.held_s, 3) + 0.0
    return {"bought_kw": bought_kw, "deviation_kwh": deviation_kwh}


def _mean_kw(kwh: float, seconds: float) -> float | None:
    return round(kwh / seconds * HOUR_S, 3) if seconds else None


def list_signals(
    state_dir: Path, zone: tzinfo, first: date | None, last: date | None, now: float
) -> list[dict[str, Any]]:
    return read_ledger(state_dir, lambda db: evidence(db, zone, first, last, now)) or []
