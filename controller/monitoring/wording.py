"""News in words."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

from controller.model.site import Site
from controller.model.site.monitoring import Recipient
from controller.monitoring.board import News
from controller.monitoring.delivery import Letter
from controller.monitoring.troubles import Trouble
from controller.texts import number, say, texts, time_of_day

PART = "monitoring"
MOST_LINES = 3
"""More alarms than this, of one kind, share a line."""
MOST_NAMED = 12
MOST_CHARS = 300


class Wording:
    def __init__(self, site: Site, recipient: Recipient, language: str) -> None:
        self._site, self._recipient, self._language = site, recipient, language
        self._say = partial(say, language, PART)

    def of_news(self, news: News) -> Letter:
        over = [Trouble(key, "") for key in news.over]
        lines = [*self._lines(news.begun, "open"), *self._lines(over, "over")]
        return self._letter("open" if news.begun else "over", lines)

    def of_test(self) -> Letter:
        return self._letter("test", [self._say("test")])

    def _letter(self, mood: str, lines: list[str]) -> Letter:
        url = self._recipient.url.get_secret_value() if self._recipient.url else ""
        title = _plain(self._say(f"title_{mood}", site=self._site.site.name))
        kind = {"open": "warning", "over": "success", "test": "info"}[mood]
        return Letter(url, title, "\n".join(map(_plain, lines)), kind)

    def _lines(self, troubles: list[Trouble], state: str) -> Iterator[str]:
        ordered = sorted(troubles, key=lambda each: each.key)
        for kind, each in groupby(ordered, lambda each: each.key.kind):
            group = list(each)
            if len(group) <= MOST_LINES:
                yield from (self._line(trouble, state) for trouble in group)
                continue
            named = ", ".join(trouble.key.subject for trouble in group[:MOST_NAMED])
            subjects = named + ", …" * (len(group) > MOST_NAMED)
            key = self._first(f"many_{kind}_{state}", f"many_other_{state}")
            yield self._say(key, kind=kind, count=len(group), subjects=subjects)

    def _line(self, trouble: Trouble, state: str) -> str:
        kind = trouble.key.kind
        own = [f"own_{kind}_{state}"] if self._recipient.resident else []
        return self._say(
            self._first(*own, f"{kind}_{state}", f"other_{state}"),
            kind=kind,
            subject=trouble.key.subject,
            message=trouble.message,
            kwh=number(self._language, trouble.short_kwh, 1),
            time=time_of_day(self._language, trouble.departure, self._site.zone),
        )

    def _first(self, *keys: str) -> str:
        return next(key for key in keys if key in texts(self._language, PART))


def _plain(line: str) -> str:
    """Ids are free text, and a title may become a header."""
    return "".join(each if each.isprintable() else " " for each in line[:MOST_CHARS])
