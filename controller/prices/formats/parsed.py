"""What a reader gives back, or raises."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from controller.model.errors import InputError
from controller.model.series import Table


@dataclass(frozen=True)
class Parsed:
    format: str
    table: Table
    zone: tzinfo | None = None
    """The time zone that the file itself implies."""
    notes: Sequence[str] = ()
    """How the file was understood."""
    warnings: Sequence[str] = ()
    """What was assumed or left out, and might be wrong."""


class NotPublishedError(InputError):
    """An empty or placeholder day: ask again later."""


class ErrorReply(InputError):
    """The service answered with an error in place of data."""

    def __init__(self, place: str, cause: str, retry_at: float | None = None) -> None:
        super().__init__(place, f"is an error reply: {cause}")
        self.retry_at = retry_at
