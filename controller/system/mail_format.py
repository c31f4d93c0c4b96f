"""Writes an e-mail in which names stay text.

Headers are encoded here and not by the library's own folding, which reads a name such as
"=?utf-8?q?=0A?=" as an instruction, and in some releases drops the quotes around a long name.
"""

import re
from email.header import Header
from email.mime.application import MIMEApplication
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.policy import compat32
from email.utils import formatdate, make_msgid
from typing import NamedTuple

from controller.model.site.mail import MailSection
from controller.system.plain_text import one_line

PLAIN_NAME = re.compile(r"[A-Za-z0-9 -]*")
PLAIN_SUBJECT = re.compile(r"[ -<>-~]*")
"""ASCII without the equals sign, with which an encoded word begins."""
AS_WRITTEN = compat32.clone(linesep="\r\n", max_line_length=None)


class Attachment(NamedTuple):
    name: str
    """In ASCII."""
    subtype: str
    """As in application/pdf."""
    content: bytes


class Mail(NamedTuple):
    address: str
    """One that has been checked as an EmailAddress."""
    name: str | None
    subject: str
    text: str
    attachments: tuple[Attachment, ...] = ()


def encoded(mail: Mail, server: MailSection, site_name: str, now: float) -> bytes:
    message: MIMEText | MIMEMultipart = MIMEText(mail.text, "plain", "utf-8")
    if mail.attachments:
        message = MIMEMultipart(_subparts=[message, *map(_part, mail.attachments)])
    message["From"] = _mailbox(server.sender_name or site_name, server.sender)
    message["To"] = _mailbox(mail.name or "", mail.address)
    if server.reply_to:
        message["Reply-To"] = server.reply_to
    message["Subject"] = _header(mail.subject, PLAIN_SUBJECT)
    message["Date"] = formatdate(now, usegmt=True)
    message["Message-ID"] = make_msgid(domain=server.sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    return message.as_bytes(policy=AS_WRITTEN)


def _mailbox(name: str, address: str) -> str:
    return f"{_header(name, PLAIN_NAME)} <{address}>".lstrip()


def _header(text: str, plain: re.Pattern[str]) -> str:
    text = one_line(text)
    return Header(text, "us-ascii" if plain.fullmatch(text) else "utf-8").encode(maxlinelen=66)


def _part(attachment: Attachment) -> MIMEApplication:
    part = MIMEApplication(attachment.content, attachment.subtype)
    part.add_header("Content-Disposition", "attachment", filename=attachment.name)
    return part
