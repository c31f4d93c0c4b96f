"""The JSON about one charger, for the OpenAPI description."""

from typing import Any

from pydantic import BaseModel, Field

from controller.model.transfers import State
from controller.web.garage_shapes import ChargerTestResult


class TransferStep(BaseModel):
    at: str
    status: str = Field(description="OCPP's word, or else Asked, Unanswered or NewVersion.")
    message: str


class Transfer(BaseModel):
    state: State
    url: str | None = Field(description="Without its user and query. Null if we did not order it.")
    at: str | None = Field(description="When the download is to begin, if not at once.")
    file: str | None = Field(description="The name that the charger gives its diagnostics.")
    firmware_before: str
    steps: list[TransferStep]


class Make(BaseModel):
    vendor: str
    model: str
    firmware: str = Field(description="As in its last boot. Empty if it gave none.")
    tests: list[ChargerTestResult] = Field(description="The last of each tested connector.")


class AboutCharger(Make):
    id: str
    update: Transfer | None = Field(description="The last update of its firmware.")
    diagnostics: Transfer | None


class ChargerReport(Make):
    """It holds no password, tag, resident, address or serial number."""

    fairamp: str
    listed: dict[str, Any] = Field(description="Its wiring and quirks in the site file.")
    capabilities: dict[str, Any]
    settings: dict[str, str | None] = Field(description="Those that say which profiles it takes.")
    reply_s: float
