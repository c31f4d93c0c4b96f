"""fairamp charger firmware, diagnostics and show: the two transfers, and their progress."""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.charger import send_order
from controller.cli.output import AsJson, ChargerId, FailedError, SitePath, failures, show, tell
from controller.model.errors import InputError

POLL_S = 1
Retries = Annotated[int | None, Option(help="How often the charger is to try again.")]
Wait = Annotated[int, Option(min=0, help="Seconds to follow the progress. 0 returns at once.")]


def firmware(
    site: SitePath,
    charger: ChargerId,
    url: Annotated[str, Argument(metavar="URL", help="Where the charger can download the file.")],
    at: Annotated[str | None, Option(help="When to download, with a UTC offset.")] = None,
    certificate: Annotated[Path | None, Option(help="The maker's certificate, in PEM.")] = None,
    signature: Annotated[Path | None, Option(help="The file's signature, in base64.")] = None,
    retries: Retries = None,
    wait: Wait = 1800,
    as_json: AsJson = False,
) -> None:
    """Have a charger update its firmware, and follow the progress unless it is for later."""
    signed = {"certificate": _text_of(certificate), "signature": _text_of(signature)}
    with failures(as_json):
        send_order(site, "firmware", charger, url=url, at=at, retries=retries, **signed)
        _follow(site, charger, "update", 0 if at else wait, as_json)


def diagnostics(
    site: SitePath,
    charger: ChargerId,
    url: Annotated[str, Argument(metavar="URL", help="A folder to which the charger can upload.")],
    since: Annotated[str | None, Option(help="The oldest entry, with a UTC offset.")] = None,
    until: Annotated[str | None, Option(help="The newest entry, with a UTC offset.")] = None,
    retries: Retries = None,
    wait: Wait = 600,
    as_json: AsJson = False,
) -> None:
    """Have a charger upload its diagnostics, and follow the progress."""
    with failures(as_json):
        send_order(site, "diagnostics", charger, url=url, since=since, until=until, retries=retries)
        _follow(site, charger, "diagnostics", wait, as_json)


def show_(site: SitePath, charger: ChargerId, as_json: AsJson = False) -> None:
    """Show a charger's make, the progress of its update and diagnostics, and its last test."""
    with failures(as_json):
        about = _about(site, charger)
    lines = [f"{name:9} {about[name] or '(not given)'}" for name in ("vendor", "model", "firmware")]
    for name in ("update", "diagnostics"):
        if transfer := about[name]:
            lines += [_heading(name, transfer), *(f"  {_step(s)}" for s in transfer["steps"])]
    for test in about["tests"]:
        lines.append(f"test of connector {test['connector']} at {test['at']}: {test['headline']}")
    show(about, lines, as_json)


def _follow(site: Path, charger: str, name: str, wait_s: int, as_json: bool) -> None:
    end, told = time.monotonic() + wait_s, list[Any]()
    while True:
        about = _about(site, charger)
        transfer = about[name]
        for step in transfer["steps"]:
            if step not in told:
                tell(_step(step))
        told, is_open = transfer["steps"], transfer["state"] in ("waiting", "running")
        if not is_open or time.monotonic() >= end:
            break
        time.sleep(POLL_S)
    ok = transfer["state"] == "done" or (is_open and not wait_s)
    answer = {"ok": ok, **transfer, "firmware": about["firmware"]}
    lines = [_heading(name, transfer)]
    if is_open:
        lines.append(f"`fairamp charger show SITE {charger}` tells how it goes on.")
    elif name == "update":
        lines.append(f"The charger's last boot gave the version {about['firmware'] or '(none)'}.")
    if not ok:
        raise FailedError(f"no end after {wait_s} s. {lines[1]}" if is_open else lines[0], answer)
    show(answer, lines, as_json)


def _about(site: Path, charger: str) -> Any:
    from urllib.parse import urlencode

    from controller.cli.remote import DaemonClient

    query = urlencode({"charger": charger}, errors="replace")
    return DaemonClient(site).ask("GET", f"charger/about?{query}")


def _heading(name: str, transfer: dict[str, Any]) -> str:
    facts = [transfer["url"], transfer["file"], transfer["at"] and f"not before {transfer['at']}"]
    return ", ".join(filter(None, [f"{name}: {transfer['state']}", *facts]))


def _step(step: dict[str, str]) -> str:
    return f"{step['at']}  {step['message']}"


def _text_of(path: Path | None) -> str | None:
    try:
        return None if path is None else path.read_text("ascii").strip()
    except OSError as error:
        raise InputError(str(path), f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(str(path), "is not text; give it as PEM or base64") from None
