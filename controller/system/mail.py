"""Hands one message to the site's mail server. It knows nothing of what the message is about.

How it works: SMTP cannot deliver exactly once. If the link is lost after the message has gone out
and before the server has answered, nobody knows whether it was taken. So `send` tells its caller
just before that step, and a failure says whether it fell within it.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from enum import Enum, auto
from typing import NamedTuple

from controller.model.errors import InputError
from controller.model.site import ClientTls
from controller.model.site.mail import MailSection
from controller.system.mail_format import Mail, encoded
from controller.system.plain_text import one_line
from controller.system.tls import client_context
from controller.texts import Text

TIMEOUT_S = 60
DATA_TIMEOUT_S = 300
"""A server may scan the message before it answers, and giving up then leaves a doubt."""
QUIT_TIMEOUT_S = 1
LONGEST_REPLY = 200
NOT_OFFERED = {"STARTTLS": "STARTTLS extension not supported", "TLS": "WRONG_VERSION_NUMBER"}
"""By encryption: what the library's error says if the server does not offer it."""


class Step(Enum):
    SERVER = auto()
    """Connecting, logging in and naming the sender. Any other message would fail here too."""
    RECIPIENT = auto()
    DATA = auto()


class Failure(NamedTuple):
    step: Step
    cause: Text
    """It names no address, so it may be logged."""
    code: int | None = None
    """The server's reply code, or None if it gave none."""

    @property
    def is_permanent(self) -> bool:
        return self.code is not None and self.code >= 500

    @property
    def may_have_arrived(self) -> bool:
        return self.step is Step.DATA and self.code is None


class MailError(Exception):
    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.cause)
        self.failure = failure


async def send(
    server: MailSection,
    site_name: str,
    mail: Mail,
    now: float,
    before_data: Callable[[], Awaitable[object]] | None = None,
) -> None:
    """Raises MailError, or what `before_data` raises. Cancelling it drops the link at once."""
    import aiosmtplib

    content, context = encoded(mail, server, site_name, now), None
    with _failing_at(Step.SERVER):
        if server.security != "none":
            context = await asyncio.to_thread(client_context, ClientTls(ca=server.ca), "mail")
    client = aiosmtplib.SMTP(
        hostname=server.host,
        port=server.server_port,
        username=server.username,
        password=server.password.get_secret_value() if server.password else None,
        # A small box's own name is seldom a full one, which strict servers refuse.
        local_hostname=server.sender.rpartition("@")[2],
        use_tls=server.security == "tls",
        start_tls=server.security == "starttls",
        tls_context=context,
        timeout=TIMEOUT_S,
    )
    with closing(client):
        with _failing_at(Step.SERVER):
            await client.connect()
            await client.mail(server.sender)
        with _failing_at(Step.RECIPIENT):
            await client.rcpt(mail.address)
        if before_data:
            await before_data()
        with _failing_at(Step.DATA):
            await client.data(content, timeout=DATA_TIMEOUT_S)
        with suppress(aiosmtplib.SMTPException, OSError):
            await client.quit(timeout=QUIT_TIMEOUT_S)


@contextmanager
def _failing_at(step: Step) -> Iterator[None]:
    import aiosmtplib

    try:
        yield
    except aiosmtplib.SMTPResponseException as error:
        cause = Text("the mail server answered “{reply}”", reply=_told(error.code, error.message))
        # The library gives a code of its own to an answer that it cannot read.
        code = error.code if 400 <= error.code < 600 else None
        raise MailError(Failure(step, cause, code)) from None
    except TimeoutError:
        raise MailError(Failure(step, Text("the mail server did not answer in time"))) from None
    except (aiosmtplib.SMTPException, OSError, UnicodeError, InputError) as error:
        cause = Text("the link to the mail server failed: {detail}", detail=_told(error))
        if lacking := next((key for key, sign in NOT_OFFERED.items() if sign in str(error)), None):
            cause = Text(
                "the mail server does not take {encryption} on this port; enter the encryption "
                "and the port that your mail provider gives",
                encryption=lacking,
            )
        raise MailError(Failure(step, cause)) from None


def _told(*parts: object) -> str:
    text = one_line(" ".join(map(str, parts)))[:LONGEST_REPLY]
    return re.sub(r"[^\s<(]+@[^\s>)]*", "…", text)
