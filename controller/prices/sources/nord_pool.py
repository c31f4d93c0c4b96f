"""Nord Pool's day-ahead prices, as its data portal saves them. fairamp does not fetch them."""

from typing import Any

from controller.imports.options import Options
from controller.imports.steps import from_spans, number
from controller.model.times import parse_time
from controller.prices.formats.day_ahead import chosen_area
from controller.prices.formats.parsed import NotPublishedError, Parsed
from controller.prices.publisher import Publisher


def _read(document: Any, place: str, options: Options) -> Parsed:
    entries = document["multiAreaEntries"]
    offered = sorted({area for entry in entries for area in entry["entryPerArea"]})
    if not offered:
        raise NotPublishedError(place, "has no values: the prices are not published yet")
    area = chosen_area(offered, options)
    series = from_spans(
        (
            parse_time(entry["deliveryStart"]),
            parse_time(entry["deliveryEnd"]),
            number(entry["entryPerArea"].get(area)) / 1000,
        )
        for entry in entries
    )
    note = f"import_price is the day-ahead price for {area}, from {document['currency']}/MWh"
    return Parsed("nord-pool", {"import_price": series}, None, [note])


PUBLISHER = Publisher("nord-pool", "Nord Pool", json_formats={"multiAreaEntries": _read})
