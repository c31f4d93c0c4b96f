"""fairamp study frontier."""

from simulators.results.result import Input, Result
from simulators.studies.options import ScenarioFile, Seed


def command(scenario: ScenarioFile = None, seed: Seed = 0) -> Result:
    """What a flatter load costs a garage with PV."""
    from simulators.studies.frontier.days import mean_days
    from simulators.studies.frontier.findings import result_of
    from simulators.studies.frontier.garages import garages_of
    from simulators.studies.frontier.scenario import Scenario, faults
    from simulators.studies.progress import progress
    from simulators.studies.scenario import read_scenario

    given = read_scenario(scenario, Scenario, faults)
    days, inputs = mean_days(given, seed)
    own = "car" in given.model_fields_set
    origin = scenario if own else "Pérez Triay (2022)"
    inputs.append(Input("Cars", f"{len(given.car)}, from {origin}", made_up=not own))
    if any(None in (car.arrival, car.departure) for car in given.car):
        text = "arrivals and departures, drawn from the distributions in Pérez Triay (2022)"
        inputs.append(Input("Times", text, made_up=True))
    garages = []
    with progress("Planning", len(days) * len(given.pv_sizes)) as advance:
        for garage in garages_of(given, days, seed):
            garages.append(garage)
            advance()
    return result_of(garages, inputs)
