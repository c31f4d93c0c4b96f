"""Texts as data: one TOML file for each language and part, such as es/resident.toml."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from controller.texts.formatting import day, moment, money, month, number, time_of_day, weekday

__all__ = [
    "LANGUAGES",
    "day",
    "moment",
    "money",
    "month",
    "number",
    "say",
    "texts",
    "time_of_day",
    "weekday",
]

LANGUAGES = ("en", "es")


@cache
def texts(language: str, part: str) -> Mapping[str, Any]:
    """Tables stay nested. What a language lacks is said in English."""
    english = _read("en", part)
    return _over(english, _read(language, part)) if language in LANGUAGES[1:] else english


def say(language: str, part: str, key: str, /, **values: object) -> str:
    """The text at a dotted key, with its {placeholders} filled."""
    found: Any = texts(language, part)
    for name in [key] if key in found else key.split("."):
        found = found[name]
    return str(found).format_map(values)


def _read(language: str, part: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / language / f"{part}.toml").read_text("utf-8"))


def _over(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _over(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in own.items()
    }
