"""The flags that the studies share."""

from pathlib import Path
from typing import Annotated

from typer import Option

ScenarioFile = Annotated[
    Path | None,
    Option("--scenario", metavar="FILE.toml", help="What differs from the built-in scenario."),
]
Seed = Annotated[int, Option("--seed", min=0, metavar="N", help="Of all that is drawn at random.")]
