"""Units as people write them, and what turns each into ours."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from controller.imports.steps import fold

WATTS = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
WATT_HOURS = {f"{name}h": factor for name, factor in WATTS.items()}
CENTS = {"c", "ct", "cts", "cent", "cents", "centimos", "ceur", "p", "pence", "ore", "øre", "rp"}
CENTS |= {"cteur", "eurocent", "eurocents", "centimes", "snt", "gr", "gbx", "rappen"}
MONEY = {"eur", "euro", "euros", "usd", "gbp", "nok", "sek", "dkk", "chf", "pln", "czk", "kr"}
MONEY |= {"currency", "zł", "kc", "lei"}
PER = {"per", "pro", "por", "par"}
GRAMS = {"g": 1.0, "kg": 1000.0, "t": 1e6}
WORDS = {*WATTS, *WATT_HOURS, *CENTS, *MONEY, *GRAMS, "per", "in", "en", "percent", "pct"}
"""Every word that may be part of a unit."""
DIVISORS = {"m", "m2", "sqm", "wp", "kwp", "d", "day", "dia", "tag", "week", "month", "year", "yr"}
SCALED = re.compile(r"(?i)(?<![a-z])[x*\N{MULTIPLICATION SIGN}] ?10|[(\[](10+|0[.,]0*1) ?[km]?w")
EXAMPLES = {
    "price": ("EUR/kWh", "ct/kWh", "EUR/MWh"),
    "kw": ("kW", "W", "kWh", "Wh", "kWh-register", "Wh-register"),
    "kwh": ("kWh", "Wh"),
    "co2": ("g/kWh", "kg/kWh"),
    "share": ("fraction", "%"),
}
BARE = r"(?:(?:€|[a-z]{1,5}) ?/ ?)?[km]?wh?"


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    kind: Literal["mean", "energy", "register"] = "mean"
    """Energy is that of one step; a register counts up."""

    @property
    def symbol(self) -> str:
        return self.name.partition(" ")[0]


def quantity_of(column: str) -> str:
    return "co2" if column.startswith("co2") else column.rpartition("_")[2]


def words_of(text: str) -> list[str]:
    text = re.sub(r"(?i)(g|t)\s?co[2₂](eq?)?", r"\1 ", text)
    words = fold(text.replace("%", " percent ").replace("¢", " ct ")).replace("_", " ")
    # "k Wh" and "kW·h" are kWh, but "kWh/h" is kW.
    words = re.sub(r"\b([km]) (wh?)\b", r"\1\2", words)
    words = re.sub(r"\b([km]?w)(h?) h\b", lambda m: m[1] if m[2] else m[1] + "h", words)
    return words.split(" ")


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit of power, energy or price and nothing else."""
    return bool(re.fullmatch(BARE, cell, re.IGNORECASE))


def split_unit(text: str) -> tuple[str, str]:
    """The text before the unit that ends it, as in "1.5 kWh", and that unit or ""."""
    found = re.fullmatch(rf"(.{{0,200}}?)(?<![a-z/€]) ?({BARE})", text, re.IGNORECASE)
    return (found[1].strip(), found[2]) if found else (text, "")


def find_unit(column: str, text: str) -> Unit | None:
    """The unit that a header or an option names, if it fits the column."""
    words, quantity = words_of(text), quantity_of(column)
    # The last one counts, as in "load_kw (W)".
    last = next((word for word in reversed(words) if word in WATTS | WATT_HOURS), "")
    name = last.replace("w", "W").replace("m", "M")
    if quantity == "share":
        if {"percent", "pct"}.intersection(words):
            return Unit("%", 0.01)
        return Unit("fraction", 1) if "fraction" in words else None
    if quantity == "kw" and last in WATTS:
        return Unit(name, WATTS[last])
    if last not in WATT_HOURS:
        return None
    if quantity == "price":
        money = _money(text)
        return money and Unit(f"{money.name} per {name}", money.factor / WATT_HOURS[last])
    if quantity == "co2":
        mass = next((word for word in reversed(words) if word in GRAMS), None)
        return Unit(f"{mass}/{name}", GRAMS[mass] / WATT_HOURS[last]) if mass else None
    if "register" in words:
        return Unit(f"{name} on a register", WATT_HOURS[last], "register")
    return Unit(f"{name} in each row", WATT_HOURS[last], "energy")


def _money(text: str) -> Unit | None:
    """What a price counts in. None if the word in its place is unknown: it may be a cent."""
    text = re.sub(r"[A-Z]{0,2}[$£]", " currency ", text).replace("€", "eur ")
    brackets = [each for each in re.findall(r"[(\[]([^()\[\]]*)", text) if names_energy(each)]
    for part in (*brackets[-1:], text):
        words = [word for word in words_of(part) if word not in PER]
        if CENTS.intersection(words):
            return Unit("cents", 0.01)
        word = next((a for a, b in pairwise(words) if b in WATT_HOURS), "")
        if word in MONEY or (len(word) == 3 and _is_currency(word.upper())):
            return Unit("currency", 1)
        # A longer word outside brackets is the column's name, as in "Price/kWh".
        if word and (len(word) <= 3 or part != text):
            return None
    return Unit("currency", 1)


def names_energy(text: str) -> bool:
    return not WATT_HOURS.keys().isdisjoint(words_of(text))


def names_money(text: str) -> bool:
    words = words_of(text)
    is_code = any(map(_is_currency, re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", text)))
    return is_code or bool(re.search("[€$£]", text) or (MONEY | CENTS).intersection(words))


def is_misfit(column: str, header: str) -> bool:
    """Whether a header's unit is of another quantity, such as W/m2 over a column of power."""
    words, quantity = words_of(header), quantity_of(column)
    at = [n for n, word in enumerate(words) if word in WATTS | WATT_HOURS]
    is_divided = at and DIVISORS.intersection(words[at[-1] + 1 : at[-1] + 3])
    if SCALED.search(header) or (is_divided and re.search(r"(?i)/|per|m-?[2²]", header)):
        return True
    if quantity == "share":
        return bool(at)
    if quantity == "price":
        is_power = bool(at) and words[at[-1]] in WATTS
        return is_power or bool({"gwh", "kg", "g", "m3", "therm"}.intersection(words))
    is_ratio = re.search(r"(?i)(/|per[ _]) ?[km]?w", header) or {"percent", "pct"} & set(words)
    return quantity != "co2" and bool(is_ratio or (MONEY.intersection(words) or "€" in header))


def unit_of(column: str, text: str) -> Unit:
    if unit := find_unit(column, f"({text})"):
        return unit
    examples = " or ".join(EXAMPLES[quantity_of(column)])
    raise ValueError(f'"{text}" is not a unit of {column}, such as {examples}')


def _is_currency(code: str) -> bool:
    """Babel is imported here, so that a daemon that reads no such header does without it."""
    from babel.numbers import is_currency

    return is_currency(code)
