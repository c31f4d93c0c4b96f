"""Keeps users' text from steering a terminal.

Ids and names are free text, and a device chooses its own. So standard output and error show
control characters instead of passing them on, whoever prints them. What draws on a terminal on
purpose writes to the `raw` stream, and must pass users' text through `inert` itself.
"""

import re
import sys
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, TextIO

CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


def inert(text: str) -> str:
    return CONTROLS.sub(lambda found: inert_line(found[0]), text)


def inert_line(line: str) -> str:
    """Also shows line breaks and invisible characters, so that an id cannot pass for another."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


class _GuardedStream:
    def __init__(self, stream: TextIO) -> None:
        self.rich_proxied_file = stream  # By this name rich finds the stream to draw on.

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(inert(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    @property
    def buffer(self) -> object:
        """A file, such as a bill's CSV, is left as it is unless it goes to a terminal."""
        if not self.isatty():
            return self.rich_proxied_file.buffer
        return SimpleNamespace(
            write=lambda data: self.write(bytes(data).decode(errors="replace")), flush=self.flush
        )


def guard_standard_streams() -> None:
    for name in ("stdout", "stderr"):
        if stream := getattr(sys, name):
            setattr(sys, name, _GuardedStream(raw(stream)))


def raw(stream: TextIO) -> TextIO:
    return getattr(stream, "rich_proxied_file", stream)
