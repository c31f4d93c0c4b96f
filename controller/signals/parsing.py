"""Reads caps and purchases from JSON, wherever it came from. An error names the key at fault."""

import reprlib
from datetime import tzinfo
from math import inf
from typing import Any, get_args

from controller.model.errors import InputError
from controller.model.events import CapSet
from controller.model.json_fields import Fields, flag, future, given, instant, number
from controller.model.purchase import Covers, Purchase
from controller.model.site.signals import MAX_KW, MAX_SOURCE_CHARS
from controller.model.times import DAY_S, QUARTER_S, format_time
from controller.texts.fields import field_values

CAP_KEYS = ("kw", "from", "until", "source", "withdraw")
PURCHASE_KEYS = ("start", "step_minutes", "bought_kw", "deviation_price", "covers", "source")
STEPS_MINUTES = (15, 30, 60)
LONGEST_DAYS = 400
MAX_PRICE = 100_000


def read_cap(fields: Fields, default_source: str, now: float) -> CapSet:
    """A withdrawal is a cap that has already ended."""
    fields = given(fields, CAP_KEYS)
    source = _source(fields, default_source)
    if flag(fields, "withdraw"):
        for key in sorted(fields.keys() - {"withdraw", "source"}):
            raise InputError(key, "cannot go with withdraw")
        return CapSet(source, inf, -inf)
    _require(fields, "kw", "until")
    kw, until = number(fields, "kw", MAX_KW), future(fields, "until", now)
    start = instant(fields, "from") if "from" in fields else now
    if start >= until:
        raise InputError("from", "must be before until")
    # A cap that holds at once goes on holding if the clock is set back.
    return CapSet(source, kw, until, start if start > now else -inf)


def read_purchase(fields: Fields, default_source: str) -> Purchase:
    fields = given(fields, PURCHASE_KEYS)
    _require(fields, "start", "step_minutes", "bought_kw", "deviation_price")
    start = instant(fields, "start")
    if start % QUARTER_S:
        raise InputError("start", "must be the start of a quarter-hour")
    if fields["step_minutes"] not in STEPS_MINUTES:
        cause = f"must be 15, 30 or 60, not {reprlib.repr(fields['step_minutes'])}"
        raise InputError("step_minutes", cause)
    step_s = int(number(fields, "step_minutes", 60)) * 60
    values = fields["bought_kw"]
    if not (isinstance(values, list) and values):
        raise InputError("bought_kw", "must be a list with a number or null for each step")
    if len(values) * step_s > LONGEST_DAYS * DAY_S:
        raise InputError("bought_kw", f"covers more than {LONGEST_DAYS} days")
    covers: Any = fields.get("covers", "grid")
    if covers not in get_args(Covers):
        raise InputError("covers", f'must be "grid" or "charging", not {reprlib.repr(covers)}')
    return Purchase(
        _source(fields, default_source),
        start,
        step_s,
        tuple(_kw(value, f"bought_kw[{n}]") for n, value in enumerate(values)),
        number(fields, "deviation_price", MAX_PRICE),
        covers,
    )


def purchase_fields(purchase: Purchase, zone: tzinfo) -> dict[str, object]:
    """What `read_purchase` reads."""
    return {
        "source": purchase.source,
        "covers": purchase.covers,
        "deviation_price": purchase.deviation_price,
        "start": format_time(purchase.start, zone),
        "step_minutes": purchase.step_s // 60,
        "bought_kw": list(purchase.bought_kw),
    }


def summary(result: Fields) -> str:
    """A command's result, for the audit log."""
    return field_values({key: result[key] for key in result if key not in ("ok", "stored")})


def _require(fields: Fields, *keys: str) -> None:
    for key in keys:
        if key not in fields:
            raise InputError(key, "is missing")


def _source(fields: Fields, default: str) -> str:
    source = fields.get("source", default)
    if not (isinstance(source, str) and 0 < len(source) <= MAX_SOURCE_CHARS):
        raise InputError("source", f"must be text of 1 to {MAX_SOURCE_CHARS} characters")
    if not source.isprintable():
        raise InputError("source", "must hold only printable characters")
    return source


def _kw(value: object, place: str) -> float | None:
    if value is None:
        return None
    # NaN fails every comparison.
    if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) <= MAX_KW):
        cause = f"must be null or a number within {MAX_KW} of 0, not {reprlib.repr(value)}"
        raise InputError(place, cause)
    return float(value)
