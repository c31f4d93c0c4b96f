import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.model.errors import InputError
from controller.planning.planner import Planner
from simulators.bench.reference_storage import Reference, worst_breach
from simulators.cli.study import study
from simulators.studies.frontier.command import command
from simulators.studies.frontier.days import mean_days
from simulators.studies.frontier.garages import garages_of, minutes
from simulators.studies.frontier.published import ARRIVING, MEAN_PER_MWH
from simulators.studies.frontier.scenario import Day, Scenario
from simulators.studies.text_output import as_json
from tests.support.outside import ROOT, shared_data

ONE_CAR = """
pv_sizes = [0]
efficiency = 1
cost_allowances = [0.25]
variance_allowances = []
[[day]]
month = "2026-06"
[[series]]
file = "day.csv"
[[car]]
capacity_kwh = 40
soc = 0.6
max_kw = 4
arrival = 22:00:00
departure = 02:00:00
"""


@pytest.fixture
def run(tmp_path):
    rows = (f"2026-06-01T{h:02}:00+02:00,{0.1 if h < 12 else 0.2},0,1" for h in range(24))
    (tmp_path / "day.csv").write_text("\n".join(["time,import_price,pv_kw,load_kw", *rows]))

    def run(text):
        (tmp_path / "scenario.toml").write_text(text)
        return json.loads(as_json("frontier", command(tmp_path / "scenario.toml")))

    return run


@pytest.fixture(scope="module")
def curves():
    scenario = Scenario(day=(Day(month="2022-04"), Day(month="2020-01")), pv_sizes=(1,))
    return [garage.curve for garage in garages_of(scenario, mean_days(scenario, 0)[0], 0)]


def test_one_car_comes_to_what_pencil_and_paper_give(run, capsys):
    found = run(ONE_CAR)
    # 8 kWh in two dear hours and two cheap ones.
    figures = [(plan["cost"], plan["peak_kw"]) for plan in found["plans"]]
    assert np.allclose(figures, [(1.6, 5), (0.8, 5), (1, 4), (1.2, 3)], rtol=0.01)
    assert found["cars"][0]["kw"]["Cheapest"][47:57] == [0, *[4] * 8, 0]
    assert not any(each["made_up"] for each in found["inputs"])
    assert "covers only 3% of June 2026" in capsys.readouterr().err


def test_a_market_price_gets_the_margin(run):
    found = run(ONE_CAR.replace('"day.csv"', '"day.csv"\nmarket = true'))
    assert found["cheapest_cost"] == pytest.approx(8 * 0.17)


def test_a_tight_feeder_is_reported(run):
    notes = " ".join(run("feeder_kw = 2" + ONE_CAR)["notes"])
    assert "by up to 4.0 kWh" in notes and "Uncontrolled charging overloads the feeder" in notes


def test_the_curve_is_monotone_and_every_plan_keeps_its_allowance(curves):
    for curve in curves:
        costs, variances = np.array([(point.cost, point.variance) for point in curve.points]).T
        assert (np.diff(costs) > -1e-7).all() and (np.diff(variances) <= 0).all()
        assert curve.uncontrolled.cost > costs[0] and variances[0] > 2 * curve.featured.variance
        for point in curve.points:
            assert worst_breach(curve.problem, point.plan) < 1e-4
            if point.max_cost_increase is not None:
                assert point.cost <= costs[0] * (1 + point.max_cost_increase) + 1e-6
            if point.max_variance_increase is not None:
                assert point.variance <= variances[-1] * (1 + point.max_variance_increase)


def test_the_ends_are_the_optima_and_the_middle_is_on_the_frontier(curves):
    from simulators.bench.reference import cp

    curve = curves[0]
    cheapest, middle, flattest = curve.points[0], curve.featured, curve.points[-1]
    flat = Planner().solve(replace(curve.problem, objective="flatten"))
    assert flattest.variance == pytest.approx(flat.grid_kw[0].var(), rel=1e-4)
    reference = Reference(curve.problem, binaries=False)
    variance = cp.sum_squares(reference.grid - flattest.grid_kw.mean()) / len(flattest.grid_kw)
    assert cheapest.plan.cost == pytest.approx(reference.least(reference.cost), rel=1e-6)
    for point in (middle, flattest):
        cap = [reference.cost <= point.plan.cost] * (point is middle)
        least = reference.least(variance, *cap, solver="CLARABEL")
        assert point.variance == pytest.approx(least, rel=1e-3)


def test_arrivals_follow_the_published_distribution():
    location, scale, shape = ARRIVING[1][0]
    assert minutes(np.exp(-1), location, scale, shape) == pytest.approx(location)
    assert minutes(1 - 1e-12, location, scale, shape) == pytest.approx(1440, abs=0.1)


def test_built_in_prices_are_made_up_around_the_months_mean():
    days, inputs = mean_days(Scenario(day=[{"month": month} for month in MEAN_PER_MWH]), 0)
    means = [1000 * day.export_price[:96].mean() for day in days]
    assert means == pytest.approx(list(MEAN_PER_MWH.values()), rel=1e-3)
    assert inputs[0].name == "Prices" and all(each.made_up for each in inputs)


@pytest.mark.parametrize("month", MEAN_PER_MWH)
def test_a_months_mean_price_is_the_markets(month):
    lines = shared_data(f"prices/spain_day_ahead_{month[:4]}.csv").read_text().split()
    prices = [float(line.split(",")[1]) for line in lines if line.startswith(month)]
    assert round(1000 * np.mean(prices)) == MEAN_PER_MWH[month]


def test_the_example_gives_json_and_a_report(tmp_path):
    example, report = ROOT / "config/studies/frontier.toml", tmp_path / "report.html"
    arguments = ["frontier", "--json", "--scenario", str(example), "--report", str(report)]
    found = json.loads(CliRunner().invoke(study, arguments).stdout)
    assert len(found["scenarios"]) == 6 and found["cars"][0]["arrival"] == "18:30"
    for car in found["cars"]:
        assert np.allclose(np.sum([*car["kw"].values()], axis=1) / 4, car["energy_kwh"], atol=0.01)
    assert "January 2020, PV size 0.1" in report.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('[[day]]\nmonth = "April"', 'day 1: month: must be a month such as "2022-04"'),
        ("pv_sizes = []", "pv_sizes: has too few entries"),
        ("pv_sizes = [1, 1]", "pv_sizes 2: is there twice"),
        ("cost_allowances = [-0.1]", "cost_allowances 1: must be 0 or more"),
        ("[[car]]\nsoc = 0.2", "car 1: capacity_kwh: is missing"),
        (ONE_CAR.replace("22:00", "01:00"), "car 1: arrival: must be from 12:00"),
        (
            ONE_CAR.replace("max_kw = 4", "max_kw = 1"),
            "departure: leaves time for only 4.0 of the 8.0",
        ),
        ("target_soc = 0.1", "target_soc: is no higher than any car's soc"),
        ('[[series]]\nfile = "day.csv"', "day.csv: adds no whole day"),
    ],
)
def test_a_bad_scenario_names_its_fault(run, text, error):
    with pytest.raises(InputError) as caught:
        run(text)
    assert error in str(caught.value)
