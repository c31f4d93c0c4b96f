import math
import random

import numpy as np

from controller.planning import program
from simulators.bench.problems import parsed
from tests.support.plans import PLANNER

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
