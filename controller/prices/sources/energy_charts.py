"""Energy-Charts' day-ahead prices, from a saved reply. fairamp does not fetch them."""

from typing import Any

from controller.imports.options import Options
from controller.imports.steps import from_starts, number
from controller.prices.formats.day_ahead import per_kwh
from controller.prices.formats.parsed import Parsed
from controller.prices.publisher import Publisher


def _read(document: Any, place: str, options: Options) -> Parsed:
    scale = per_kwh(document["unit"])
    prices = [number(price) * scale for price in document["price"]]
    if len(prices) != len(document["unix_seconds"]):
        raise ValueError("price and unix_seconds differ in length")
    series = from_starts(document["unix_seconds"], prices)
    note = f"import_price is the day-ahead price, from {document['unit']}"
    return Parsed("energy-charts", {"import_price": series}, None, [note])


PUBLISHER = Publisher("energy-charts", "Energy-Charts", json_formats={"unix_seconds": _read})
