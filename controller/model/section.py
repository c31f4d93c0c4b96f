"""What every table of the site file has in common."""

from enum import Enum, auto
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Phase = Literal["L1", "L2", "L3"]
Id = Annotated[str, Field(min_length=1)]
Port = Annotated[int, Field(ge=0, le=65535)]

EVERY_ADDRESS = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
"""The hosts that listen on all of a machine's addresses, each with its loopback."""


class Reaches(Enum):
    """Marks a key that names something on the machine, and that a page may still set."""

    OWN_FOLDER = auto()
    SERIAL_PORT = auto()


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
