"""Rewrites a TOML text so that it holds other data, and leaves all other lines as they are.

How it works: the text is cut into statements, each a header or an assignment, together with the
comments and blank lines above it. So a comment belongs to what it heads. Only the statements whose
data differs are touched, and tomlkit edits the value within one. A whole tomlkit document will not
do: it gives a comment to the table before it, and gathers the entries of a list that stand apart.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from controller.config.editing.differences import same
from controller.config.editing.toml_values import (
    REMOVED,
    TOKEN,
    continued,
    key_text,
    literal,
    orphaned,
    own_comment,
    reassigned,
)
from controller.config.raw_tables import Data
from controller.imports.validation import Key

CLOSING_COMMENT = re.compile(r"([ \t]*#.*\n)+(?=[ \t\r]*\n)")
"""It touches the table before it and not the next, as a key that is commented out does."""


@dataclass(eq=False)
class Statement:
    above: str
    text: str
    key: Key
    table: Key
    """The table that it stands in. For a header, that is its own key."""

    @property
    def is_header(self) -> bool:
        return self.key == self.table

    def is_within(self, key: Key) -> bool:
        return self.key[: len(key)] == key


def rewritten(text: str, new: Data, *, at_end: bool = False) -> str:
    """A list's new last entry follows the others, or with `at_end` the whole text.

    Lines may end in LF or in CR LF. A new one ends as most do.
    """
    newline = "\r\n" if 2 * text.count("\r\n") > text.count("\n") else "\n"
    ending = "" if text.endswith("\n") else newline
    layout = _Layout(text + ending, newline, at_end=at_end)
    layout.update((), tomllib.loads(text), new)
    result = "".join(each.above + each.text for each in layout.statements)
    return result.removesuffix(ending)


def _cut(text: str) -> Iterator[tuple[str, str]]:
    """Each line, or the lines of one long value, with the key if it is an assignment."""
    start, depth, key = 0, 0, ""
    for token in TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "=" and not key:
            key = text[start : token.start()]
        elif token[0] == "\n" and not depth:
            yield text[start : token.end()], key
            start, key = token.end(), ""


def _parts(statement: str) -> Key:
    parts, inner = [], tomllib.loads(statement)
    while inner and isinstance(inner, dict):
        [(name, inner)] = inner.items()
        parts.append(name)
    return tuple(parts)


def _statements(text: str) -> Iterator[Statement]:
    """The last has no text. It holds the comments at the end."""
    above, entries = "", Counter[Key]()
    table: Key = ()
    for lines, key in _cut(text):
        if key:
            yield Statement(above, lines, (*table, *_parts(f"{key}= 0")), table)
        elif lines.lstrip().startswith("["):
            table, parts = (), _parts(lines)
            for count, part in enumerate(parts, 1):
                table = (*table, part)
                entries[table] += count == len(parts) and lines.lstrip().startswith("[[")
                table = (*table, entries[table] - 1) if entries[table] else table
            yield Statement(above, lines, table, table)
        else:
            above += lines
            continue
        above = ""
    yield Statement(above, "", (), ())


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(e, dict) for e in value)


def _needs_header(key: Key, value: object) -> bool:
    """A small table of figures, such as a price for each period, reads best on one line."""
    if isinstance(value, dict):
        return len(key) == 1 or not all(type(each) in (int, float) for each in value.values())
    return _is_tables(value)


class _Layout:
    """Keys keep their old positions in lists throughout. New entries get positions past the end."""

    def __init__(self, text: str, newline: str, *, at_end: bool) -> None:
        self.statements = list(_statements(text))
        self._newline, self._at_end = newline, at_end

    def update(self, key: Key, old: Any, new: Any) -> None:
        if same(old, new):
            return
        own = next((s for s in self.statements if s.key == key and not s.is_header), None)
        if own and not (old == [] and _is_tables(new)):
            text = reassigned(own.text.replace("\r\n", "\n"), key[len(own.table) :], old, new)
            own.text = text.replace("\n", "\r\n") if own.text.endswith("\r\n") else text
        elif isinstance(old, dict) and isinstance(new, dict):
            for name in new:
                self.update((*key, name), old.get(name), new[name])
            for name in (name for name in old if name not in new):
                self._remove((*key, name))
            if not self._within(key):
                self._add(key, new)
        elif _is_tables(old) and _is_tables(new):
            self._update_entries(key, old, new)
        else:
            self._remove(key)
            self._add(key, new)

    def _update_entries(self, key: Key, old: list[Data], new: list[Data]) -> None:
        origins = continued(old, new)
        for n, o in origins.items():
            self.update((*key, o), old[o], new[n])
        if list(origins.values()) != sorted(origins.values()):
            self._reorder([(*key, o) for o in origins.values()])
        previous = None
        for n, entry in enumerate(new):
            own = (*key, origins.get(n, len(old) + n))
            if n not in origins:
                statements = list(self._table(own, entry))
                if self._at_end and n == len(new) - 1:
                    self._insert(self._end_of(key[:-1]), statements)
                elif previous:
                    self._insert(self._end_of(previous), statements)
                else:
                    self._insert_above(self._start_of(key), statements)
            previous = own
        for o in (o for o in range(len(old)) if o not in origins.values()):
            self._remove((*key, o))

    def _reorder(self, entries: list[Key]) -> None:
        """Each moves with the comment that touches its header, into the place of another."""
        groups = [self._within(each) for each in entries]
        heads = sorted((group[0] for group in groups), key=self.statements.index)
        gaps = {head: self._split_above(head) for head in heads}
        places, moved = dict(zip(heads, groups, strict=True)), {s for g in groups for s in g}
        for head, group in places.items():
            group[0].above = gaps[head] + group[0].above
        self.statements = [
            each for s in self.statements for each in places.get(s, [] if s in moved else [s])
        ]

    def _split_above(self, statement: Statement) -> str:
        """Takes away and returns what is above it, but for the comment that touches it."""
        own = own_comment(statement.above)
        gap, statement.above = statement.above.removesuffix(own), own
        return gap

    def _add(self, key: Key, value: Any) -> None:
        parent = key[:-1]
        siblings = [s for s in self._within(parent) if not s.is_header and len(s.table) < len(key)]
        is_dotted = bool(siblings) and siblings[-1].table != parent
        if _needs_header(key, value) and not is_dotted:
            self._insert(self._end_of(parent), list(self._tables(key, value)))
            return
        header = next((s for s in self.statements if s.key == parent and s.text), None)
        if last := siblings[-1] if siblings else header:
            indent = last.text[: len(last.text) - len(last.text.lstrip())]
            line = self._assignment(key, last.table, value, indent)
            self.statements.insert(self.statements.index(last) + 1, line)
        elif parent:  # Only the tables within it have had headers so far.
            self._insert(self._end_of(parent), list(self._table(parent, {str(key[-1]): value})))
        else:
            line, first = self._assignment(key, (), value), self.statements[0]
            self._insert_above(0, [line])
            if not line.above:  # The file's opening comment touches its first table.
                line.above, first.above = first.above.removeprefix(self._newline), self._newline

    def _insert(self, at: int, statements: list[Statement]) -> None:
        """Tables go before a header or the end, since they would capture an assignment."""
        while not self.statements[at].is_header:
            at += 1
        following = self.statements[at]
        if not following.text:
            statements[0].above, following.above = following.above + statements[0].above, ""
        elif not at:
            self._insert_above(0, statements)
            return
        elif closing := CLOSING_COMMENT.match(following.above):
            statements[0].above = closing[0] + statements[0].above
            following.above = following.above[closing.end() :]
        self.statements[at:at] = statements

    def _insert_above(self, at: int, statements: list[Statement]) -> None:
        """Between that statement's own comment and any that heads more than it."""
        following = self.statements[at]
        statements[0].above = self._split_above(following)
        following.above = self._newline + following.above
        self.statements[at:at] = statements

    def _remove(self, key: Key) -> None:
        """A comment above it stays, since it may head more than this. Those within it go."""
        kept, left, was_removed = [], "", False
        for each in self.statements:
            if each.is_within(key):
                if not was_removed and each.above.strip():
                    mark = REMOVED + self._newline if each.is_header else ""
                    left += orphaned(each.above, mark)
            else:
                each.above, left = left + each.above, ""
                kept.append(each)
            was_removed = each.is_within(key)
        self.statements = kept

    def _tables(self, key: Key, value: Any) -> Iterator[Statement]:
        if isinstance(value, dict):
            yield from self._table(key, value)
        else:
            for n, entry in enumerate(value):
                yield from self._table((*key, n), entry)

    def _table(self, key: Key, table: Data) -> Iterator[Statement]:
        name = f"[{key_text(key)}]" if isinstance(key[-1], int) else key_text(key)
        yield Statement(self._newline, f"[{name}]{self._newline}", key, key)
        inner = [name for name, value in table.items() if _needs_header((*key, name), value)]
        yield from (self._assignment((*key, n), key, v) for n, v in table.items() if n not in inner)
        for name in inner:
            yield from self._tables((*key, name), table[name])

    def _assignment(self, key: Key, table: Key, value: Any, indent: str = "") -> Statement:
        text = f"{indent}{key_text(key[len(table) :])} = {literal(value)}{self._newline}"
        return Statement("", text, key, table)

    def _within(self, key: Key) -> list[Statement]:
        return [each for each in self.statements if each.text and each.is_within(key)]

    def _start_of(self, key: Key) -> int:
        return self.statements.index(self._within(key)[0])

    def _end_of(self, key: Key) -> int:
        within = self._within(key)
        return self.statements.index(within[-1]) + 1 if within else len(self.statements) - 1
