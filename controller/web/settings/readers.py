"""Keeps a patch that comes without a tag from overwriting what its sender may not have seen.

Scripts often share one token, so what a reader last read is not proof enough. A hand edit is also
kept until it is in force, and after that it is not put back to the value that it replaced.
"""

from contextlib import suppress
from typing import NamedTuple

from controller.config.editing.differences import (
    Change,
    ChangedSinceError,
    differences,
    reverted,
    same,
    value_at,
)
from controller.config.editing.drafts import Draft
from controller.config.editing.keys import dotted
from controller.config.editing.site_file import ConflictError
from controller.config.raw_tables import Data
from controller.texts import Text


class Reader(NamedTuple):
    name: str
    login: str
    """It tells one browser from another, and is empty for a bearer token."""


class Readers:
    """Its methods block, and are called one at a time."""

    def __init__(self, at_start: Data) -> None:
        self._seen: dict[Reader, Data] = {}
        self._latest = at_start
        self._hand_edits: list[Change] = []

    def note_read(self, reader: Reader, data: Data) -> None:
        self._seen[reader] = data
        self._follow(data)

    def note_written(self, draft: Draft, reader: Reader | None) -> None:
        """They know their own change, and still nothing of what others did meanwhile."""
        self._follow(draft.old.data)
        self._hand_edits = [each for each in self._hand_edits if not draft.touches(each)]
        self._latest = draft.new.data
        if reader:
            with suppress(ChangedSinceError):
                unseen = differences(self._seen.get(reader, draft.old.data), draft.old.data)
                self._seen[reader] = reverted(draft.new.data, unseen)

    def check(self, draft: Draft, reader: Reader, in_force: Data) -> None:
        """Raises ConflictError."""
        filed, wanted = draft.old.data, draft.new.data
        self._follow(filed)
        at_risk = [
            *differences(self._seen.setdefault(reader, in_force), filed),
            *differences(in_force, filed),
            *(each for each in self._hand_edits if same(value_at(wanted, each.key), each.before)),
        ]
        if lost := next(filter(draft.touches, at_risk), None):
            key = dotted(lost.key)
            sentence = Text(
                "{key} was changed in the site file meanwhile, so nothing was saved. Load the "
                "settings again.",
                key=key,
            )
            cause = "was changed meanwhile; GET /api/site, and send its ETag as If-Match"
            raise ConflictError(key, cause, sentence)

    def _follow(self, data: Data) -> None:
        self._hand_edits += differences(self._latest, data)
        self._latest = data
