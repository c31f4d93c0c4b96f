"""Takes one charger's entry out of a site file's text, and leaves every other line as it is."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress

HEADER = re.compile(r"\s*\[\[?\s*[\w.]+\s*\]\]?\s*(#.*)?$")
OF_CHARGER = re.compile(r"""\s*\[\[\s*["']?charger["']?\s*\]\]""")
WITHIN_CHARGER = re.compile(r"""\s*\[\s*["']?charger["']?\s*\.""")


def without_charger(text: str, name: str) -> str | None:
    """None if the entry has no lines of its own.

    Each guess at its lines is parsed, and is taken only if nothing but that entry has gone.
    """
    wanted, lines = tomllib.loads(text), text.split("\n")
    wanted["charger"] = [each for each in wanted["charger"] if each["id"] != name]
    for first, end in _entries(lines):
        rest = "\n".join(lines[:first] + lines[end:])
        with suppress(tomllib.TOMLDecodeError):
            if {"charger": []} | tomllib.loads(rest) == wanted:
                return rest
    return None


def _entries(lines: list[str]) -> Iterator[tuple[int, int]]:
    """The [[charger]] tables, and the lines of a list of inline tables."""
    for first, line in enumerate(lines):
        if line.lstrip().startswith("{"):
            yield first, first + 1
        elif OF_CHARGER.match(line):
            others = (
                n
                for n in range(first + 1, len(lines))
                if HEADER.match(lines[n]) and not WITHIN_CHARGER.match(lines[n])
            )
            end = next(others, len(lines))
            # Comments after its last key belong to what follows.
            while lines[end - 1].strip()[:1] in ("", "#"):
                end -= 1
            yield first - (first > 0 and not lines[first - 1].strip()), end
