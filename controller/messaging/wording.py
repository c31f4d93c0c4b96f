"""Puts a piece of news into the resident's words."""

from typing import NamedTuple

from controller.billing.export import month_words
from controller.control.view_types import QuestionView
from controller.messaging.news import CarNews, StatementNews
from controller.model.site import Site
from controller.model.times import DAY_S, HOUR_S, format_time
from controller.monitoring.phrases import OWN_BEGUN
from controller.people.questions import CHARGE_NOW
from controller.people.words import ResidentWords
from controller.system.plain_text import one_line
from controller.texts import N_, number, time_of_day

TITLES = {
    "question": N_("When do you leave?"),
    "ready": N_("Your car is ready"),
    "shortfall": N_("Your car will fall short"),
    "stopped": N_("Your car may not be charging"),
    "statement": N_("Your statement is ready"),
    "test": N_("Test message"),
}
READY = {
    "ready": N_("Your car at {subject} has what it needs."),
    "full": N_("Your car at {subject} has stopped by itself. It is probably full."),
}
CAR_NEWS_LASTS_S = 3 * HOUR_S
"""A phone that is out of reach for longer does not get it, since it may no longer be true."""
LONGEST_NAME = 60
"""A push message holds under 4,096 bytes."""


class Message(NamedTuple):
    key: str
    language: str
    title: str
    lines: list[str]
    path: str
    """The page that a tap on it opens."""
    lasts_s: float
    is_urgent: bool = False
    token: str | None = None
    """With which a question is answered."""
    actions: tuple[tuple[str, str], ...] = ()
    """Answers with their labels. A browser shows only the first two, or none."""


class Wording:
    def __init__(self, site: Site, language: str, now: float) -> None:
        self._site, self._now = site, now
        self._words = ResidentWords(language, site, now)

    def of_question(self, news: CarNews, question: QuestionView, token: str) -> Message:
        words, choices = self._words, question["choices"]
        lines = [words.offer(each) for each in choices]
        lines.append(words.gettext("Or charge now at {subject}.", subject=self._place(news)))
        best = sorted(choices, key=lambda each: -each["saving"])
        actions = [(each["departure"], _capital(words.when(each["departure"]))) for each in best]
        actions.insert(1, (CHARGE_NOW, words.gettext("Charge now")))
        left_s = words.local(choices[-1]["departure"]).timestamp() - self._now
        message = self._message(news.kind, news.key, lines, f"/r/ask/{token}")
        return message._replace(
            lasts_s=min(left_s, CAR_NEWS_LASTS_S), token=token, actions=tuple(actions)
        )

    def of_car(self, news: CarNews) -> Message:
        words, session = self._words, news.session
        line = words.gettext(
            (OWN_BEGUN | READY)[news.cause],
            subject=self._place(news),
            kwh=number(words.language, session.shortfall_kwh, 1),
            time=time_of_day(words.language, session.departure, words.zone),
        )
        return self._message(news.kind, news.key, [line], "/me")

    def of_statement(self, news: StatementNews) -> Message:
        month = month_words(news.month, self._words.language)
        line = self._words.gettext("See what you were charged for {month}.", month=month)
        message = self._message(news.kind, news.key, [line], f"/me/statements/{news.month}")
        return message._replace(lasts_s=7 * DAY_S, is_urgent=False)

    def of_test(self) -> Message:
        line = self._words.gettext("This is a test from fairamp. Notifications will arrive here.")
        return self._message("test", f"test/{format_time(self._now)}", [line], "/me/messages")

    def _message(self, kind: str, key: str, lines: list[str], path: str) -> Message:
        title = f"{self._words.gettext(TITLES[kind])} · {_short(self._site.site.name)}"
        return Message(key, self._words.language, title, lines, path, CAR_NEWS_LASTS_S, True)

    def _place(self, news: CarNews) -> str:
        return _short(self._words.place(*news.session.connector))


def _short(name: str) -> str:
    return one_line(name)[:LONGEST_NAME]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
