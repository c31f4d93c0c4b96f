import json
from dataclasses import astuple
from datetime import date

import numpy as np
import pytest

from controller.model.errors import InputError
from controller.model.problem import Battery, Community, Store
from controller.planning.planner import Planner
from controller.planning.program import Program
from controller.planning.stores import as_vehicle
from controller.planning.warm_start import WarmStart
from simulators.bench.reference_storage import Reference, worst_breach
from simulators.results.page import as_html
from simulators.studies.community.cases import CASES, problem_of
from simulators.studies.community.command import command
from simulators.studies.community.feeder import Network
from simulators.studies.community.groups import solve_in_groups
from simulators.studies.community.homes import homes_of
from simulators.studies.community.outcomes import limits_of
from simulators.studies.community.planning import crew
from simulators.studies.community.rolling import solve_rolling
from simulators.studies.community.scenario import Feeder, Scenario, faults
from simulators.studies.scenario import read_scenario
from simulators.studies.text_output import as_json
from tests.support.outside import ROOT

NO_FLOW = "\n[feeder]\npower_flow = false\n"
PAIR = """
loss_factor = 0.8
[prices]
file = "day.csv"
column = { import_price = "price" }
[[home]]
id = "sunny"
series = { file = "day.csv", column = { load_kw = "a (kW)", pv_kw = "roof (kW)" } }
[[home]]
id = "shaded"
series = { file = "day.csv", column = { load_kw = "b" }, unit = { load_kw = "kW" } }
"""


@pytest.fixture
def run(tmp_path):
    rows = (f"2026-06-01T{h:02}:00+02:00,0.3,1,{3 * (10 <= h < 14)},2" for h in range(24))
    (tmp_path / "day.csv").write_text("\n".join(["time,price,a (kW),roof (kW),b", *rows]))
    (tmp_path / "hour.csv").write_text("time,import_price\n2026-06-01T00:00+02:00,0.3")

    def run(text, seed=0):
        (tmp_path / "scenario.toml").write_text(text)
        return json.loads(as_json("community", command(tmp_path / "scenario.toml", seed)))

    return run


@pytest.fixture(scope="module")
def network(grids):
    return Network(Feeder())


def test_two_homes_come_to_what_pencil_and_paper_give(run):
    found = run(PAIR + NO_FLOW)
    nothing, pv = found["cases"][:2]
    assert (found["start"], found["days"]) == ("2026-06-01T00:00:00+02:00", 1)
    assert nothing["cost"] == pytest.approx(72 * 0.3)
    # 8 kWh to spare become 6.4 next door, worth 1.92 in place of 0.80.
    assert (pv["shared_kwh"], pv["sharing_gain"]) == pytest.approx((6.4, 1.12))
    bills = [(home["alone"], home["bill"]) for home in found["bills"]]
    assert np.allclose(bills, [(5.2, 4.64), (14.4, 13.84)])
    assert "published_cost" not in nothing
    assert [each["name"] for each in found["inputs"] if each["made_up"]] == [
        "Export price",
        "Driving",
    ]


def test_the_published_homes_have_the_published_equipment():
    scenario = Scenario(days=2)
    homes = homes_of(scenario, 0)
    problems = [problem_of(scenario, homes, case, Community()) for case in CASES]
    assert [sum(m.pv_kw.any() for m in p.meters) for p in problems] == [0, *[33] * 6]
    assert [len(p.batteries) for p in problems] == [0, 0, *[22] * 5]
    assert [len(p.vehicles) / 2 for p in problems] == [0, 0, 0, 18, 18, 18, 55]
    stays_h = [(p.vehicles[1].departure - p.vehicles[1].arrival) / 3600 for p in problems[3:]]
    assert stays_h == [14, 14, 18, 14]
    assert Scenario().is_published() and not scenario.is_published()


def test_published_figures_stand_only_beside_a_whole_july(run):
    found = run('prices = { file = "day.csv", column = { import_price = "price" } }' + NO_FLOW)
    assert found["days"] == 1 and "published_cost_order" not in found
    assert homes_of(Scenario(), 0).is_july()


def test_the_limit_holds_at_a_price_and_nobody_pays_more_than_alone(run):
    found = run("homes = 12\ndays = 2" + NO_FLOW)
    cost = {row["case"]: row["cost"] for row in found["cases"]}
    assert cost[3] < cost[2] < cost[1] and cost[6] <= cost[5] <= cost[4] < cost[7]
    assert found["cases"][6]["peak_kw"] > 1.5 * found["feeder_limit_kw"]
    for free, limited in zip(found["cases"], found["limited"], strict=True):
        assert limited["peak_kw"] <= found["feeder_limit_kw"] + 1e-5
        assert limited["limit_cost"] >= -1e-5 and limited["shortfall_kwh"] == 0
        bills = [home["by_case"][str(free["case"])] for home in found["bills"]]
        assert sum(each["bill"] for each in bills) == pytest.approx(free["cost"])
        assert all(each["bill"] <= each["alone"] + 1e-6 for each in bills)
    assert found["limited"][6]["limit_cost"] > 0.5


def test_bills_add_up_with_wear_and_over_a_change_of_the_clocks(run):
    text = "homes = 3\nstart = 2026-10-24\ndays = 2\n[battery]\nwear_per_kwh = 0.01" + NO_FLOW
    found = run(text)
    assert sum(home["bill"] for home in found["bills"]) == pytest.approx(found["cost"])
    assert found == run(text) and found["cost"] != run(text, seed=1)["cost"]


def test_the_default_export_price_never_passes_the_import_price(run, tmp_path):
    day = tmp_path / "day.csv"
    day.write_text(day.read_text().replace(",0.3,", ",0.04,"))
    assert run(PAIR + NO_FLOW)["cases"][1]["cost"] == pytest.approx(60 * 0.04)


def test_where_export_costs_pv_is_curtailed_and_sharing_still_gains(run):
    found = run("homes = 2\ndays = 1\nexport_price = -1" + NO_FLOW)
    assert found["cases"][4]["curtailed_kwh"] > 1
    for row in found["cases"]:
        assert row["export_kwh"] < 0.01 * row["shared_kwh"] / 0.99 + 1e-6
        assert row["cost"] <= row["alone_cost"] + 1e-6


def test_a_limit_that_cannot_be_kept_is_said_in_the_answer(run):
    found = run(PAIR + NO_FLOW + "limit_kw = 2")
    assert "2 kW cannot be kept, as they still draw 3 kW" in found["answer"]
    assert any("leaves cars short" in note and "case 7" in note for note in found["notes"])


def test_planning_by_days_and_groups_is_near_an_independent_optimum():
    scenario = Scenario(homes=20, days=3)
    homes = homes_of(scenario, 0)
    problem = problem_of(scenario, homes, CASES[4], limits_of(scenario, homes))
    reference = Reference(problem, binaries=False)
    best = reference.least(reference.cost)
    with crew() as planners:
        by_days = planners.plan(problem).result()
    by_groups = solve_in_groups(Planner().solve, problem, most_meters=10)
    assert by_days.cost == pytest.approx(best, rel=1e-3)
    assert by_groups.cost == pytest.approx(best, rel=1e-2)
    assert max(worst_breach(problem, plan) for plan in (by_days, by_groups)) < 1e-4


def test_each_day_is_one_solve_that_starts_from_the_day_before(monkeypatch):
    scenario, steps, minimise = Scenario(homes=20, days=4), [], Program.minimise

    def counted(program, *arguments):
        found = minimise(program, *arguments)
        steps.append(program._highs.getInfo().simplex_iteration_count)
        return found

    monkeypatch.setattr(Program, "minimise", counted)
    homes = homes_of(scenario, 0)
    problem = problem_of(scenario, homes, CASES[4], limits_of(scenario, homes))
    warm = solve_rolling(Planner(), problem)
    assert len(steps) == 4 and max(steps[1:3]) < 0.6 * steps[0]
    monkeypatch.setattr(WarmStart, "offer", lambda *_: None)
    assert warm.cost == pytest.approx(solve_rolling(Planner(), problem).cost, rel=1e-5)
    assert worst_breach(problem, warm) < 1e-4


def test_a_battery_a_trace_below_its_floor_is_in_no_hurry():
    def first_kwh(soc):
        battery = Battery("a", 5, Store(10, soc, 5, min_soc=0.2))
        return as_vehicle(battery, np.array([0, 3600.0])).first_kwh

    assert (first_kwh(0.2 - 1e-15), first_kwh(0.1)) == (0, pytest.approx(1))


def test_joined_cables_give_the_flow_of_the_whole_feeder(network, monkeypatch):
    kva = np.linspace(-4, 9, 55) + 0.3j
    monkeypatch.setattr("simulators.studies.community.feeder.join_cables", lambda _: None)
    whole = Network(Feeder())
    assert astuple(network.flow(kva)) == pytest.approx(astuple(whole.flow(kva)), rel=1e-6)


def test_pandapower_agrees_with_the_screen_on_the_worst_hour(network):
    # The second copy of the feeder has the heavy hour.
    kw = np.ones((110, 3))
    kw[55:, 1], kw[:55, 2] = 7, -3
    found = network.voltages(kw, 0 * kw)
    assert found.worst.lowest_pu == pytest.approx(found.lowest_pu[1], abs=0.002)
    assert found.worst.highest_pu == pytest.approx(found.highest_pu[2], abs=0.002)
    assert found.lowest_pu[1] < 0.9 < found.lowest_pu[0] and found.slots_outside_band() == 2
    assert network.voltages(50 * kw, 0 * kw).worst is None


def test_the_example_makes_a_report_with_voltages(tmp_path, grids):
    example = ROOT / "config/studies/community.toml"
    assert read_scenario(example, Scenario, faults).start == date(2022, 7, 1)
    path = tmp_path / "short.toml"
    path.write_text(example.read_text().replace("days = 31", "days = 1"))
    result = command(path)
    (voltages,) = (table.rows for table in result.tables if table.key == "voltages")
    assert len(voltages) == 14 and all(1 < row["lowest_pu"] < 1.05 for row in voltages)
    assert "The lowest and the highest voltage at any home" in as_html(result)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("loss_factor = 1.2", "loss_factor: must be 1 or less"),
        ("[battery]\ncapacity = 5", 'battery.capacity: unknown key; did you mean "capacity_kwh"'),
        ("[car]\ntarget_soc = 0.5", "car.arrival_soc: must be a range"),
        ("[car]\nmax_kw = 0.5", "car.max_kw: gives 7.0 kWh in 14 h at home, but the emptiest"),
        ("[car]\narrival_h = 7", "car.arrival_h: must be after departure_h"),
        ('homes = 2\n[[home]]\nid = "a"', "homes: cannot stand beside"),
        ('[[home]]\nid = "a"\n[[home]]\nid = "a"', 'line 4: home "a": id: is used twice'),
        ("days = 2" + PAIR, "load_kw: has no value at 2026-06-02T00:00"),
        (
            PAIR.replace("unit =", "# ").replace('"b" },', '"b" } }'),
            "each flag is a key beside file",
        ),
        ('[prices]\nfile = "hour.csv"', "hour.csv: no whole day is covered"),
        ('[prices]\nfile = "absent.csv"', "absent.csv: cannot be read"),
    ],
)
def test_a_bad_scenario_names_its_fault(run, text, error):
    with pytest.raises(InputError) as caught:
        run(text + NO_FLOW)
    assert error in str(caught.value)


def test_many_groups_plan_the_first_again_and_lose_less(monkeypatch):
    scenario, planner = Scenario(homes=30, days=1), Planner()
    homes = homes_of(scenario, 0)
    problem = problem_of(scenario, homes, CASES[4], limits_of(scenario, homes))
    plan = solve_in_groups(planner.solve, problem, most_meters=6)
    monkeypatch.setattr("simulators.studies.community.groups.GROUPS_PER_REPEAT", 99)
    once = solve_in_groups(planner.solve, problem, most_meters=6)
    assert planner.solve(problem).cost - 1e-6 <= plan.cost < once.cost
    assert worst_breach(problem, plan) < 1e-4
