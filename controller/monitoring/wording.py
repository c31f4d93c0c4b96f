"""Puts the news about alarms into words."""

from collections.abc import Iterator
from itertools import groupby

from controller.model.alarms import title_of
from controller.model.site import Site
from controller.model.site.monitoring import Recipient
from controller.monitoring import phrases
from controller.monitoring.delivery import Notification
from controller.monitoring.open_alarms import OpenAlarm
from controller.monitoring.tracker import News
from controller.system.plain_text import one_line
from controller.texts import number, time_of_day, translator

MOST_LINES = 3
"""More alarms than this, of one kind, share a line."""
MOST_NAMED = 12
MOST_CHARS = 600


class Wording:
    def __init__(self, site: Site, recipient: Recipient, language: str) -> None:
        self._site, self._recipient, self._language = site, recipient, language
        self._words = translator(language)

    def of_news(self, news: News) -> Notification:
        over = [OpenAlarm(key, "") for key in news.over]
        lines = [*self._lines(news.begun, "open"), *self._lines(over, "over")]
        return self._letter("open" if news.begun else "over", lines)

    def of_test(self) -> Notification:
        return self._letter(
            "test",
            [self._words.gettext("This is a test from fairamp. Notifications will arrive here.")],
        )

    def _letter(self, mood: str, lines: list[str]) -> Notification:
        url = self._recipient.url.get_secret_value() if self._recipient.url else ""
        title = _plain(self._words.gettext(phrases.TITLES[mood], site=self._site.site.name))
        kind = {"open": "warning", "over": "success", "test": "info"}[mood]
        return Notification(url, title, "\n".join(map(_plain, lines)), kind)

    def _lines(self, troubles: list[OpenAlarm], state: str) -> Iterator[str]:
        ordered = sorted(troubles, key=lambda each: each.key)
        for kind, each in groupby(ordered, lambda each: each.key.kind):
            group = list(each)
            if len(group) <= MOST_LINES:
                yield from (self._line(trouble, state) for trouble in group)
                continue
            named = ", ".join(trouble.key.subject for trouble in group[:MOST_NAMED])
            subjects = named + ", …" * (len(group) > MOST_NAMED)
            many = phrases.MANY_BEGUN if state == "open" else phrases.MANY_OVER
            yield self._words.gettext(
                many.get(kind, many["other"]),
                title=title_of(kind),
                count=len(group),
                subjects=subjects,
            )

    def _line(self, trouble: OpenAlarm, state: str) -> str:
        kind = trouble.key.kind
        own = phrases.OWN_BEGUN if state == "open" else phrases.OWN_OVER
        message = "{message}" if state == "open" else phrases.OVER.get(kind, phrases.OVER["other"])
        return self._words.gettext(
            own.get(kind, message) if self._recipient.resident else message,
            title=title_of(kind),
            subject=trouble.key.subject,
            message=trouble.message,
            kwh=number(self._language, trouble.short_kwh, 1),
            time=time_of_day(self._language, trouble.departure, self._site.zone),
        )


def _plain(line: str) -> str:
    """Ids are free text, and a title may become a header."""
    return one_line(line[:MOST_CHARS])
