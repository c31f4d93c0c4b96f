"""When a file is refused, finds the whole commands that would read it.

An error offers the options that settle it, but the next doubt may lie behind that one. So each
offer is tried, and followed by each of the later ones, since none of them is known to be true. Only
a command that has read the file is printed.
"""

import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from controller.cli.read_flags import PAIRS, reading_of
from controller.model.errors import InputError

if TYPE_CHECKING:
    from controller.model.site.read_options import ReadOptions

Offer = tuple[str, str]
OFFERED = re.compile(
    r"--(timezone|dates|repeated-hour|decimal|sheet|column|unit|stamps) "
    r"""((?:'[^']*'|"'"|[\w@%+=:./-])+)"""
)
FEWEST_TRIES, MOST_TRIES = 8, 40
MOST_COMMANDS = 12
MOST_BYTES_READ = 5_000_000
"""A large file gets fewer tries, since each reads it whole."""


@contextmanager
def whole_commands(
    path: Path, reading: "ReadOptions", read: Callable[["ReadOptions"], object]
) -> Iterator[None]:
    """Add the commands to an error about `path`. `read` reads it with other options."""
    try:
        yield
    except InputError as error:
        if not error.place.startswith(str(path)) or not _offers(error):
            raise
        search = _Search(path, reading, read)
        found = list(islice(search.completions([], error), MOST_COMMANDS))
        if not found:
            raise
        lines = [shlex.join(["fairamp", *sys.argv[1:], *_words(each)]) for each in found]
        if search.is_cut_short or len(found) == MOST_COMMANDS:
            lines.append("There may be more, with other values for these options.")
        listing = "\n  ".join([_advice(found), *lines])
        raise InputError(error.place, f"{error.cause}\n{listing}") from None


def _advice(found: list[list[Offer]]) -> str:
    if len(found) == 1:
        return "This command reads the file. Check that the added options are true of it:"
    differing = [o for each in found for o in each if not all(o in other for other in found)]
    options = " and ".join(dict.fromkeys(f"--{option}" for option, _ in differing))
    return (
        f"These commands read the file in different ways. Choose the one with the true {options}:"
    )


def _words(offers: list[Offer]) -> list[str]:
    return [word for option, value in offers for word in (f"--{option}", value)]


def _offers(error: InputError) -> list[Offer]:
    found = ((option, shlex.split(value)[0]) for option, value in OFFERED.findall(error.cause))
    return [each for each in dict.fromkeys(found) if not each[1].endswith(("=HEADER", "=UNIT"))]


class _Search:
    def __init__(
        self, path: Path, reading: "ReadOptions", read: Callable[["ReadOptions"], object]
    ) -> None:
        self._reading, self._read = reading, read
        self.is_cut_short = False
        self._tries = min(MOST_TRIES, FEWEST_TRIES + MOST_BYTES_READ // (path.stat().st_size + 1))

    def completions(self, taken: list[Offer], error: InputError) -> Iterator[list[Offer]]:
        for offer in _offers(error):
            if not (reading := self._with(offers := [*taken, offer])):
                continue
            if self._tries <= 0:
                self.is_cut_short = True
                return
            self._tries -= 1
            try:
                self._read(reading)
            except InputError as later:
                yield from self.completions(offers, later)
            else:
                yield offers

    def _with(self, offers: list[Offer]) -> "ReadOptions | None":
        """None if an offer is no valid option, or would overrule one that is given."""
        given = self._reading.model_dump(exclude_defaults=True)
        for key in given.keys() & PAIRS:
            given[key] = [f"{name}={value}" for name, value in given[key].items()]
        for option, value in offers:
            key = option.replace("-", "_")
            if key not in PAIRS and key not in given:
                given[key] = value
            elif key in PAIRS and not any(
                each.startswith(value.partition("=")[0] + "=") for each in given.get(key, ())
            ):
                given[key] = [*given.get(key, ()), value]
            else:
                return None
        try:
            return reading_of(given)
        except InputError:
            return None
