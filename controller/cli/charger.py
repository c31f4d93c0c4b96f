"""fairamp charger, and fairamp release: orders for a charger, through the running daemon."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.output import (
    AsJson,
    ChargerId,
    Connector,
    FailedError,
    SitePath,
    failures,
    show,
    tell,
)

OUTCOMES = {
    "done": "accepted",
    "after_restart": "stored it, but it takes effect only after a restart",
    "scheduled": "has not done it yet, and will once its sessions have ended",
    "in_line": "has the car in line, and starts it when its turn comes",
    "begun": "has taken the order",
    "wait_ended": "had a car in line, whose session has now ended",
    "put_back": "accepted, but fairamp puts its own value back when the charger next connects; "
    "to change the meter interval for good, set ocpp.meter_interval_s in the site file",
    "forgotten": "is gone",
    "relearning": "will be learnt again",
    "refused": "refused",
    "not_sent": "was sent nothing, because its OCPP cannot express this order",
    "error": "answered with an error, and may or may not have obeyed",
    "unanswered": "did not answer, and may or may not have obeyed",
    "offline": "is not connected",
}
Station = Annotated[int | None, Option("--connector", help="Without it, the whole station.")]


def start(
    site: SitePath,
    charger: ChargerId,
    resident: Annotated[str, Argument(metavar="RESIDENT", help="Whose session it is.")],
    connector: Connector = None,
    as_json: AsJson = False,
) -> None:
    """Start a session for a resident."""
    _order(site, "start", charger, as_json, connector=connector, resident=resident)


def stop(
    site: SitePath,
    charger: ChargerId,
    connector: Connector = None,
    session: Annotated[int | None, Option(help="End it only if it has this id.")] = None,
    as_json: AsJson = False,
) -> None:
    """End the open session."""
    _order(site, "stop", charger, as_json, connector=connector, session=session)


def unlock(
    site: SitePath, charger: ChargerId, connector: Connector = None, as_json: AsJson = False
) -> None:
    """Unlock the cable."""
    _order(site, "unlock", charger, as_json, connector=connector)


def reset(
    site: SitePath,
    charger: ChargerId,
    hard: Annotated[bool, Option("--hard", help="At once, as a power cut would.")] = False,
    as_json: AsJson = False,
) -> None:
    """Restart the charger."""
    _order(site, "reset", charger, as_json, hard=hard)


def enable(
    site: SitePath, charger: ChargerId, connector: Station = None, as_json: AsJson = False
) -> None:
    """Make the charger available."""
    _order(site, "availability", charger, as_json, connector=connector, available=True)


def disable(
    site: SitePath, charger: ChargerId, connector: Station = None, as_json: AsJson = False
) -> None:
    """Take the charger out of service."""
    _order(site, "availability", charger, as_json, connector=connector, available=False)


def get(
    site: SitePath,
    charger: ChargerId,
    keys: Annotated[list[str] | None, Argument(metavar="[KEY]...", help="Or else all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Read the charger's settings."""
    _order(site, "get", charger, as_json, keys=keys or [])


def set_(
    site: SitePath,
    charger: ChargerId,
    key: Annotated[str, Argument(metavar="KEY", help="In OCPP 2, Component.Variable.")],
    value: Annotated[str, Argument(metavar="VALUE", help="The new value, as text.")],
    as_json: AsJson = False,
) -> None:
    """Change one of the charger's settings."""
    _order(site, "set", charger, as_json, key=key, value=value)


def send_tags(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Send the residents' tags, so that they can start while the daemon is down."""
    _order(site, "send-tags", charger, as_json)


def clear_profiles(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Clear every charging profile, and send ours again."""
    _order(site, "clear-profiles", charger, as_json)


def relearn(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Forget how the charger obeys its limits, and find that out again."""
    _order(site, "relearn", charger, as_json)


def release(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Remove our profiles from a charger that leaves the site."""
    from controller.model.orders import NO_LONGER_COUNTED

    if _order(site, "release", charger, as_json) == NO_LONGER_COUNTED:
        return
    tell(
        f"warning: {charger} is now unlimited, and nothing keeps it within the fuses. "
        "Disconnect it, then take it out of the site file and reload."
    )


def send_order(site: Path, name: str, charger: str, **fields: object) -> tuple[Any, str]:
    """Returns the answer, and the same as a line. Raises FailedError unless it was accepted."""
    from controller.cli.remote import DaemonClient

    answer = DaemonClient(site).ask("POST", f"charger/{name}", {"charger": charger, **fields})
    detail = f" ({answer['detail']})" if answer["detail"] else ""
    outcome = f"{charger} {OUTCOMES[answer['effect']]}{detail}"
    if not answer["ok"]:
        raise FailedError(outcome, answer)
    return answer, outcome


def _order(site: Path, name: str, charger: str, as_json: bool, **fields: object) -> str:
    """Returns the detail of the charger's answer."""
    with failures(as_json):
        answer, outcome = send_order(site, name, charger, **fields)
    settings = [
        f"{key} = {'(no value)' if value is None else value}"
        for key, value in answer.get("settings", {}).items()
    ]
    if name == "relearn":
        settings = [outcome, *(f"forgotten: {each}" for each in settings)]
    show(answer, settings or [outcome], as_json)
    return str(answer["detail"])
