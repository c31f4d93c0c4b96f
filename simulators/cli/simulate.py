"""fairamp simulate."""

import math
from pathlib import Path
from typing import Annotated

import typer

from controller.model.errors import InputError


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
    ocpp: Annotated[
        str,
        typer.Option(help="1.6, 2.0.1, 2.1, or mixed. Chargers with max_discharge_a speak 2.1."),
    ] = "1.6",
    quirk: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A fault of real chargers, cars or meters. Repeatable."),
    ] = None,
    hardware: Annotated[
        str | None,
        typer.Option(help="slow, quick, or slow with fewer readings: energy or mute."),
    ] = None,
    building: Annotated[
        str | None, typer.Option(help="The building's own load: steady or spiky. Default: none.")
    ] = None,
    ca: Annotated[
        Path | None, typer.Option(help="The authority to trust on wss://. Default: the system's.")
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(help="A folder with a certificate and key for each: <id>.pem.")
    ] = None,
) -> None:
    """Simulate the site's chargers and cars, against this or any central system."""
    import asyncio

    from controller.config.loading import load_site
    from simulators.garage import simulate as simulation
    from simulators.garage.cast import cast

    if duration is not None and not duration > 0:
        raise InputError("--duration", f"{duration:g} is not a number of seconds above 0")
    loaded = load_site(site)
    players = cast(loaded, ocpp, quirk or [], ca, certs, hardware, building)
    secure = bool(ca or certs) or any(each.security_profile > 1 for each in loaded.chargers)
    address = simulation.own_url(loaded, secure) if url is None else url
    if url is None and address.endswith(":0"):
        raise InputError(f"{site}: ocpp.port", "0 lets the daemon pick a port, so give --url")
    simulation.check_url(address, f"{site}: ocpp.host" if url is None else "--url")
    if (ca or certs) and not address.lower().startswith("wss:"):
        raise InputError("--ca" if ca else "--certs", f"{address} does not use TLS")
    if not any(resident.tags for resident in loaded.residents):
        note = (
            f"The site lists no tags, so drivers show {simulation.STRANGER}, which may be refused."
        )
        typer.echo(note, err=True)
    live = asyncio.run(simulation.run(loaded, address, seed, duration or math.inf, players))
    typer.echo(simulation.summary(live))
    if not any(client.accepted for client in live.clients.values()):
        typer.echo(f"error: no charger was accepted at {address}", err=True)
        raise typer.Exit(1)
