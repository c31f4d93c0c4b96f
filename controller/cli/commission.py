"""Bringing a charger into the site: knocks, adopt, remove, test and reload."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

import typer
from typer import Option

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
from controller.model.errors import InputError


def reload(site: SitePath, as_json: AsJson = False) -> None:
    """Have the running daemon read its site file again."""
    from controller.cli.remote import DaemonClient

    with failures(as_json):
        answer = DaemonClient(site).ask("POST", "reload")
    _warn_of(answer)
    show(answer, ["Reloaded.", *(f"Added {name}." for name in answer["added"])], as_json)


def knocks(site: SitePath, as_json: AsJson = False) -> None:
    """List the chargers that tried to connect and were kept out."""
    from controller.cli.remote import DaemonClient

    with failures(as_json):
        found = DaemonClient(site).ask("GET", "knocks")
    lines = [
        f"{each['id']}  from {each['address']}, attempt {each['count']} at "
        f"{each['last_seen']}: {each['cause']}"
        for each in found
    ]
    show(found, lines or ["No charger has been kept out."], as_json)


def adopt(
    site: SitePath,
    charger: ChargerId,
    circuit: Annotated[str | None, Option(help="Needed if the site has several.")] = None,
    phases: Annotated[str, Option(help="The site phase on each terminal.")] = "L1,L2,L3",
    max_a: Annotated[int, Option(help="For each connector.")] = 16,
    connectors: Annotated[int, Option(help="How many cars it can charge at once.")] = 1,
    password: Annotated[str | None, Option(help="Without it, a fresh one is made.")] = None,
    resident: Annotated[str | None, Option(help="Its space's holder, from the site file.")] = None,
    start: Annotated[
        str, Option(help="card, or plug to start for the holder on plug-in.")
    ] = "card",
    access: Annotated[str, Option(help="shared, or private to refuse others' cards.")] = "shared",
    brand: Annotated[
        str | None, Option(help="Its make, to be shown how to point it at fairamp.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Add a charger to the site file, and have the daemon admit it."""
    from controller.chargers.adoption import (
        add_charger,
        charger_url,
        chosen,
        steps_for,
        trimmed_id,
    )
    from controller.cli.remote import DaemonClient
    from controller.config.loading import load_site
    from controller.config.secrets import fresh_password

    charger = trimmed_id(charger)
    if circuit is None:
        circuits = [each.id for each in load_site(site, secrets=False).circuits]
        if len(circuits) > 1:
            raise InputError("--circuit", f"name the one that feeds it: {', '.join(circuits)}")
        circuit = circuits[0]
    password = fresh_password() if password is None else password
    keys = {
        "id": charger,
        "circuit": circuit,
        "phases": phases.upper().replace(",", " ").split(),
        "max_a": max_a,
        "connectors": connectors,
        "password": password,
        **chosen({"resident": resident, "start": start, "access": access, "brand": brand}),
    }
    _confirm_pauses(site, keys, asks=sys.stdin.isatty() and not as_json)
    url = charger_url(add_charger(site, keys).site, charger)
    trouble = None
    try:
        reloaded = DaemonClient(site).ask("POST", "reload")
        _warn_of(reloaded | {"warnings": []})
        if charger not in reloaded["added"]:
            trouble = "the daemon's own site file did not gain this charger"
    except (FailedError, InputError) as error:
        trouble = str(error)
    answer = {"ok": trouble is None, "id": charger, "url": url, "password": password}
    lines = [f"Added to {site}. Set these in the charger:", f"  URL       {url}"]
    lines += [f"  User      {charger}", f"  Password  {password}"]
    lines += [f"{number}. {step}" for number, step in enumerate(steps_for(brand), 1)]
    show(answer | {"steps": steps_for(brand)}, lines, as_json)
    if resident is None and (start, access) != ("card", "shared"):
        tell(f"warning: its space needs a holder: fairamp resident give SITE ID --space {charger}")
    if trouble:
        tell(f"error: the file is written, but not yet in force: {trouble}")
        raise typer.Exit(1)


def remove(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Take a charger out of the site file. Release it first, if it is to charge elsewhere."""
    from controller.chargers.adoption import remove_charger
    from controller.cli.remote import DaemonClient

    remove_charger(site, charger)
    with failures(as_json):
        try:
            reloaded = DaemonClient(site).ask("POST", "reload")
        except (FailedError, InputError) as error:
            raise FailedError(f"the file is written, but not yet in force: {error}") from None
    _warn_of(reloaded)
    answer = {"ok": True, "id": charger, "still_counted": charger in reloaded["still_counted"]}
    show(answer, [f"Removed from {site}."], as_json)


def test(
    site: SitePath,
    charger: ChargerId,
    connector: Connector = None,
    quick: Annotated[bool, Option("--quick", help="Only step the limit.")] = False,
    offline: Annotated[
        bool, Option("--offline", help="Also keep it offline while you start a new session.")
    ] = False,
    to: Annotated[Path | None, Option("--report", help="Write a report to send in.")] = None,
    as_json: AsJson = False,
) -> None:
    """With a car plugged in, check a charger's limits, pause, lease, fallback, meter and phases."""
    from controller.cli.remote import DaemonClient

    if quick and offline:
        raise InputError("--quick", "leaves out what --offline adds; give one of them")
    if to and not to.absolute().parent.is_dir():
        raise InputError(str(to), "its folder does not exist")
    scope = "quick" if quick else "offline" if offline else "usual"
    with failures(as_json):
        result = {"ok": False, "detail": "the daemon stopped during the test"}
        for line in DaemonClient(site).follow(
            "charger/test", {"charger": charger, "connector": connector, "scope": scope}
        ):
            if "progress" in line:
                tell(line["progress"])
            result = line.get("result", result)
        if to and "detail" not in result:
            try:
                to.write_text(json.dumps(_report(site, charger), indent=2) + "\n")
            except OSError as error:
                tell(f"warning: {to} cannot be written: {error.strerror}; try `charger report`")
        _conclude(result, as_json)


def report(site: SitePath, charger: ChargerId) -> None:
    """Print a charger's make, traits and last tests as JSON, without secrets, to send in."""
    with failures(as_json=False):
        show(_report(site, charger), [], as_json=True)


def _report(site: Path, charger: str) -> Any:
    from controller.cli.remote import DaemonClient

    query = urlencode({"charger": charger}, errors="replace")
    return DaemonClient(site).ask("GET", f"charger/report?{query}")


def _conclude(result: dict[str, Any], as_json: bool) -> None:
    if "detail" in result:
        raise FailedError(result["detail"])
    lines = [
        f"  {each['status'].replace('_', ' '):12} {each['title']}: {each['detail']}"
        for each in result["checks"]
    ]
    show(result, [result["headline"], *lines], as_json)
    if not result["ok"]:
        raise typer.Exit(1)


def _confirm_pauses(site: Path, keys: dict[str, Any], *, asks: bool) -> None:
    from controller.cli.remote import DaemonClient

    query = {key: keys[key] for key in ("id", "circuit", "max_a", "connectors")}
    query["phases"] = " ".join(keys["phases"])
    try:
        route = f"adopt/warnings?{urlencode(query, errors='replace')}"
        warnings = DaemonClient(site).ask("GET", route)["warnings"]
    except (FailedError, InputError):
        return  # The steps that follow report a bad key, or a daemon that does not answer.
    for warning in warnings:
        tell(f"warning: {warning}")
    if warnings and asks and not typer.confirm("Add it now?", err=True):
        raise typer.Exit(1)


def _warn_of(reloaded: dict[str, Any]) -> None:
    for warning in reloaded.get("warnings", ()):
        tell(f"warning: {warning}")
    for name in reloaded["removed"]:
        if name in reloaded.get("still_counted", ()):
            tell(
                f"warning: {name} was removed, but is counted until it is known to draw nothing. "
                f"If it has been disconnected for good, run: fairamp release SITE {name}"
            )
        else:
            tell(f"warning: {name} was removed; whatever it draws is no longer counted")
    if keys := reloaded["restart_needed"]:
        tell(f"warning: only a restart changes {', '.join(keys)}")
