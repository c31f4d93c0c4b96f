import json
from dataclasses import replace

import numpy as np
import pytest

from controller.config.loading import load_site
from controller.model.series import Forecast, Series
from controller.model.site.prices import PeakSection, PricesSection
from controller.planning.planner import Planner
from simulators.bill import Account
from simulators.replay.options import Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import load_scenario
from simulators.report import Charge, Draw, summarise
from tests.support.outside import fairamp

SITE = """
[site]
name = "flats"
timezone = "Europe/Madrid"
[prices]
import_price = 0.5
[[circuit]]
id = "main"
limit_a = 100
[[circuit]]
id = "flat"
parent = "main"
limit_a = 40
contracted_kw = { day = 2, night = 5 }
[circuit.prices]
import_price = { day = 0.3, night = 0.1 }
period = [{ name = "night", hours = ["0-8"] }, { name = "day" }]
[[charger]]
id = "own"
circuit = "flat"
phases = ["L1"]
max_a = 32
[[charger]]
id = "common"
circuit = "main"
"""
SESSIONS = """session,resident,charger,arrival,departure,energy_kwh
1,a,own,2026-03-02T18:00,2026-03-03T07:00,15
2,b,common,2026-03-02T18:00,2026-03-03T07:00,5
"""


def hourly(*values):
    starts = 3600.0 * np.arange(len(values))
    return Series(starts, starts + 3600, np.array(values, float))


def report(actual, draws, **tariff):
    account = Account(actual, frozenset("a"), tariff=PricesSection(**tariff))
    return summarise([Charge("a", 4, draws)], actual, 0, 7200, 0, [account])


def flats(folder, site=SITE, sessions=SESSIONS):
    (folder / "site.toml").write_text(site)
    (folder / "sessions.csv").write_text(sessions)
    return load_scenario(load_site(folder / "site.toml"), folder / "sessions.csv")


def test_surplus_beyond_the_cap_is_free_to_use():
    actual = Forecast(hourly(0.2, 0.2), hourly(0.1, 0.1), load_kw=hourly(0, 1), pv_kw=hourly(10, 0))
    assert report(actual, [Draw(0, 3600, 4)]).cost_per_kwh == 0.1
    assert report(actual, [Draw(0, 3600, 4)], surplus_cap=True).cost_per_kwh == 0


def test_the_cars_pay_for_what_they_add_to_the_peak():
    actual = Forecast(hourly(0.2, 0.2), load_kw=hourly(3, 1))
    peak = PeakSection(interval_minutes=60, price_per_kw=2)
    assert report(actual, [Draw(3600, 7200, 4)], peak=[peak]).cost_per_kwh == 0.2 + 2 * 2 / 4


def test_co2_and_solar_share_count_only_added_import():
    actual = Forecast(load_kw=hourly(1, 1), pv_kw=hourly(2, 0), co2_g_per_kwh=hourly(100, 300))
    figures = report(actual, [Draw(0, 7200, 2)])
    assert (figures.co2_g_per_kwh, figures.solar_share) == (175, 0.25)
    figures = report(Forecast(), [Draw(0, 7200, 2)])
    assert (figures.co2_g_per_kwh, figures.solar_share) == (None, None)


@pytest.mark.parametrize("strategy", [Strategy.PLANNED, Strategy.HINDSIGHT])
def test_each_car_has_its_own_meters_tariff_and_contract(strategy, tmp_path):
    scenario = flats(tmp_path)
    charges = play(scenario, strategy)
    assert max(draw.kw for draw in charges[0].draws) <= 5 + 1e-6
    assert judge(scenario, charges).cost_per_kwh == pytest.approx(0.2, abs=1e-3)


def test_hindsight_minds_a_peak_charge(tmp_path):
    peak = "import_price = 0.5\npeak = [{ interval_minutes = 60, price_per_kw = 13 }]"
    scenario = flats(tmp_path, SITE.replace("import_price = 0.5", peak))
    scenario = replace(scenario, visits=scenario.visits[1:])
    cost = judge(scenario, play(scenario, Strategy.HINDSIGHT)).cost_per_kwh
    assert cost == pytest.approx(1.5, abs=1e-3)


def test_a_failing_planner_is_one_warning_and_cars_still_charge(tmp_path, monkeypatch):
    monkeypatch.setattr(Planner, "solve", lambda self, problem: 1 / 0)
    short = SESSIONS.replace("03T07:00,15", "02T18:30,0.7").replace("03T07:00,5", "02T18:30,3")
    scenario, warnings = flats(tmp_path, sessions=short), []
    charges = play(scenario, Strategy.PLANNED, on_warning=warnings.append)
    assert judge(scenario, charges).completed_share == 1
    assert ["ZeroDivisionError" in warning for warning in warnings] == [True]


def test_the_command_takes_an_objective_and_checks_readiness(tmp_path):
    flats(tmp_path)
    command = ("replay", tmp_path / "site.toml", "--sessions", tmp_path / "sessions.csv", "--json")
    assert json.loads(fairamp(*command, "--objective", "asap").stdout)["cost_per_kwh"] > 0.3
    assert "--readiness: must be from 0 to 1" in fairamp(*command, "--readiness", "2").stderr
