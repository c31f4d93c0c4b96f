"""The link with which a question is answered from a message, by someone who is not signed in.

Its token signs the session, the question and the resident's personal link. Nothing is stored: the
token works while that question is open and that link is valid. So it expires with the answer, with
the last departure on offer, with the session, and with a revoked link.
"""

import hmac
from typing import NamedTuple

from controller.control import queries
from controller.control.queries import OpenSession
from controller.control.running import RunningEngine
from controller.control.view_types import QuestionView
from controller.messaging.subscriptions import Subscriptions
from controller.people.accounts import Accounts
from controller.people.needs import NeedService
from controller.people.questions import CHARGE_NOW, own_question

SIGNATURE_DIGITS = 32


class Asked(NamedTuple):
    resident: str
    session: OpenSession
    question: QuestionView
    token: str


class AnswerLinks:
    """Each method may raise InputError."""

    def __init__(
        self,
        control: RunningEngine,
        accounts: Accounts,
        needs: NeedService,
        subscriptions: Subscriptions,
    ) -> None:
        self._control, self._accounts, self._needs = control, accounts, needs
        self._subscriptions = subscriptions
        self._answering: set[str] = set()

    async def asked_in(self, session: OpenSession) -> Asked | None:
        """The question that is open in the session, if its resident has a link."""
        accounts, resident = self._accounts, session.resident or ""
        if (link := accounts.link_digest(resident)) is None:
            return None
        key = await self._subscriptions.signing_key()
        engine, now = self._control.engine, accounts.now()
        question = own_question(accounts.site, engine, session.connector, now)
        if question is None or question["session"] != session.id:
            return None
        signed = f"{session.id} {question['asked_at']} {link}"
        signature = hmac.new(key.encode(), signed.encode(), "sha256").hexdigest()
        return Asked(resident, session, question, f"{session.id}-{signature[:SIGNATURE_DIGITS]}")

    async def find(self, token: str) -> Asked | None:
        sessions = queries.sessions(self._control.engine, self._accounts.now())
        session = next((each for each in sessions if token.startswith(f"{each.id}-")), None)
        asked = await self.asked_in(session) if session else None
        is_right = asked and token.isascii() and hmac.compare_digest(asked.token, token)
        return asked if is_right else None

    async def answer(self, asked: Asked, answer: str) -> bool:
        """Takes only a departure that is on offer, or CHARGE_NOW. Says whether it did."""
        offered = [CHARGE_NOW, *(each["departure"] for each in asked.question["choices"])]
        if answer not in offered or asked.token in self._answering:
            return False
        fields = {"charge_now": True} if answer == CHARGE_NOW else {"departure": answer}
        self._answering.add(asked.token)
        try:
            await self._needs.amend(asked.session.connector, asked.session.id, fields)
        finally:
            self._answering.discard(asked.token)
        return True
