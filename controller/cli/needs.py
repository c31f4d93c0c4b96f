"""fairamp need, and fairamp preferences: what residents want, through the running daemon."""

import json
from typing import Annotated
from urllib.parse import quote

from typer import Argument, Option

from controller.cli.output import AsJson, ChargerId, Connector, SitePath, failures, show
from controller.model.errors import InputError


def need(
    site: SitePath,
    charger: ChargerId,
    settings: Annotated[
        list[str] | None,
        Argument(metavar="[KEY=VALUE]...", help="Such as distance_km=120 or charge_now=true."),
    ] = None,
    withdraw: Annotated[bool, Option("--withdraw", help="Take the declared need back.")] = False,
    connector: Connector = None,
    as_json: AsJson = False,
) -> None:
    """Declare what an open session needs."""
    from controller.cli.remote import DaemonClient

    body = _fields(settings) | {"charger": charger, "connector": connector, "withdraw": withdraw}
    with failures(as_json):
        answer = DaemonClient(site).ask("POST", "need", body)
    keys = ("need_kwh", "need_source", "expected_finish", "shortfall_kwh")
    lines = [f"{key} = {answer[key]}" for key in keys if answer[key] is not None]
    show(answer, lines + [f"note: {note}" for note in answer["notes"]], as_json)


def preferences(
    site: SitePath,
    resident: Annotated[str, Argument(metavar="RESIDENT", help="The resident's id.")],
    settings: Annotated[
        list[str] | None,
        Argument(metavar="[KEY=VALUE]...", help="Such as learn=false. null is the site file's."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show or change a resident's preferences."""
    from controller.cli.remote import DaemonClient

    route = f"preferences?resident={quote(resident, safe='', errors='replace')}"
    with failures(as_json):
        if fields := _fields(settings):
            answer = DaemonClient(site).ask("PATCH", route, fields)["preferences"]
        else:
            answer = DaemonClient(site).ask("GET", route)
    show(answer, [f"{key} = {json.dumps(value)}" for key, value in answer.items()], as_json)


def _fields(settings: list[str] | None) -> dict[str, object]:
    fields: dict[str, object] = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not (key and equals):
            raise InputError(setting, "must be KEY=VALUE")
        if key in fields:
            raise InputError(key, "is given twice")
        try:
            fields[key] = json.loads(text)
        except (ValueError, RecursionError) as error:
            if text.startswith(("[", "{")):
                raise InputError(key, f"is not JSON: {error}") from None
            fields[key] = text  # Words and times need no quotes.
    return fields
