"""The command that tries the addresses for notifications."""

from typing import Annotated

import typer

from controller.cli.output import AsJson, SitePath, failures, show

Resident = Annotated[str | None, typer.Option(help="Write to this resident, not the managers.")]


def notify(site: SitePath, resident: Resident = None, as_json: AsJson = False) -> None:
    """Have the running daemon send a test notification."""
    from controller.cli.remote import DaemonClient

    with failures(as_json):
        answer = DaemonClient(site).ask("POST", "notify/test", {"resident": resident})
    lines = [f"{each['recipient']}: {each['error'] or 'sent'}" for each in answer["results"]]
    show(answer, lines, as_json)
    if not answer["ok"]:
        raise typer.Exit(1)
