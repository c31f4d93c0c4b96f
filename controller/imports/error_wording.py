"""Wording shared by every reader's errors."""

import shlex
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path

from controller.model.errors import InputError
from controller.texts import Text

MOST_LISTED = 30
MOST_OFFERED = 6


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_folded = {each.casefold(): each for each in known}
    word = word.casefold()
    close = get_close_matches(word, by_folded, n=1, cutoff=cutoff)
    close = close or [each for each in by_folded if word in each.split("_")]
    return by_folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str], *, curly: bool = False) -> str:
    """The end of a sentence that rejects `word`. Its quotes are to match that sentence's."""
    known = list(known)
    if close := nearest(word, known):
        if curly:
            return Text("; did you mean “{name}”?", name=close)
        return Text('; did you mean "{name}"?', name=close)
    if not known:
        return ""
    return Text("; known: {choices}", choices=", ".join(known[:12]) + ", ..." * (len(known) > 12))


def offer(option: str, values: Sequence[str]) -> str:
    """Options to choose from, each ready for a shell. The commands find them in this form."""
    return " or ".join(f"{option} {shlex.quote(value)}" for value in values[:MOST_OFFERED])


def raise_all(path: Path, errors: Sequence[InputError]) -> None:
    """Raise a file's errors as one, so that the user can mend them in one go."""
    if len(errors) == 1:
        raise errors[0]
    if errors:
        lines = [Text("{count} errors", count=len(errors)), *(e.text for e in errors[:MOST_LISTED])]
        if len(errors) > MOST_LISTED:
            lines.append(Text("and {count} more", count=len(errors) - MOST_LISTED))
        raise InputError(str(path), Text.joined("\n  ", lines))
