"""fairamp simulate."""

import math
from pathlib import Path
from typing import Annotated

import typer

from controller.domain.errors import InputError


def simulate(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    url: Annotated[
        str | None,
        typer.Option(help="The central system, without a charger's id. Default: the site's own."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks the cars and their hours.")] = 1,
    duration: Annotated[
        float | None, typer.Option(help="Stop after so many seconds. Default: at Ctrl-C.")
    ] = None,
) -> None:
    """Simulate the site's chargers and cars, against this or any central system."""
    import asyncio

    from controller.files.site import load_site
    from simulators.garage import simulate as simulation

    if duration is not None and not duration > 0:
        raise InputError("--duration", f"{duration:g} is not a number of seconds above 0")
    loaded = load_site(site)
    if url is None and loaded.ocpp.port == 0:
        raise InputError(f"{site}: ocpp.port", "0 lets the daemon pick a port, so give --url")
    address = simulation.own_url(loaded) if url is None else url
    simulation.check_url(address, f"{site}: ocpp.host" if url is None else "--url")
    if not any(resident.tags for resident in loaded.residents):
        note = (
            f"The site lists no tags, so drivers show {simulation.STRANGER}, which may be refused."
        )
        typer.echo(note, err=True)
    live = asyncio.run(simulation.run(loaded, address, seed, duration or math.inf))
    typer.echo(simulation.summary(live))
    if not any(client.talk.booted for client in live.clients.values()):
        typer.echo(f"error: no charger was accepted at {address}", err=True)
        raise typer.Exit(1)
