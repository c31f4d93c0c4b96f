"""What `fairamp init` asks, and how it checks each answer."""

import math
import os
from collections.abc import Callable
from copy import deepcopy
from ipaddress import ip_address
from pathlib import Path
from typing import TypeVar
from zoneinfo import available_timezones

import typer

from controller.cli.output import tell
from controller.config.starter import DEFAULTS, Answers, example_roster, site_text
from controller.imports.roster import READERS, Roster, read_roster
from controller.imports.roster_cells import CellError
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions
from controller.texts import languages

T = TypeVar("T")

QUESTIONS = {
    "name": "Name of the garage",
    "timezone": "Time zone",
    "language": f"Language of the pages, {' or '.join(languages())}",
    "network": "Network, 3x400+N or 3x230 (no neutral)",
    "limit_a": "Rating of the main fuse, in A per phase",
    "reserve_a": "The most that everything else on that fuse draws, in A per phase",
    "contracted_kw": "Contracted power, in kW (Enter for no limit)",
    "price": "Price of a kWh",
    "host": "Address to listen on (0.0.0.0 admits the network, 127.0.0.1 only this machine)",
    "public_url": "HTTPS address of the pages, if a proxy serves them (Enter for none)",
}
NUMBERS = ("limit_a", "reserve_a", "contracted_kw", "price")
OFFERED = {"limit_a": None, "reserve_a": None, "host": "0.0.0.0"}
"""The answers offered in place of the defaults. A value that protects the fuse has none."""
FOR_A_CHARGER = {
    "phases": ("  The site's phase on each of its terminals, as in L2 or L2 L3 L1", None),
    "max_a": ("  Its highest current, in A", "16"),
    "resident": ("  Whose space it is, as in 1A (Enter if it is shared)", ""),
    "tags": ("  The numbers of their cards (Enter to swipe them later)", ""),
}
FOR_HELD_SPACES = {
    "start": ("How a resident starts in their own space: card, or plug (just plug in)", "card"),
    "access": (
        "Whose cards work there: shared (any resident's), or private (only theirs)",
        "shared",
    ),
}


def settled(given: dict[str, str | None], asking: bool) -> Answers:
    answers = DEFAULTS | {"timezone": _local_zone()}
    for key in given:
        if key == "reserve_a":
            answers[key] = min(10, float(answers["limit_a"] or 0))

        def take(text: str, key: str = key) -> None:
            answers[key] = _checked(answers, key, text)

        if (text := given[key]) is not None:
            take(text)
        elif asking and key in QUESTIONS:
            _ask(QUESTIONS[key], OFFERED.get(key, str(answers[key] or "")), take)
    return answers


def asked_roster(reading: ReadOptions) -> Roster:
    def read(text: str) -> Roster | None:
        # A file that is dragged into a terminal comes in quotes.
        return read_roster([Path(text.strip("'\"")).expanduser()], reading) if text else None

    question = "Spreadsheet of chargers and residents, CSV or xlsx (Enter to type them)"
    if found := _ask(question, "", read):
        return found
    roster = Roster()
    while id := _ask("Id of a charger (Enter when there are no more)", "", str):
        row = {"charger": id}
        for column, (question, offered) in FOR_A_CHARGER.items():

            def take(text: str, row: dict[str, str] = row, column: str = column) -> None:
                deepcopy(roster).add(row | {column: text})
                row[column] = text

            if column != "tags" or row["resident"]:
                _ask(question, offered, take)
        roster.add(row)
    return roster


def settle_spaces(roster: Roster, given: dict[str, str | None], asking: bool) -> None:
    """For the chargers whose space has a holder, where the spreadsheet does not say."""
    for key, (question, offered) in FOR_HELD_SPACES.items():
        held = [each for each in roster.chargers.values() if "resident" in each and key not in each]

        def checked(text: str, key: str = key) -> object:
            try:
                return READERS[key](text)
            except ValueError as error:
                raise InputError(f"--{key}", str(error)) from None

        if (text := given[key]) is not None:
            value = checked(text)
            if not held:
                roster.warnings.append(f"--{key} is not used: it is for spaces with a resident")
        elif asking and held:
            value = _ask(question, offered, checked)
        else:
            continue
        for charger in held:
            charger[key] = value


def _ask(question: str, offered: str | None, take: Callable[[str], T]) -> T:
    while True:
        text = typer.prompt(question, offered, show_default=bool(offered))
        try:
            return take(text.strip())
        except (InputError, CellError) as error:
            is_flag = isinstance(error, InputError) and error.place.startswith("--")
            for line in str(error).split(": ", int(is_flag))[-1].splitlines():
                tell(f"  {line}")


def _checked(answers: Answers, key: str, text: str) -> str | float | None:
    flag = "--" + key.replace("_", "-")
    if not text and answers[key] is None:
        return None
    if not text.isprintable():
        raise InputError(flag, "must be one line of printable text")
    try:
        value: str | float = float(text.replace(",", ".")) if key in NUMBERS else text
        if key == "host":
            ip_address(text)
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError
    except ValueError:
        wanted = "an IP address" if key == "host" else "a number"
        raise InputError(flag, f'"{text}" is not {wanted}') from None
    try:
        site_text(answers | {key: value}, example_roster())
    except InputError as error:
        raise InputError(flag, error.cause) from None
    return value


def _local_zone() -> str:
    linked = os.path.realpath("/etc/localtime").rpartition("zoneinfo/")[2]
    name = os.environ.get("TZ", "").removeprefix(":") or linked
    return name if name in available_timezones() else "UTC"
