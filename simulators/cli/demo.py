"""fairamp demo."""

from typing import Annotated

import typer


def demo(
    once: Annotated[bool, typer.Option("--once", help="Run one night at full speed.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Watch the daemon run a simulated 20-home garage on a fast clock, with both pages live."""
    import asyncio
    import json

    from rich.console import Console

    from controller.daemon.logs import configure_logs
    from simulators.demo.run import run

    configure_logs("warning")
    ending = "One night."
    if not once:
        ending = (
            "\nA first night runs at full speed; from the next evening, an hour takes two minutes."
            "\nCtrl-C ends it and prints the figures."
        )
    typer.echo(f"20 homes with 11 kW chargers and shared PV, at made-up prices. {ending}", err=True)
    outcome = asyncio.run(run(once))
    if as_json:
        typer.echo(json.dumps(outcome.as_json()))
    else:
        Console().print(outcome.as_table())
