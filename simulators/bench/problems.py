"""Problem files for the planner's benchmarks, and a way to run `fairamp plan` on them."""

import json
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from controller.imports.problem import read_problem
from controller.model.problem import Problem

Document = dict[str, Any]

NOON = datetime.fromisoformat("2023-06-01T12:00:00+02:00")
SLOTS = 144
THREE_CAR_COST = 0.01317


def _after(hours: float) -> str:
    return (NOON + timedelta(minutes=round(hours * 60))).isoformat()


def random_garage(
    cars: int, seed: int, *, price_shift: float = 0, export_price: float | None = None
) -> Document:
    """36 hours from noon with a home per car, hourly prices, PV, and a contract that binds.

    Export pays 40 % of a positive import price, unless a fixed `export_price` is given.
    """
    rng = np.random.default_rng(seed)
    hour = 12 + np.arange(SLOTS) / 4
    daily = 0.15 + 0.06 * np.cos((hour[::4] - 19) * np.pi / 12)
    price = (daily + price_shift + rng.normal(0, 0.025, SLOTS // 4)).repeat(4)
    export = (
        np.minimum(0.4 * price, price) if export_price is None else np.full(SLOTS, export_price)
    )
    load = cars * (0.4 + 0.2 * np.cos((hour - 20) * np.pi / 12)) * rng.uniform(0.8, 1.2, SLOTS)
    pv = cars * 1.5 * np.cos((hour - 14) * np.pi / 12).clip(0) ** 2 * rng.uniform(0.6, 1, SLOTS)
    vehicles = [
        {
            "id": f"car-{number}",
            "arrival": _after(np.clip(rng.normal(5.5, 3), 0, 11)),
            "departure": _after(np.clip(rng.normal(20.5, 2), 17, 30)),
            "energy_kwh": round(rng.uniform(5, 40), 2),
            "max_kw": float(rng.choice([7.4, 11])),
        }
        for number in range(cars)
    ]
    series = {"import_price": price, "export_price": export, "load_kw": load, "pv_kw": pv}
    series["co2_g_per_kwh"] = rng.uniform(80, 300, SLOTS // 4).repeat(4)
    series["renewable_share"] = rng.uniform(0.2, 0.9, SLOTS // 4).repeat(4)
    return {
        "start": NOON.isoformat(),
        "step_minutes": 15,
        "objective": "cost",
        "contracted_kw": 3.5 * cars,
        **{name: values.round(5).tolist() for name, values in series.items()},
        "vehicles": vehicles,
    }


def three_cars() -> Document:
    """The day-ahead example of Peslier (2015), on a day that starts at 18:00."""
    per_mwh = [20.02, 10.34, 5.35, 5, 0.5, 0, 0, 0, 0, 0, 2, 4.75]
    per_mwh += [5.35, 4.9, 0.9, 0, 0, 0, 5, 7.8, 18.9, 20, 20, 8.6]
    stays = ((7.556, 21, 8), (5.667, 18, 9), (11.333, 19, 7))
    return {
        "start": _after(6),
        "step_minutes": 60,
        "import_price": [price / 1000 for price in per_mwh[18:] + per_mwh[:18]],
        "vehicles": [
            {
                "id": f"car-{number}",
                "arrival": _after(arrives - 12),
                "departure": _after(leaves + 12),
                "energy_kwh": energy_kwh,
                "max_kw": 3,
            }
            for number, (energy_kwh, arrives, leaves) in enumerate(stays)
        ],
    }


def parsed(document: Document) -> Problem:
    with tempfile.TemporaryDirectory() as folder:
        return read_problem(_saved(document, folder)).problem


def run_plan(document: Document) -> Document:
    """The output of a fresh `fairamp plan` process."""
    with tempfile.TemporaryDirectory() as folder:
        path = _saved(document, folder)
        command = [sys.executable, "-m", "controller", "plan", str(path), "--json"]
        output: Document = json.loads(subprocess.check_output(command))
    return output


def _saved(document: Document, folder: str) -> Path:
    path = Path(folder, "problem.json")
    path.write_text(json.dumps(document))
    return path
