"""A TOML file that remembers on which line each key stands."""

import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.imports.text import read_text
from controller.imports.validation import Fault, Key
from controller.model.errors import InputError
from controller.texts import Text

HEADER = re.compile(r"\s*(\[\[?)([\w.\s\"'-]+)\]\]?\s*(#.*)?$")
ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+)=")
POSITION = re.compile(r"(.*) \(at line (\d+), column (\d+)\)", re.DOTALL)


@dataclass(frozen=True)
class Document:
    path: Path
    data: dict[str, Any]
    lines: dict[Key, int]

    def line(self, key: Key) -> int:
        """The line of the key, or of the nearest table around it; 0 if there is none."""
        while key and key not in self.lines:
            key = key[:-1]
        return self.lines.get(key, 0)

    def error(self, fault: Fault) -> InputError:
        line = self.line(fault.key)
        where = Text("{path}, line {line}", path=self.path, line=line) if line else str(self.path)
        return InputError(Text.joined(": ", [where, self._name(fault.key)]), fault.cause)

    def _name(self, key: Key) -> str:
        dotted = ".".join(part for part in key if isinstance(part, str))
        if len(key) < 2 or not isinstance(key[1], int):
            return dotted
        table, _, rest = dotted.partition(".")
        entry = self.data[table][key[1]]
        name = entry.get("id") if isinstance(entry, dict) else None
        label = f'{table} "{name}"' if name and isinstance(name, str) else f"{table} {key[1] + 1}"
        return f"{label}: {rest}" if rest else label


def read_toml(path: Path) -> Document:
    return parse_toml(path, read_text(path))


def parse_toml(path: Path, text: str) -> Document:
    try:
        return Document(path, tomllib.loads(text), _lines(text))
    except RecursionError:
        raise InputError(str(path), Text("is not valid TOML: nested too deeply")) from None
    except ValueError as error:
        found = POSITION.fullmatch(str(error))
        if not found:
            raise InputError(str(path), f"is not valid TOML: {error}") from None
        cause, line, column = found.groups()
        hint = _hint(cause, text.split("\n")[int(line) - 1])
        place = Text("{path}, line {line}, column {column}", path=path, line=line, column=column)
        raise InputError(
            place, Text("is not valid TOML: {cause}{hint}", cause=cause, hint=hint)
        ) from None


def _hint(cause: str, line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return Text('; use straight quotes (")')
    if "\N{NO-BREAK SPACE}" in line:
        return Text("; the line holds a no-break space: type an ordinary one")
    if re.search(r"=\s*-?\d+,\d", line):
        return Text("; decimals take a point")
    if cause == "Invalid value":
        return Text("; text needs quotes, and true and false are lower case")
    return ""


def _lines(text: str) -> dict[Key, int]:
    """tomllib keeps no positions. Keys inside inline tables get their parent's line."""
    lines: dict[Key, int] = {}
    entries: Counter[Key] = Counter()
    table: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := HEADER.match(line):
            *outer, last = _parts(header[2])
            table = ()
            for part in outer:
                table = _latest((*table, part), entries)
            entries[(*table, last)] += header[1] == "[["
            table = _latest((*table, last), entries)
            key = table
        elif assignment := ASSIGNMENT.match(line):
            key = (*table, *_parts(assignment[1]))
        else:
            continue
        for length in range(1, len(key) + 1):
            lines.setdefault(key[:length], number)
    return lines


def _latest(key: Key, entries: Counter[Key]) -> Key:
    return (*key, entries[key] - 1) if entries[key] else key


def _parts(dotted: str) -> list[str]:
    return [part.strip(" \t\"'") for part in dotted.split(".")]


def tables(data: dict[str, Any], name: str) -> list[tuple[Key, dict[str, Any]]]:
    """The table or tables under a dotted name, whatever else is wrong with the file."""
    first, _, rest = name.partition(".")
    found = data.get(first)
    outer: list[tuple[Key, dict[str, Any]]] = []
    if isinstance(found, list):
        outer = [((first, n), each) for n, each in enumerate(found) if isinstance(each, dict)]
    elif isinstance(found, dict):
        outer = [((first,), found)]
    if not rest:
        return outer
    return [((*key, *way), inner) for key, table in outer for way, inner in tables(table, rest)]
