"""fairamp study local-pricing."""

from pathlib import Path
from typing import Annotated

from typer import Option

from controller.model.errors import InputError
from simulators.results.result import Result
from simulators.studies.command_wrapper import check_output, write_output
from simulators.studies.optional_libraries import need_pandapower
from simulators.studies.options import ScenarioFile, Seed

Export = Annotated[
    Path | None,
    Option("--export", metavar="FILE.csv", help="Write a station's prices as a series file."),
]
Station = Annotated[
    int | None,
    Option("--station", min=1, metavar="N", help="Whose prices --export writes. Default: 1."),
]


def command(
    scenario: ScenarioFile = None, seed: Seed = 0, export: Export = None, station: Station = None
) -> Result:
    """Whether prices by location steer drivers to where the grid has room."""
    need_pandapower("local-pricing")
    from simulators.studies.local_pricing.report import result_of, series_of
    from simulators.studies.local_pricing.scenario import Scenario, faults
    from simulators.studies.local_pricing.study import run
    from simulators.studies.scenario import read_scenario

    case = read_scenario(scenario, Scenario, faults)
    if station and not export:
        raise InputError("--station", "chooses whose prices --export writes; give that too")
    if station and station > case.stations.count:
        raise InputError("--station", f"must be {case.stations.count} or less, not {station}")
    if export:
        check_output(export, scenario, *(each.file for each in (case.prices, case.load) if each))
    found = run(case, seed)
    if export:
        write_output(export, series_of(found, (station or 1) - 1))
    return result_of(found, seed)
