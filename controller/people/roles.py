"""Who may call fairamp: an admin, whoever does the billing, or a resident."""

from dataclasses import dataclass
from typing import Literal

from controller.model.times import DAY_S

StaffRole = Literal["admin", "billing"]
Role = Literal[StaffRole, "resident"]
LOGIN_S = 30 * DAY_S
ADMIN_TOKEN = "admin_token"
"""The name given to a caller who shows the site file's admin token."""


@dataclass(frozen=True, slots=True)
class Caller:
    role: Role
    name: str
    resident: str | None = None
    language: str = "en"
