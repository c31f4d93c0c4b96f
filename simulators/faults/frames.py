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
    reason: str = "evdisconnected"
    """Why it ended."""
    started_with: str | None = None
    """The tag of the remote start that began it. `tag` is always that of the car's driver."""
    follows_pause: bool = False
    """The connector's last session ended in a pause, so the two may be booked as one."""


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
        tag, reason = session.started_with or session.tag, session.reason * (stage == "ended")
        if speaks_v2:
            name, shown = str(session.name), tag if stage == "started" else None
            at = reading.stamp
            return Transaction(stage, name, sequence, at, number, shown, None, (reading,), reason)
        if stage == "started":
            return Start(number, tag, reading.register_wh, reading.stamp)
        if stage == "ended":
            return Stop(session.name, reading.register_wh, reading.stamp, tag, (), reason)
        return Metered(number, session.name, (reading,))
