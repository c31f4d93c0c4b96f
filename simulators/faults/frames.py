"""The frames about a session that a charger keeps until they are answered."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from controller.model.events import Need
from controller.model.reports import Metered, Reading, Report, Start, Stop, Transaction

Stage = Literal["started", "updated", "ended"]


@dataclass(slots=True)
class Session:
    tag: str
    need: Need | None
    began: float
    """By the charger's clock."""
    name: str | None
    """In OCPP 1.6, None until the start is answered."""
    opening_wh: int
    is_start_lost: bool = False
    energy_wh: int = 0
    """Once it has ended."""
    frames: int = 0


class Frame(NamedTuple):
    """It is kept through reboots too."""

    stage: Stage
    number: int
    session: Session
    sequence: int
    reading: Reading
    doomed: bool
    """The charger gives it up undelivered."""

    def report(self, speaks_v2: bool) -> Report:
        stage, number, session, sequence, reading, _ = self
        if speaks_v2:
            tag = session.tag if stage == "started" else None
            name = str(session.name)
            return Transaction(stage, name, sequence, reading.stamp, number, tag, None, (reading,))
        if stage == "started":
            return Start(number, session.tag, reading.register_wh, reading.stamp)
        if stage == "ended":
            return Stop(session.name, reading.register_wh, reading.stamp, session.tag)
        return Metered(number, session.name, (reading,))
