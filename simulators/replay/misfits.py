"""Apart from the rest, so that the command's help needs no heavy import."""

from enum import StrEnum


class Misfits(StrEnum):
    """What becomes of a session that lacks an end, overlaps another or has no charger here."""

    REFUSE = "refuse"
    MEND = "mend"
    RESEAT = "reseat"
