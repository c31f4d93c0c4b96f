"""fairamp study day-ahead."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.model.errors import InputError
from simulators.results.result import Result
from simulators.studies.command_wrapper import check_output
from simulators.studies.options import ScenarioFile

if TYPE_CHECKING:
    from controller.model.site.read_options import ReadOptions

Prices = Annotated[
    Path | None, Option(metavar="FILE", help="Day-ahead prices, in place of the scenario's.")
]
Export = Annotated[
    Path | None, Option(metavar="FILE.json", help="Write the purchase for the daemon to follow.")
]


def command(
    reading: "ReadOptions",
    scenario: ScenarioFile = None,
    prices: Prices = None,
    export: Export = None,
) -> Result:
    """The cheapest day-ahead purchase for a car or a fleet."""
    from simulators.studies.day_ahead.report import result_of
    from simulators.studies.day_ahead.scenario import Scenario, faults
    from simulators.studies.day_ahead.study import run
    from simulators.studies.scenario import SeriesFile, read_scenario

    chosen, flags = (
        read_scenario(scenario, Scenario, faults),
        reading.model_dump(exclude_unset=True),
    )
    if file := SeriesFile(file=prices) if prices else chosen.prices:
        chosen = chosen.model_copy(update={"prices": file.model_copy(update=flags)})
    elif flags:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')}", "needs --prices")
    if export:
        check_output(export, scenario, file.file if file else None)
    return result_of(run(chosen, export))
