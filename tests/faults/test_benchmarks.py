"""The virtual clock's other benchmarks measure what they say."""

import numpy as np
import pytest

from controller.config.loading import load_site
from simulators.bench import calm
from simulators.bench.slow_replay import play_slowly
from simulators.garage.loads import KINDS, other_load
from simulators.replay.run import judge
from simulators.replay.scenario import load_scenario
from tests.support.outside import ROOT


def test_the_spiky_building_has_a_lift_every_two_minutes():
    load = other_load("spiky", 1, 36_000)
    starts = (np.diff(load, axis=0).min(axis=1) > 15).sum()
    assert starts == pytest.approx(300, rel=0.15)
    assert other_load("spiky", 1, 100) == load[:100]


def test_slow_chargers_beside_a_steady_building_use_the_supply_and_never_pause():
    figures = calm.measure("slow", "steady", seed=0, judged_s=120)
    assert 0.85 < figures.used <= 1
    assert figures.pauses_per_car_h == 0
    assert 0.5 < figures.heat < 1.1


def test_a_visit_on_slow_hardware_gets_its_energy(tmp_path):
    sessions = tmp_path / "sessions.csv"
    sessions.write_text(
        "session,resident,charger,arrival,departure,energy_kwh\n"
        "s1,,CP01,2026-03-02T18:00,2026-03-02T19:00,2\n"
    )
    scenario = load_scenario(load_site(ROOT / "config" / "garage.toml", secrets=False), sessions)
    (charge,) = charges = play_slowly(scenario, KINDS["slow"])
    assert charge.delivered_kwh == pytest.approx(2, abs=1e-3)
    assert charge.draws[0].start >= scenario.visits[0].record.arrival + 10
    assert judge(scenario, charges).writes_per_session >= 2
