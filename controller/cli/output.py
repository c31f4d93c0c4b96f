"""What the commands that talk to the daemon have in common."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.system.terminal import inert_line

SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
ChargerId = Annotated[str, typer.Argument(metavar="CHARGER", help="The charger's id.")]
Connector = Annotated[int | None, typer.Option(help="Needed if the charger has several.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


class FailedError(Exception):
    """The input was good, but the daemon or the charger did not do it."""

    def __init__(self, message: str, answer: object = None) -> None:
        super().__init__(message)
        self.answer = answer or {"ok": False, "detail": message}


@contextmanager
def failures(as_json: bool) -> Iterator[None]:
    try:
        yield
    except FailedError as error:
        tell(f"error: {error}")
        show(error.answer, [], as_json)
        raise typer.Exit(1) from None


def ask_daemon(site: Path, as_json: bool, method: str, route: str, body: object = None) -> Any:
    from controller.cli.remote import DaemonClient

    with failures(as_json):
        return DaemonClient(site).ask(method, route, body)


def show(answer: object, lines: list[str], as_json: bool) -> None:
    for line in [json.dumps(answer, indent=2)] if as_json else map(inert_line, lines):
        print(line)


def tell(line: str) -> None:
    print(inert_line(line), file=sys.stderr)
