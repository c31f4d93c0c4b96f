"""The shapes of the chart of a car's plan against prices. Its template draws them."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from math import ceil
from typing import NamedTuple

from controller.model.json_fields import Json
from controller.model.times import HOUR_S, QUARTER_S, parse_time
from controller.texts import N_
from controller.web.resident.words import Words

WIDTH, BASE = 320, 112
PRICE_TOP, PRICE_BOTTOM, BAR_HEIGHT = 30, 66, 38
LEAST_SPAN_S = 6 * HOUR_S
MOST_TICKS = 6
LABEL_ROOM = 36
LETTER_WIDTH = 8
CHARGES = N_("Charges from {start} to {end}: {amount}.")
GIVES_BACK = N_("Gives back from {start} to {end}: {amount}.")


class Bar(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    gives: bool


class Label(NamedTuple):
    x: float
    y: float
    text: str

    @property
    def anchor(self) -> str:
        return "start" if self.x < LABEL_ROOM else "end" if self.x > WIDTH - 20 else "middle"


@dataclass(frozen=True, slots=True)
class Chart:
    bars: list[Bar]
    top_kw: float
    price_path: str
    """Empty where the site has no prices."""
    prices: list[Label]
    ticks: list[Label]
    departure_x: float | None
    summary: str
    """A text in place of the chart, for screen readers."""


def chart_of(car: Json, words: Words) -> Chart | None:
    busy = [slot for slot in car["plan"] if slot["kw"]]
    if not busy:
        return None
    start, departure = parse_time(car["plan"][0]["start"]), parse_time(car["departure"])
    wanted = max(start + LEAST_SPAN_S, parse_time(busy[-1]["end"]) + HOUR_S, departure + HOUR_S)
    slots = [slot for slot in car["plan"] if parse_time(slot["start"]) < wanted]
    edges = [start, *(parse_time(slot["end"]) for slot in slots)]

    def x_of(instant: float) -> float:
        return round(WIDTH * (instant - start) / (edges[-1] - start), 1)

    xs, top_kw = [x_of(edge) for edge in edges], max(abs(slot["kw"]) for slot in busy)
    bars = []
    for slot, left, right in zip(slots, xs, xs[1:], strict=False):
        if slot["kw"]:
            height = round(max(2, BAR_HEIGHT * abs(slot["kw"]) / top_kw), 1)
            width = round(0.82 * (right - left), 1)
            bars.append(Bar(left, round(BASE - height, 1), width, height, slot["kw"] < 0))
    prices = [slot["price"] or 0 for slot in slots]
    path, labels = _price_line(prices, xs, words) if any(prices) else ("", [])
    ticks = [Label(x_of(at), BASE + 15, text) for at, text in _ticks(start, edges[-1], words)]
    first_x = LETTER_WIDTH * (len(words.gettext("Now")) + 3)  # Half a time is under three letters.
    is_shown = start < departure <= edges[-1] and car["departure_known"]
    return Chart(
        bars,
        top_kw,
        path,
        labels,
        [tick for tick in ticks if first_x < tick.x < WIDTH - 15],
        x_of(departure) if is_shown else None,
        _summary(slots, prices, words),
    )


def _price_line(prices: list[float], xs: list[float], words: Words) -> tuple[str, list[Label]]:
    low, high = min(prices), max(prices)
    scale = (PRICE_BOTTOM - PRICE_TOP) / (high - low) if high > low else 0
    ys = [round(PRICE_BOTTOM - (price - low) * scale, 1) for price in prices]
    path = f"M0 {ys[0]}" + "".join(f"V{y}H{x}" for y, x in zip(ys, xs[1:], strict=True))
    labels = []
    for price in {high: None, low: None}:
        first = prices.index(price)
        last = next((n for n in range(first, len(prices)) if prices[n] != price), len(prices))
        labels.append(Label((xs[first] + xs[last]) / 2, ys[first] - 5, words.price(price, 3)))
    return path, labels


def _ticks(start: float, end: float, words: Words) -> list[tuple[float, str]]:
    every_h = next((n for n in (1, 2, 3, 6) if end - start <= MOST_TICKS * n * HOUR_S), 6)
    # Some zones are a quarter of an hour off the hour.
    quarters = range(ceil(start / QUARTER_S) * QUARTER_S, int(end), QUARTER_S)
    moments = {at: datetime.fromtimestamp(at, words.zone) for at in quarters}
    return [
        (at, words.time(moment.isoformat()))
        for at, moment in moments.items()
        if not (moment.minute or moment.hour % every_h)
    ]


def _summary(slots: list[Json], prices: list[float], words: Words) -> str:
    said = [words.gettext("The plan.")]
    for sign, group in groupby(slots, lambda slot: (slot["kw"] > 0) - (slot["kw"] < 0)):
        if sign:
            run = list(group)
            kwh = sum(s["kw"] * (parse_time(s["end"]) - parse_time(s["start"])) for s in run)
            start, end = words.time(run[0]["start"]), words.time(run[-1]["end"])
            amount = words.amount(abs(kwh) / HOUR_S)
            message = CHARGES if sign > 0 else GIVES_BACK
            said.append(words.gettext(message, start=start, end=end, amount=amount))
    if min(prices) < max(prices):
        low, high = (words.price(price, 3) for price in (min(prices), max(prices)))
        said.append(words.gettext("Prices range from {low} to {high} per kWh.", low=low, high=high))
    return " ".join(said)
