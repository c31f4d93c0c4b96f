"""The site file's [mail] table."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr

from controller.model.email_address import EmailAddress
from controller.model.section import Section
from controller.model.site.meters import Host

USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class MailSection(Section):
    """Without this table, fairamp sends no e-mail to residents."""

    host: Host
    """The SMTP server's name or address."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """With `"starttls"` the connection is encrypted after the greeting, and with `"tls"` from the
    start. Either way, nothing is sent unless the server's certificate is valid."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """The server's port. Without it, that is 587 for `"starttls"`, 465 for `"tls"` and 25 for
    `"none"`."""
    username: str | None = Field(default=None, min_length=1)
    """The login, if the server asks for one."""
    password: SecretStr | None = None
    """The password for `username`. It is sent unencrypted only to a server on this machine."""
    ca: Path | None = None
    """The authority that signed the server's certificate. Without it, the system's authorities are
    trusted."""
    sender: EmailAddress
    """The address that messages come from. Most servers accept only the login's own."""
    sender_name: str | None = Field(default=None, max_length=200)
    """The name that is shown with that address. Without it, the site's name is used."""
    reply_to: EmailAddress | None = None
    """Where residents' replies go, if not to `sender`."""
    statements: bool = True
    """Whether closing a month sends its statements. With `false`, they go only when the staff send
    them."""

    @property
    def server_port(self) -> int:
        return self.port or USUAL_PORTS[self.security]
