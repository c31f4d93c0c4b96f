"""The entry point. Commands import what they need when they run, so that --help is instant."""

import io
import sys
from importlib.metadata import entry_points

import typer

from controller.cli import check, init, plan, run, sessions
from controller.domain.errors import InputError

BAD_INPUT = 2


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Smart charging for an apartment garage.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for command in (init.init, check.check, run.run, sessions.sessions, plan.plan):
        app.command()(command)
    for entry in entry_points(group="fairamp.commands"):
        app.command(entry.name)(entry.load())
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Ids are free text, and a small box's locale is often ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="fairamp")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
