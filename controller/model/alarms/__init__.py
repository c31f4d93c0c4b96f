"""Alarms as data: a kind, a code and values.

The kind is the stable word by which people choose and count alarms. The code tells the causes of
one kind apart, and picks the sentences in WORDINGS, which the values fill in. The value `detail`
is a cause in the words of a device, a library or the operating system.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from controller.model.alarms import chargers, circuits, system
from controller.model.alarms.wording import TITLES, Wording
from controller.texts import N_, Text

__all__ = ["TITLES", "WORDINGS", "Alarm", "Finding", "Wording", "found", "title_of", "wording_of"]

WORDINGS = chargers.WORDINGS | circuits.WORDINGS | system.WORDINGS
"""By code. An adapter's alarm has its kind for a code."""


class Finding(NamedTuple):
    """Something that is wrong now."""

    code: str
    subject: str
    values: Mapping[str, object]


def found(code: str, subject: object, **values: object) -> Finding:
    return Finding(code, str(subject), values)


@dataclass(frozen=True)
class Alarm:
    """Its words are made when they are first read, since a large site may have many alarms."""

    code: str
    subject: str
    values: Mapping[str, object]
    since: float

    @cached_property
    def kind(self) -> str:
        return wording_of(self.code).kind

    @cached_property
    def title(self) -> str:
        return title_of(self.kind)

    @cached_property
    def summary(self) -> Text:
        """What happened, and what it means for the cars."""
        wording = wording_of(self.code)
        return Text.joined(" ", [self._text(wording.happened), self._text(wording.effect)])

    @cached_property
    def detail(self) -> str:
        """Empty if there is none, or the summary already has it."""
        detail = self.values.get("detail", "")
        is_told = "{detail}" in wording_of(self.code).happened
        return detail if isinstance(detail, str) and not is_told else ""

    @cached_property
    def message(self) -> Text:
        return self._with_detail(self.summary)

    @cached_property
    def with_advice(self) -> Text:
        """All of it, for a notification."""
        return self._with_detail(Text.joined(" ", [self.summary, self.advice]))

    @cached_property
    def advice(self) -> Text:
        return self._text(wording_of(self.code).advice)

    def _with_detail(self, summary: Text) -> Text:
        if not self.detail:
            return summary
        return Text("{summary} Detail: {detail}", summary=summary, detail=self.detail)

    def _text(self, message: str) -> Text:
        return Text(message, subject=self.subject, **self.values)


def title_of(kind: str) -> str:
    return Text(TITLES[kind]) if kind in TITLES else kind


def wording_of(code: str) -> Wording:
    """An alarm that has no words of its own must still be seen, and must not stop control."""
    return WORDINGS.get(code) or Wording(
        code,
        N_("Something is wrong with {subject}."),
        N_("Charging may be affected."),
        N_("Look in fairamp's log."),
    )
