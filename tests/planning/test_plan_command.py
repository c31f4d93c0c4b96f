import json

import pytest
from pytest import approx

from controller.imports.problem import read_problem
from controller.model.errors import InputError
from controller.planning.planner import Planner
from simulators.bench.problems import THREE_CAR_COST, three_cars
from tests.support.outside import fairamp

CAR = {
    "id": "a",
    "arrival": "2026-01-15T01:00:00+01:00",
    "departure": "2026-01-15T03:00:00+01:00",
    "energy_kwh": 6,
    "max_kw": 4,
}
BATTERY = {"energy_kwh": None, "capacity_kwh": 50, "soc": 0.2, "target_soc": 0.8}
STORE = {"id": "b", "capacity_kwh": 10, "soc": 0.5, "max_kw": 2}
PROBLEM = {
    "start": "2026-01-15T00:00:00+01:00",
    "step_minutes": 60,
    "import_price": [0.1, 0.3, 0.2, 0.1],
    "vehicles": [CAR],
}


@pytest.fixture
def saved(tmp_path):
    def save(text=None, car=None, encoding="utf-8", **keys):
        document = PROBLEM | {"vehicles": [CAR | (car or {})]} | keys
        path = tmp_path / "problem.json"
        path.write_text(json.dumps(document) if text is None else text, encoding=encoding)
        return path

    return save


def test_json_output(saved):
    path = saved(export_price=[0.05] * 4, pv_kw=[2, 0, 0, 0], co2_g_per_kwh=[90] * 4)
    output = json.loads(fairamp("plan", path, "--json").stdout)
    assert output.pop("solve_ms") > 0
    assert output == {
        "cost": approx(1.3),
        "wear": 0,
        "deviation_cost": 0,
        "variance": approx(5),
        "peak_kw": 4,
        "grid_kw": [-2, 2, 4, 0],
        "vehicles": [{"id": "a", "kw": [0, 2, 4, 0], "shortfall_kwh": 0}],
        "batteries": [],
    }


def test_table_output(saved):
    lines = fairamp("plan", saved(car={"id": "[red]", "energy_kwh": 9})).stdout.splitlines()
    assert " ".join(lines[1].split()) == "[red] 8.00 1.00 4.00 Thu 01:00 to Thu 03:00"


def test_storage_and_a_purchase(saved):
    path = saved(
        car=BATTERY | {"soc": 0.8, "discharge_kw": 3, "wear_per_kwh": 0.01},
        batteries=[STORE],
        export_price=[0, 0.3, 0, 0],
        export_limit_kw=4,
        bought_kw=[None, None, None, 1],
        deviation_price=0.02,
    )
    output = json.loads(fairamp("plan", path, "--json").stdout)
    assert output["vehicles"] == [{"id": "a", "kw": [0, -2, 2, 0], "shortfall_kwh": 0}]
    assert output["batteries"] == [{"id": "b", "kw": [2, -2, -2, 2]}]
    assert [output[key] for key in ("cost", "wear", "deviation_cost")] == approx([-0.8, 0.02, 0.02])


def test_bad_input_exits_2(saved):
    result = fairamp("plan", saved(load_kw=[1]), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "problem.json: load_kw: has 1 values, but import_price has 4" in result.stderr


def test_the_three_car_example(saved):
    problem = read_problem(saved(json.dumps(three_cars()))).problem
    assert Planner().solve(problem).cost == approx(THREE_CAR_COST, rel=1e-3)


@pytest.mark.parametrize(
    ("more", "need_kwh"), [({}, 30), ({"efficiency": 0.75}, 40), ({"soc": 0.9}, 0)]
)
def test_a_need_from_states_of_charge(saved, more, need_kwh):
    (vehicle,) = read_problem(saved(car=BATTERY | more)).problem.vehicles
    assert vehicle.energy_kwh == approx(need_kwh)


def test_a_vehicles_wishes(saved):
    wishes = {"aim": "solar", "gentle": 0, "first_kwh": 2, "charge_now": True, "priority": 3}
    path = saved(gentle=0.1, vehicles=[CAR | wishes, CAR | {"id": "b"}])
    own, plain = read_problem(path).problem.vehicles
    assert (own.aim, own.gentle, own.first_kwh, own.urgent, own.priority) == tuple(wishes.values())
    assert (plain.aim, plain.gentle, plain.urgent) == (None, 0.1, False)


def test_the_night_the_clocks_go_back_has_an_hour_more(saved):
    stay = {"arrival": "2026-10-25T01:00:00+02:00", "departure": "2026-10-25T03:00:00+01:00"}
    path = saved(start="2026-10-25T00:00:00+02:00", car=stay | {"energy_kwh": 12})
    plan = Planner().solve(read_problem(path).problem)
    assert (plan.first_slot, plan.kw[0].tolist()) == ((1,), [4, 4, 4])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark(saved, encoding):
    assert read_problem(saved(encoding=encoding)).problem.vehicles[0].energy_kwh == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"text": '{\n"start": }'}, "line 2, column 10: is not valid JSON"),
        ({"text": "[]"}, "must hold one object"),
        ({"text": "[" * 100_000}, "is nested too deeply"),
        ({"text": '{"start": 1, "start": 2}'}, "start: is given twice"),
        ({"start": None}, "start: is missing"),
        ({"start": "2026-01-15T00:00"}, "start: '2026-01-15T00:00' has no UTC offset"),
        ({"contract_kw": 9}, 'contract_kw: unknown key; did you mean "contracted_kw"?'),
        ({"contract_kw": None}, 'contract_kw: unknown key; did you mean "contracted_kw"?'),
        ({"import_price": []}, "import_price: has too few entries"),
        ({"import_price": [1, float("nan")]}, "import_price[1]: must be a finite number"),
        ({"pv_kw": [1, None, 1, 1]}, "pv_kw[1]: must be a number, not null"),
        ({"step_minutes": 0}, "step_minutes: must be 1 or more"),
        ({"objective": ["cost"]}, 'objective: must be "cost"'),
        ({"objective": "co2"}, 'co2_g_per_kwh: is missing; "co2" needs it'),
        ({"car": {"aim": "renewables"}}, 'renewable_share: is missing; "renewables" needs it'),
        ({"max_cost_increase": 0}, 'max_cost_increase: goes with the objective "flatten"'),
        ({"max_variance_increase": -1}, "max_variance_increase: must be 0 or more"),
        ({"gentle": 5}, "gentle: must be 1 or less"),
        ({"batteries": [{"id": "b"}]}, "batteries[0].capacity_kwh: is missing"),
        ({"batteries": [STORE | {"id": "a"}]}, 'batteries[0].id: vehicles[0] is "a" too'),
        ({"batteries": [STORE | {"efficiency": 95}]}, "batteries[0].efficiency: must be 1 or less"),
        ({"batteries": [STORE | {"min_soc": 0.6, "max_soc": 0.4}]}, "min_soc: is above max_soc"),
        ({"export_limit_kw": -1}, "export_limit_kw: must be 0 or more"),
        ({"bought_kw": [1], "deviation_price": 1}, "bought_kw: has 1 values"),
        ({"bought_kw": [1] * 4}, "deviation_price: is missing; bought_kw needs it"),
        ({"vehicles": [CAR, CAR]}, 'vehicles[1].id: vehicles[0] is "a" too'),
        ({"car": {"maxkw": 1}}, 'vehicles[0].maxkw: unknown key; did you mean "max_kw"?'),
        ({"car": {"max_kw": True}}, "vehicles[0].max_kw: must be a number, not true"),
        ({"car": {"energy_kwh": -1}}, "vehicles[0].energy_kwh: must be 0 or more"),
        ({"car": {"energy_kwh": None}}, "vehicles[0].energy_kwh: is missing"),
        (
            {"car": {"departure": "2026-01-14T23:00:00Z"}},
            "departure: 2026-01-14T23:00:00Z is before",
        ),
        ({"car": {"efficiency": 0.9}}, "efficiency: cannot go with energy_kwh"),
        ({"car": BATTERY | {"soc": 20}}, "soc: must be 1 or less"),
        ({"car": BATTERY | {"soc": None}}, "soc: is missing"),
        ({"car": BATTERY | {"max_soc": 0.7}}, "target_soc: is above max_soc"),
        ({"car": {"discharge_kw": 3}}, "vehicles[0].discharge_kw: needs capacity_kwh"),
    ],
)
def test_errors_name_the_place_and_the_cause(saved, change, message):
    path = saved(**change)
    with pytest.raises(InputError) as caught:
        read_problem(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)
