"""The latest changes of the site file, kept so that they can be undone after a restart too.

They hold old secrets, so they are in a private file of their own and not in the ledger, whose
backups can be downloaded. Only `Record.shown` may leave the daemon.
"""

import hashlib
import json
import threading
import tomllib
from dataclasses import dataclass
from datetime import tzinfo
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from controller.config.editing.differences import Change, reverted, same
from controller.config.editing.drafts import Draft, drafted
from controller.config.editing.page_rules import fingerprints
from controller.config.editing.site_file import Version, written_beside
from controller.config.editing.toml_values import literal
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.times import format_time
from controller.texts import Text

FILE_NAME = "site-changes.json"
KEPT = 100


class Record(BaseModel):
    id: int
    at: float
    who: str
    undoes: int | None
    shown: list[Change]
    literals: list[Change]
    """Its values are in TOML, which keeps dates apart from text."""
    fingerprints: list[str]
    """Of the guarded values that it replaced, which an undo may bring back."""
    digest: str
    """Of the file that it wrote."""
    old_lines: list[tuple[int, int, str]]
    """What stood in place of each span of that file's lines."""

    @property
    def changes(self) -> list[Change]:
        return [c._replace(before=_parsed(c.before), after=_parsed(c.after)) for c in self.literals]

    def undone(self, now: Version) -> Draft:
        """Raises ChangedSinceError or InputError."""
        draft = drafted(now, reverted(now.data, self.changes), known=self.fingerprints)
        if _digest(now) != self.digest:
            return draft
        # Nothing has happened since, so the comments of what it removed can come back too.
        lines = _lines(now)
        for start, end, text in reversed(self.old_lines):
            lines[start:end] = [text]
        exact = Version(now.path, "".join(lines).encode("latin-1"))
        return Draft(now, exact, draft.site) if same(exact.data, draft.new.data) else draft


RECORDS = TypeAdapter(list[Record])


@dataclass(frozen=True)
class History:
    """Its methods block. Those that write raise InputError."""

    state_dir: Path
    _lock = threading.Lock()

    def records(self) -> list[Record]:
        """Oldest first. A damaged file loses only the means to undo."""
        try:
            return RECORDS.validate_json((self.state_dir / FILE_NAME).read_bytes())
        except (OSError, ValidationError):
            return []

    def add(self, draft: Draft, who: str, at: float, undoes: int | None = None) -> int:
        before, after = _lines(draft.old), _lines(draft.new)
        spans = SequenceMatcher(None, after, before).get_opcodes()
        with self._lock:
            records = self.records()
            record = Record(
                # An id is never used again, even if the record that had it was erased.
                id=max(int(at), records[-1].id + 1 if records else 1),
                at=at,
                who=who,
                undoes=undoes,
                shown=draft.shown,
                literals=[
                    each._replace(before=_literal(each.before), after=_literal(each.after))
                    for each in draft.changes
                ],
                fingerprints=sorted(fingerprints(draft.old.data) - fingerprints(draft.new.data)),
                digest=_digest(draft.new),
                old_lines=[(i, j, "".join(before[m:n])) for t, i, j, m, n in spans if t != "equal"],
            )
            self._write([*records, record][-KEPT:])
        return record.id

    def about(self, resident: str, zone: tzinfo) -> list[Json]:
        """The changes of their own entry, for their data export."""
        return [
            {"at": format_time(record.at, zone), **each.as_json()}
            for record in self.records()
            for each in record.shown
            if each.key[:2] == ("resident", resident)
        ]

    def erase(self, resident: str) -> None:
        """Forget each change that names them, and all old lines, since a comment may name them."""
        quoted = json.dumps(resident)
        with self._lock:
            if records := self.records():
                kept = (each for each in records if quoted not in json.dumps(each.shown))
                self._write([r.model_copy(update={"digest": "", "old_lines": []}) for r in kept])

    def _write(self, records: list[Record]) -> None:
        path = self.state_dir / FILE_NAME
        try:
            with written_beside(path, RECORDS.dump_json(records)) as draft:
                draft.replace(path)
        except OSError as error:
            cause = Text("cannot be written: {error}", error=error.strerror)
            raise InputError(str(path), cause) from None


def _literal(value: object) -> str | None:
    return None if value is None else literal(value)


def _parsed(text: str | None) -> Any:
    return text and tomllib.loads(f"value = {text}")["value"]


def _lines(version: Version) -> list[str]:
    """Latin-1 carries any bytes."""
    return [line.decode("latin-1") for line in version.content.splitlines(keepends=True)]


def _digest(version: Version) -> str:
    return hashlib.sha256(version.content).hexdigest()
