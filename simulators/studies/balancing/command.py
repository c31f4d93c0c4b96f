"""fairamp study balancing."""

from simulators.results.result import Result
from simulators.studies.options import ScenarioFile, Seed


def command(scenario: ScenarioFile = None, seed: Seed = 0) -> Result:
    """What deviations from a day-ahead purchase cost a fleet, and what pooling them saves."""
    from simulators.studies.balancing.report import result_of
    from simulators.studies.balancing.scenario import Scenario, faults
    from simulators.studies.balancing.study import run
    from simulators.studies.scenario import read_scenario

    return result_of(run(read_scenario(scenario, Scenario, faults), seed), seed)
