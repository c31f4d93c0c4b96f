"""What every polled device has in common."""

from typing import Protocol

from controller.devices.meters.readings import Values

TIMEOUT_S = 2.0


class LinkError(Exception):
    """The device gave no answer, or refused. The text is the cause, and holds no secret."""


class Device(Protocol):
    origin: str
    """Its name in an alarm."""

    async def read(self) -> Values:
        """Raises LinkError or InputError."""
