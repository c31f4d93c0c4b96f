import math
import random
from dataclasses import replace

import numpy as np
import pytest

from controller.model.problem import Battery, Store
from controller.planning import program
from simulators.bench.problems import parsed
from tests.support.plans import PLANNER, car, problem

# The best that SciPy's milp found in 20 s, on a model of its own. Branching alone gets 0.314.
BEST_KNOWN = 0.17698


def test_a_lossy_battery_through_hours_of_negative_prices(monkeypatch):
    monkeypatch.setitem(program.SEARCH_OPTIONS, "time_limit", math.inf)
    chance, hours = random.Random(1), np.arange(96) / 4
    waves = (0.1 * np.sin((hours - 13) / 12 * np.pi)).tolist()
    document = {
        "start": "2026-01-15T00:00:00+01:00",
        "contracted_kw": 60,
        "import_price": [round(0.03 + wave + chance.random() * 0.02, 4) for wave in waves],
        "load_kw": [8 + chance.random() * 6 for _ in hours],
        "pv_kw": (30 * np.sin((hours - 6) / 12 * np.pi)).clip(0).tolist(),
        "batteries": [
            {"id": "b", "capacity_kwh": 40, "soc": 0.5, "max_kw": 20, "efficiency": 0.95}
        ],
    }
    assert PLANNER.solve(parsed(document)).cost <= BEST_KNOWN + 0.001


def low_battery_kw(price, **keys):
    """It is 4 kWh below its floor, and charges at 3 kW."""
    battery = Battery("b", 3, Store(10, 0.2, 5, min_soc=0.6))
    return PLANNER.solve(replace(problem(price, **keys), batteries=(battery,))).battery_kw[0]


@pytest.mark.parametrize("objective", ["cost", "solar", "peak", "flatten"])
def test_a_battery_below_its_floor_refills_first_and_is_then_used(objective):
    kw = low_battery_kw([1] * 3, objective=objective, load=[3, 0, 3], pv=[0, 10, 0])
    assert kw == pytest.approx([3, 3, -2], abs=1e-3)


def test_a_refill_takes_no_search(monkeypatch):
    monkeypatch.delattr(program.Program, "solve_with_integers")
    assert low_battery_kw([3, 3, 1], load=9) == pytest.approx([3, 1, 0], abs=1e-3)


@pytest.mark.parametrize(("objective", "kw"), [("solar", [0, 5, -3, 0]), ("peak", [1, 5, -4, 0])])
def test_a_car_that_arrives_below_its_floor_gives_once_it_is_above(objective, kw):
    vehicle = car("a", 2, max_kw=5, store=Store(10, 0.3, 5, min_soc=0.5))
    evening = problem([1] * 4, vehicle, objective=objective, load=[4, 0, 9, 0], pv=[0, 5, 0, 0])
    assert PLANNER.solve(evening).kw[0] == pytest.approx(kw, abs=1e-3)


def test_a_refill_that_the_contract_slows_leaves_the_battery_in_use():
    kw = low_battery_kw([3, 3, 3, 1, 9], load=[4, 4, 3, 0, 4], contract=5)
    assert kw == pytest.approx([1, 1, 2, 3, -3], abs=1e-3)
