"""Has a resident prove that an e-mail address is theirs, before anything else is sent to it.

Whoever owns a typed address gets only a code, in a text of which the resident chooses no word. Each
resident may cause only a few of those, and that count outlasts a restart and a new link.
"""

import asyncio
import hmac
import secrets
from dataclasses import dataclass

import structlog

from controller.messaging.channels import Outcome, send_mail
from controller.messaging.subscriptions import SubscriptionError, Subscriptions
from controller.model.times import DAY_S, HOUR_S
from controller.people.accounts import Accounts
from controller.system.mail_format import Mail
from controller.texts import Text, translator

MOST_CODES, PERIOD_DAYS = 5, 30
CODE_LASTS_S = HOUR_S
MOST_GUESSES = 5

log = structlog.get_logger()


@dataclass
class _Check:
    address: str
    code: str
    link: str | None
    until: float
    guesses: int = 0


class AddressCheck:
    """Each method may raise SubscriptionError or InputError."""

    def __init__(self, accounts: Accounts, subscriptions: Subscriptions) -> None:
        self._accounts, self._subscriptions = accounts, subscriptions
        self._checks: dict[str, _Check] = {}
        self._lock = asyncio.Lock()

    def pending(self, resident: str) -> str | None:
        """The address that waits for its code."""
        self.sweep()
        return self._checks[resident].address if resident in self._checks else None

    def sweep(self) -> None:
        now, link_of = self._accounts.now(), self._accounts.link_digest
        self._checks = {
            resident: each
            for resident, each in self._checks.items()
            if now < each.until and each.guesses < MOST_GUESSES and each.link == link_of(resident)
        }

    async def begin(self, resident: str, address: str, language: str) -> None:
        """The address that the staff have entered for this resident needs no code."""
        accounts = self._accounts
        if accounts.site.mail is None:
            raise SubscriptionError(Text("This garage sends no e-mail."), 409)
        self._checks.pop(resident, None)
        if address == accounts.register.people[resident].own_email:
            await self._subscriptions.add(resident, language, "email", address)
            return
        link, code = accounts.link_digest(resident), f"{secrets.randbelow(10**6):06}"
        await self._count_code(resident)
        letter = _letter(accounts.site.site.name, address, code, language)
        result = await send_mail(accounts.site, letter, accounts.now())
        if result.outcome is not Outcome.SENT:
            log.warning("code not sent", cause=str(result.cause))
            said = Text("The code could not be sent. Check the address, or try again later.")
            raise SubscriptionError(said, 502)
        self._checks[resident] = _Check(address, code, link, accounts.now() + CODE_LASTS_S)

    async def confirm(self, resident: str, code: str, language: str) -> None:
        if self.pending(resident) is None:
            raise SubscriptionError(Text("That code no longer works. Ask for a new one."))
        check = self._checks[resident]
        if not hmac.compare_digest("".join(code.split()).encode(), check.code.encode()):
            check.guesses += 1
            raise SubscriptionError(Text("That is not the code that was sent."))
        await self._subscriptions.add(resident, language, "email", check.address)
        self._checks.pop(resident, None)

    async def _count_code(self, resident: str) -> None:
        """A failed try counts too, or the server's answers would tell which addresses exist."""
        async with self._lock:
            now, before = self._accounts.now(), self._subscriptions.settings(resident)
            lately = [at for at in before.codes_mailed_at if at > now - PERIOD_DAYS * DAY_S]
            if len(lately) >= MOST_CODES:
                said = Text(
                    "You have asked for {n} codes in {days} days. Ask the manager to enter your "
                    "address for you.",
                    n=MOST_CODES,
                    days=PERIOD_DAYS,
                )
                raise SubscriptionError(said, 429)
            await self._subscriptions.change_settings(resident, codes_mailed_at=(*lately, now))


def _letter(site_name: str, address: str, code: str, language: str) -> Mail:
    _ = translator(language).gettext
    paragraphs = [
        _("Your code is {code}. Type it on your page within an hour.", code=code),
        _("If you did not ask for messages from {site}, ignore this one.", site=site_name),
    ]
    subject = _("{site}: confirm your address", site=site_name)
    return Mail(address, None, subject, "\n\n".join(paragraphs) + "\n")
