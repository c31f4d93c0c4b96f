import json

from tests.support.outside import fairamp


def test_a_battery_above_its_ceiling_ends_no_emptier_unless_it_is_given_a_target(tmp_path):
    full = {"capacity_kwh": 10, "soc": 1, "max_soc": 0.8, "max_kw": 5}
    problem = {
        "start": "2026-01-15T00:00:00+01:00",
        "step_minutes": 60,
        "import_price": [0.5, 0.1],
        "load_kw": [20, 20],
        "batteries": [full | {"id": "a"}, full | {"id": "b", "target_soc": 0.8}],
    }
    (path := tmp_path / "problem.json").write_text(json.dumps(problem))
    result = fairamp("plan", path, "--json")
    assert [each["kw"] for each in json.loads(result.stdout)["batteries"]] == [[0, 0], [-5, 3]]
    assert "batteries[0].soc: is above max_soc" in result.stderr
    assert "batteries[1]" not in result.stderr
