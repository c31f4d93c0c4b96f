"""What every polled device has in common."""

from typing import Literal, Protocol

from controller.devices.meters.readings import Values

TIMEOUT_S = 2.0

Trouble = Literal[
    "unreachable", "silent", "garbled", "login", "no_port", "port_denied", "port_busy", "refused"
]


class LinkError(Exception):
    """The device gave no answer, or refused. The text is the cause, and holds no secret."""

    def __init__(self, cause: str, trouble: Trouble = "refused") -> None:
        super().__init__(cause)
        self.trouble = trouble


class Device(Protocol):
    origin: str
    """Its name in an alarm."""

    async def read(self) -> Values:
        """Raises LinkError or InputError."""
