"""The entry point. Commands import what they need when they run, so that --help is instant."""

import gc
import io
import sys
from collections.abc import Callable
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from controller.cli import (
    assignments,
    backup,
    bill,
    charger,
    check,
    clock,
    commission,
    community,
    init,
    needs,
    notify,
    papers,
    payments,
    plan,
    resident,
    run,
    series,
    sessions,
    sheet,
    signals,
    support,
    transfers,
)
from controller.cli.flags import show_flags_bare
from controller.model.errors import InputError
from controller.system.terminal import guard_standard_streams

BAD_INPUT = 2
GC_THRESHOLD = 25_000
"""With Python's own, a quarter of a command's start goes to walking the modules that it loads."""
COMMANDS: tuple[Callable[..., None], ...] = (
    init.init,
    check.check,
    sheet.sheet,
    run.run,
    commission.reload,
    charger.release,
    needs.need,
    needs.preferences,
    sessions.sessions,
    bill.bill,
    papers.statement,
    papers.report,
    signals.signals,
    resident.audit,
    backup.backup,
    backup.restore,
    backup.start_afresh,
    clock.clock,
    notify.notify,
    papers.mail,
    support.support,
    plan.plan,
    series.series,
)
CHARGER_COMMANDS: tuple[Callable[..., None], ...] = (
    commission.knocks,
    commission.adopt,
    commission.remove,
    commission.test,
    commission.report,
    charger.start,
    charger.stop,
    charger.unlock,
    charger.reset,
    charger.enable,
    charger.disable,
    charger.get,
    charger.set_,
    charger.send_tags,
    charger.clear_profiles,
    charger.relearn,
    transfers.firmware,
    transfers.diagnostics,
    transfers.show_,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fairamp {version('fairamp')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    """Those that come before a command."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Smart charging for an apartment garage.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for command in COMMANDS:
        app.command()(command)
    group = typer.Typer(help="Commission and command chargers.", no_args_is_help=True)
    for command in CHARGER_COMMANDS:
        group.command(command.__name__.strip("_").replace("_", "-"))(command)
    app.add_typer(group, name="charger")
    app.add_typer(resident.residents, name="resident")
    app.add_typer(assignments.session, name="session")
    app.add_typer(resident.staff, name="staff")
    app.add_typer(payments.payments, name="payments")
    app.add_typer(community.community, name="community")
    for entry in entry_points(group="fairamp.commands"):
        if isinstance(loaded := entry.load(), typer.Typer):
            app.add_typer(loaded, name=entry.name)
        else:
            app.command(entry.name)(loaded)
    show_flags_bare(app)
    return app


def main() -> None:
    gc.set_threshold(GC_THRESHOLD)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Ids are free text, and a small box's locale is often ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    guard_standard_streams()
    try:
        build_app()(prog_name="fairamp")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
