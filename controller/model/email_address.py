"""An e-mail address, as the site file and requests give it."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from controller.texts import Text

LONGEST = 254
_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"


def checked_address(text: str) -> str:
    """One bare address in ASCII, which every mail server takes and no header can misread."""
    mailbox, _, domain = text.strip().rpartition("@")
    try:
        address = f"{mailbox}@{domain.encode('idna').decode().lower()}"
    except UnicodeError:
        address = ""
    # A mail program would decode "=?" as the start of an encoded word.
    is_plain = "=?" not in address and len(address) <= LONGEST
    if not (is_plain and re.fullmatch(rf"{_ATOM}(\.{_ATOM})*@{_LABEL}(\.{_LABEL})+", address)):
        raise ValueError(Text("it must be one address, such as name@example.org"))
    return address


def is_address(text: str) -> bool:
    try:
        checked_address(text)
    except ValueError:
        return False
    return True


EmailAddress = Annotated[str, Field(max_length=LONGEST), AfterValidator(checked_address)]
