"""fairamp study. A study is imported only once it is named, so that --help is instant."""

from importlib import import_module

import typer

STUDIES = {
    "capacity": "How many kW to contract, and how many cars fit.",
    "frontier": "What a flatter load costs a garage with PV.",
    "day-ahead": "The cheapest purchase for a car or a fleet.",
    "balancing": "What deviations cost, and what pooling them saves.",
    "community": "What homes gain by sharing PV and storage, and what the feeder sees.",
    "local-pricing": "Whether prices by location steer drivers to where the grid has room.",
}
PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}

study = typer.Typer(help="Answer a question about capacity or markets.", no_args_is_help=True)


def app_of(name: str) -> typer.Typer:
    from simulators.studies.command_wrapper import as_command

    module = import_module(f"simulators.studies.{name.replace('-', '_')}.command")
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(as_command(name, module.command))
    return app


def _run(context: typer.Context) -> None:
    app_of(str(context.info_name))(context.args, prog_name=context.command_path)


for _name, _help in STUDIES.items():
    study.command(_name, help=_help, context_settings=PASS_ON, add_help_option=False)(_run)
