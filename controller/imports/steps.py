"""Builds a Series from stamps and values. It raises ValueError, and the caller adds the place."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from controller.model.series import Floats, Series
from controller.model.times import DAY_S, HOUR_S, LAST_INSTANT, format_time

MADRID = ZoneInfo("Europe/Madrid")

T = TypeVar("T")


def fold(text: str) -> str:
    """The text without case, accents or punctuation, so that spellings of a name compare equal."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "_".join(re.findall(r"[^\W_]+", plain.casefold()))


def choose(offered: Mapping[str, T], wanted: str, option: str) -> T:
    if wanted in offered:  # "+A" and "-A" fold alike.
        return offered[wanted]
    for name, value in offered.items():
        if fold(name) == fold(wanted):
            return value
    raise ValueError(f'has no "{wanted}"; choose one of {", ".join(offered)} with {option}')


def number(value: object) -> float:
    """A publisher's number, which may be text with a decimal comma. NaN for null."""
    if value is None or value == "":
        return math.nan
    text = str(value)
    try:
        result = float(text.replace(".", "").replace(",", ".") if _is_spanish(text) else text)
    except ValueError:
        raise ValueError(f'"{text[:40]}" is not a number') from None
    if not abs(result) < 1e9:
        raise ValueError(f'"{text[:40]}" is not a usable number')
    return result


def _is_spanish(text: str) -> bool:
    return text.rfind(",") > text.rfind(".")


def duration_s(text: str) -> float:
    """An ISO 8601 duration in hours or minutes."""
    match = re.fullmatch(r"PT([1-9]\d{0,3})([HM])", text.strip())
    if not match:
        raise ValueError(f'"{text}" is not a step such as PT15M')
    return int(match[1]) * (HOUR_S if match[2] == "H" else 60)


def lengths_s(stamps: Floats) -> Floats:
    """How long each of these sorted starts holds. The step may change, as a market's does."""
    apart = np.diff(stamps)
    if not len(apart):
        return np.full(len(stamps), float(HOUR_S))
    if apart.min() >= DAY_S - HOUR_S and apart.max() <= DAY_S + HOUR_S:
        return np.append(apart, DAY_S)
    if apart.min() > HOUR_S and apart.min() != apart.max():
        raise ValueError("rows are unevenly spaced and over an hour apart; give --step-minutes")
    # A spacing is the step if it occurs twice running. A longer one on its own is a gap.
    steady = np.append(apart[:-1] == apart[1:], False) & np.isin(apart, _STEPS_S)
    step = apart[steady][0] if steady.any() else apart.min()
    lengths = []
    for spacing, is_step in zip(apart.tolist(), steady.tolist(), strict=True):
        step = spacing if is_step else step
        lengths.append(min(spacing, step))
    return np.array([*lengths, lengths[-1]])


_STEPS_S = [seconds for seconds in range(1, HOUR_S + 1) if HOUR_S % seconds == 0]


def from_starts(starts: Sequence[float], values: Sequence[float]) -> Series:
    """Build a series from a publisher that gives no ends."""
    distinct, index = np.unique(np.array(starts, dtype=float), return_inverse=True)
    ends = (distinct + lengths_s(distinct))[index]
    return from_spans(zip(starts, ends, values, strict=True))


def from_spans(spans: Iterable[tuple[float, float, float]]) -> Series:
    """Build a series from starts, ends and values in any order.

    An interval may be repeated, but not with another value.
    """
    rows = np.array(list(spans), dtype=float).reshape(-1, 3)
    starts, ends, values = np.unique(rows[~np.isnan(rows[:, 2])], axis=0).T
    if not ((starts >= 0) & (starts < ends) & (ends < LAST_INSTANT)).all():
        raise ValueError("has an interval that ends before it starts, or lies outside 1970 to 2999")
    for row in np.flatnonzero(starts[1:] < ends[:-1]):
        raise ValueError(f"gives two values for {format_time(starts[row + 1])}")
    # Rounding takes off what a change of unit adds, so 116.33 per MWh is 0.11633.
    return Series(starts.copy(), ends.copy(), values.round(12) + 0.0)
