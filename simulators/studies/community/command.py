"""fairamp study community."""

from simulators.results.result import Result
from simulators.studies.options import ScenarioFile, Seed


def command(scenario: ScenarioFile = None, seed: Seed = 0) -> Result:
    """What homes gain by sharing PV and storage, and what the feeder sees."""
    from simulators.studies.community.cases import CASES
    from simulators.studies.community.findings import result_of
    from simulators.studies.community.homes import homes_of
    from simulators.studies.community.outcomes import limits_of, outcomes_of
    from simulators.studies.community.scenario import Scenario, faults
    from simulators.studies.optional_libraries import need_pandapower
    from simulators.studies.progress import progress
    from simulators.studies.scenario import read_scenario

    given = read_scenario(scenario, Scenario, faults)
    if given.feeder.power_flow:
        need_pandapower(
            "the power flow (feeder.power_flow)", "set power_flow = false under [feeder]"
        )
    homes = homes_of(given, seed)
    with progress(f"Planning {len(homes.each)} homes", 2 * len(CASES)) as advance:
        outcomes = outcomes_of(given, homes, CASES, advance)
    is_published = given.is_published() and homes.is_july()
    return result_of(homes, limits_of(given, homes), outcomes, is_published)
