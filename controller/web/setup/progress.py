"""How far the guide has come. It is a file in the state directory, so it outlasts a restart."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from controller.ledger.files import draft_in, explained, publish

FILE_NAME = "setup.json"

Step = Literal["supply", "meter", "tariff", "pv", "chargers", "residents", "check"]
Outcome = Literal["done", "skipped"]


class Progress(BaseModel):
    finished: bool = Field(description="Until it is, the dashboard offers the guide.")
    steps: dict[Step, Outcome] = Field(description="A step that was not reached is left out.")


def read_progress(state_dir: Path) -> Progress:
    """A site that was not begun in the guide has no such file, and is not offered the guide."""
    try:
        return Progress.model_validate_json((state_dir / FILE_NAME).read_bytes())
    except (OSError, ValidationError):
        return Progress(finished=True, steps={})


def write_progress(state_dir: Path, progress: Progress) -> None:
    """Raises InputError."""
    path = state_dir / FILE_NAME
    with explained(path, "cannot be written"), draft_in(state_dir) as draft:
        draft.write_text(progress.model_dump_json())
        publish(draft, path)
