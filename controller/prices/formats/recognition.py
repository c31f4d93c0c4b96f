"""Publishers' replies and files, recognised by their content."""

import json
import re
from collections.abc import Callable
from typing import Any

from controller.imports.decoding import decode
from controller.imports.options import Options
from controller.model.errors import InputError
from controller.model.times import parse_time
from controller.prices.formats import markets, solar, spain
from controller.prices.formats.parsed import ErrorReply, NotPublishedError, Parsed
from controller.prices.sources import pvgis

__all__ = ["ErrorReply", "NotPublishedError", "Parsed", "parse", "recognise"]

Reader = Callable[[Any, str, Options], Parsed]

BY_KEY: dict[str, Reader] = {
    "PVPC": spain.archive,
    "indicator": spain.indicator,
    "included": spain.redata,
    "multiAreaEntries": markets.nord_pool,
    "unix_seconds": markets.energy_charts,
    "result": solar.forecast_solar,
    "forecasts": solar.solcast,
    "estimated_actuals": solar.solcast,
    "hourly": solar.open_meteo,
    "minutely_15": solar.open_meteo,
    "outputs": pvgis.pvgis_json,
}


def parse(data: bytes, place: str, options: Options) -> Parsed:
    """A service's reply. Raises InputError, which may be NotPublishedError or ErrorReply."""
    text = decode(data, place)
    if not text.strip():
        raise NotPublishedError(place, "is empty")
    if parsed := recognise(text, place, options):
        return parsed
    raise InputError(place, "is in no publisher's format that is known")


def recognise(text: str, place: str, options: Options) -> Parsed | None:
    """None for text that no publisher's reader claims, which may be a table."""
    top = text[:2000].lstrip()
    if re.match(r"<(!doctype html|html|head|body)", top, re.IGNORECASE):
        raise ErrorReply(place, "a web page in place of data")
    for pattern, reader in (
        (r'\{|\[\s*[{\]"]', _json),
        ("<", markets.entsoe),
        ('"?marginalpdbc[";,\\s]*\n', spain.omie),
        (r'"?latitude \(decimal degrees\)', pvgis.pvgis_csv),
    ):
        if re.match(pattern, top + "\n", re.IGNORECASE):
            return checked(reader, text.lstrip() if pattern == "<" else text, place, options)
    return None


def checked(reader: Reader, content: object, place: str, options: Options) -> Parsed:
    """Run a reader. Readers trust the shape of their input, and whatever breaks is named here."""
    try:
        parsed = reader(content, place, options)
    except KeyError as error:
        raise InputError(place, f"lacks {error}") from None
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(place, str(error)) from None
    except (TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(place, f"is not laid out as its publisher does ({error})") from None
    if not any(map(len, parsed.table.values())):
        raise NotPublishedError(place, "has no values")
    return parsed


def _json(text: str, place: str, options: Options) -> Parsed:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}", f"is not JSON: {error.msg}") from None
    if isinstance(document, dict):
        _raise_if_error(document, place)
        for key, reader in BY_KEY.items():
            if key in document:
                return reader(document, place, options)
    raise ValueError("is JSON, but in no publisher's format that is known")


def _raise_if_error(document: dict[str, Any], place: str) -> None:
    message = document.get("message")
    if isinstance(message, dict) and message.get("type") == "error":
        retry = message.get("ratelimit", {}).get("retry-at")
        cause = f"{message.get('text')} (code {message.get('code')})"
        cause += f"; try again at {retry}" if retry else ""
        raise ErrorReply(place, cause, parse_time(retry) if retry else None)
    if isinstance(message, str) and not BY_KEY.keys() & document:
        if message.casefold().startswith("no values"):
            raise NotPublishedError(place, f"is an error reply, not published yet: {message}")
        raise ErrorReply(place, message)
    if errors := document.get("errors"):
        first = errors[0]
        cause = f"{first.get('detail') or first.get('title')} (code {first.get('status')})"
        raise ErrorReply(place, cause)
    if status := document.get("response_status"):
        raise ErrorReply(place, f"{status.get('message')} (code {status.get('error_code')})")
    if error := document.get("error"):
        raise ErrorReply(place, str(document.get("reason", error)))
