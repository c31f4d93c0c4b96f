"""fairamp sheet: what to type into each charger, and a card for each resident, to print."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from controller.cli.output import FailedError, SitePath, failures, tell
from controller.model.errors import InputError
from controller.model.section import EVERY_ADDRESS
from controller.system.private_file import private_file

if TYPE_CHECKING:
    from controller.model.site import Site

LOOPBACK = ("127.", "::1", "localhost")
Card = dict[str, Any]


def sheet(
    site_file: SitePath,
    output: Annotated[Path, Argument(metavar="FILE", help="A new HTML file.")],
    host: Annotated[str | None, Option(help="This machine's address on the network.")] = None,
    links: Annotated[
        bool, Option("--links", help="Also make a link for each resident who has none.")
    ] = False,
) -> None:
    """Write a page to print: the chargers' URLs and passwords, and residents' QR codes."""
    from controller.config.loading import load_site

    site = load_site(site_file)
    machine = _machine(site.ocpp.host, host)
    if site.ocpp.host.startswith(LOOPBACK):
        tell('warning: only this machine can connect; set host = "0.0.0.0" under [ocpp]')
    origin = _origin(site, host) if links else None
    cards: list[Card] = []
    failure = None
    with failures(as_json=False):
        # A link is shown only once, so the file is open before any is made.
        with private_file(output) as file:
            try:
                if origin:
                    _make_cards(site_file, origin, cards)
            except (FailedError, InputError) as error:
                if not cards:
                    raise
                failure = FailedError(f"not every resident has a card: {error}")
            file.write(_page(site, machine, cards))
        print(f"Wrote {output} (chargers: {len(site.chargers)}, residents' cards: {len(cards)}).")
        print("It holds secrets: print it from a browser, then delete it.")
        if failure:
            raise failure


def _machine(listening: str, host: str | None) -> str:
    from controller.model.site.http import ORIGIN

    if host is None and listening in EVERY_ADDRESS:
        raise InputError("--host", "is needed: this machine's address, which `hostname -I` shows")
    if host is not None and not ORIGIN.fullmatch(f"http://{_bracketed(host.lower())}:1"):
        raise InputError("--host", "must be a name or an IP address alone, as in 192.168.1.10")
    if host is not None and host.count(":") == 1:
        raise InputError("--host", "takes no port: the site file gives that")
    return host or listening


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def _origin(site: "Site", host: str | None) -> str:
    http = site.http
    if http.public_url:
        return http.public_url
    if http.host.startswith(LOOPBACK):
        cause = 'no phone could open them; set public_url, or host = "0.0.0.0", under [http]'
        raise InputError("--links", cause)
    return f"http://{_bracketed(_machine(http.host, host))}:{http.port}"


def _make_cards(site_file: Path, origin: str, cards: list[Card]) -> None:
    from controller.cli.remote import DaemonClient

    remote = DaemonClient(site_file)
    residents = [each for each in remote.ask("GET", "residents") if each["state"] != "former"]
    if kept := [each["id"] for each in residents if each["link_made"]]:
        tell(f"note: these keep their link, which cannot be shown again: {', '.join(kept)}")
    for each in residents:
        if not each["link_made"]:
            url = remote.ask("POST", "residents/link", {"resident": each["id"]})["url"]
            cards.append(each | {"url": f"{origin}/r/{url.rpartition('/')[2]}"})


def _page(site: "Site", machine: str, cards: list[Card]) -> str:
    import segno

    from controller.chargers.adoption import charger_url
    from controller.web.pages import environment

    named = site.model_copy(update={"ocpp": site.ocpp.model_copy(update={"host": machine})})
    template = environment().get_template("sheet.html")
    return template.render(
        site=site,
        cards=cards,
        url_of=partial(charger_url, named),
        qr=lambda url: segno.make_qr(url, error="m").svg_data_uri(omitsize=True, light="#fff"),
    )
