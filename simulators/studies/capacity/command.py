"""fairamp study capacity."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.model.errors import InputError
from simulators.results.result import Result
from simulators.studies.options import ScenarioFile, Seed

if TYPE_CHECKING:
    from controller.model.site.read_options import ReadOptions

SiteFile = Annotated[
    Path | None, Option(metavar="FILE.toml", help="The site. Alone, its ledger is studied.")
]
Sessions = Annotated[
    Path | None, Option(metavar="FILE", help="A sessions file, in place of the ledger.")
]
Daily = Annotated[bool, Option("--daily", help="One car, and a capacity for each day alone.")]
Prices = Annotated[Path | None, Option(metavar="FILE", help="Day-ahead prices, for --daily.")]


def command(
    reading: "ReadOptions",
    scenario: ScenarioFile = None,
    site: SiteFile = None,
    sessions: Sessions = None,
    daily: Daily = False,
    prices: Prices = None,
    seed: Seed = 0,
) -> Result:
    """How many kW to contract, and how many cars fit on the supply."""
    from simulators.studies.capacity.scenario import Scenario, faults
    from simulators.studies.scenario import SeriesFile, read_scenario

    chosen, flags = (
        read_scenario(scenario, Scenario, faults),
        reading.model_dump(exclude_unset=True),
    )
    chosen = chosen.model_copy(
        update={"site": site or chosen.site, "sessions": sessions or chosen.sessions}
    )
    file = SeriesFile(file=prices) if prices else chosen.daily.prices
    if flags and not (file if daily else chosen.sessions):
        flag = f"--{next(iter(flags)).replace('_', '-')}"
        raise InputError(flag, "needs --prices" if daily else "needs --sessions")
    if daily:
        from simulators.studies.capacity.daily import daily_result

        if site or sessions:
            raise InputError("--site" if site else "--sessions", "has no use with --daily")
        return daily_result(chosen, file and file.model_copy(update=flags), seed)
    if prices:
        raise InputError("--prices", "needs --daily; a building's prices come from its site file")

    from simulators.studies.capacity.demand import demand_of
    from simulators.studies.capacity.report import result_of
    from simulators.studies.capacity.study import run

    return result_of(run(chosen, demand_of(chosen, reading, seed), seed))
