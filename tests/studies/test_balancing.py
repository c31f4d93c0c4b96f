import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from typer.testing import CliRunner

from controller.model.errors import InputError
from simulators.cli.study import study
from simulators.studies.balancing.command import command
from simulators.studies.balancing.dispatch import Day, Dispatcher
from simulators.studies.balancing.fleet import actual_day, learning_kwh, planned_day
from simulators.studies.balancing.imbalance import Rates, market_day, with_imbalance
from simulators.studies.balancing.scenario import SLOT_S, Car, Deviations, Scenario, faults
from simulators.studies.balancing.settlement import settle
from simulators.studies.market_days import market_days
from simulators.studies.scenario import read_scenario

EXAMPLE = Path(__file__).parents[2] / "config/studies/balancing.toml"
SMALL = "days = 1\nfleets = [20, 10]\nvariant_cars = 5\n"
FILES = '[prices]\nfile = "ahead.csv"\n[imbalance]\nfile = "imbalance.csv"\n'


@pytest.fixture(scope="module")
def dispatcher():
    return Dispatcher()


def days_of(scenario, seed=0):
    return with_imbalance(scenario, market_days(scenario, SLOT_S, seed, "")[0], seed)[0]


def written(folder, text):
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def hourly(path, header, cells, hours=range(24)):
    rows = [f"2026-02-03T{hour:02}:00:00+01:00,{cells}" for hour in hours]
    path.write_text("\n".join([f"time,{header}", *rows]))


def least_cost(car, day, number, rates):
    """One car as a mixed-integer program, written apart from the planner's blocks."""
    slots, step = day.connected.shape[1], day.connected[number] * car.charge_kw / 2
    eye, zero, sums = np.eye(slots), np.zeros((slots, slots)), np.tri(slots)
    held = day.start_kwh[number] - day.used_kwh[number].cumsum()
    low, high = np.array([[car.min_soc], [1]]) * np.full(slots, car.battery_kwh)
    low[-1] = high[-1] = car.midnight_kwh
    bought, eta, most = day.bought_kwh[number], car.efficiency, 10
    # Charge, discharge, deficit, surplus, and whether it charges.
    rows = [
        (np.hstack([sums * eta, -sums / eta, zero, zero, zero]), low - held, high - held),
        (np.hstack([eye, -eye, -eye, eye, zero]), bought, bought),
        (np.hstack([eye, zero, zero, zero, -most * eye]), -np.inf, 0),
        (np.hstack([zero, eye, zero, zero, most * eye]), -np.inf, most),
    ]
    wear, ones = np.full(2 * slots, car.wear_per_kwh), np.ones(slots)
    return milp(
        np.concatenate([wear, rates.deficit, -rates.surplus, 0 * ones]),
        constraints=[LinearConstraint(*row) for row in rows],
        bounds=Bounds(0, np.concatenate([step / eta, step * eta * car.discharge, *[9 * ones] * 3])),
        integrality=np.arange(5 * slots) >= 4 * slots,
        options={"mip_rel_gap": 0},
    ).fun


def random_day(random, car, cars=4, slots=16):
    connected = random.random((cars, slots)) < 0.75
    connected[:, :2] = connected[:, -3:] = True
    used_kwh = ~connected * random.uniform(0, 1.2, connected.shape)
    bought_kwh = (random.random(connected.shape) < 0.3) * random.uniform(0, 2, connected.shape)
    return Day(connected, used_kwh, bought_kwh, np.full(cars, car.midnight_kwh))


@pytest.mark.parametrize("seed", range(8))
def test_each_car_pays_the_least_that_it_can(dispatcher, seed):
    random = np.random.default_rng(seed)
    car = Car(
        battery_kwh=[8, 85][seed // 4], discharge=seed % 4 > 0, battery_price=[0, 30][seed % 2]
    )
    day, surplus = random_day(random, car), random.uniform(0.01, 0.2, 16)
    rates = Rates(surplus, surplus + random.choice([0, 0.05], 16))
    net_kwh = dispatcher.net_kwh(car, day, rates)
    cost = rates.cost(net_kwh - day.bought_kwh) + car.wear_per_kwh * np.abs(net_kwh).sum(axis=1)
    assert cost == pytest.approx([least_cost(car, day, n, rates) for n in range(4)], abs=1e-6)
    assert not net_kwh[~day.connected].any()


def test_no_car_charges_and_discharges_at_once_at_negative_prices(dispatcher):
    car, random = Car(battery_kwh=8, battery_price=0), np.random.default_rng(1)
    day, price = random_day(random, car), random.uniform(-0.2, 0.02, 16)
    net_kwh = dispatcher.net_kwh(car, day, Rates(price, price))
    # Doing both would lose energy that the net flow does not show.
    held_kwh = day.held_kwh(car, net_kwh)
    assert held_kwh[:, -1] == pytest.approx(car.midnight_kwh)
    assert 1.6 - 1e-5 <= held_kwh.min() < held_kwh.max() <= 8 + 1e-5
    assert net_kwh.min() < -1


def test_the_published_three_cars_buy_for_the_published_price(dispatcher):
    by_hour = [20.02, 10.34, 5.35, 5, 0.5, 0, 0, 0, 0, 0, 2, 4.75, 5.35, 4.9, 0.9, 0, 0, 0, 5, 7.8]
    price = np.repeat([*by_hour, 18.9, 20, 20, 8.6], 2) / 1000
    scenario = Scenario(days=1, car=Car(efficiency=1))
    market = market_day(replace(days_of(scenario)[0].ahead, price=price), price)
    bought_kwh = planned_day(dispatcher, scenario, market, 3).bought_kwh
    assert bought_kwh.sum(axis=1) == pytest.approx([7.556, 5.667, 11.333], abs=1e-3)
    assert (bought_kwh @ price).sum() == pytest.approx(0.01317, abs=1e-5)
    more = planned_day(dispatcher, scenario.model_copy(update={"extra": 0.1}), market, 3)
    assert more.bought_kwh.sum() == pytest.approx(1.1 * bought_kwh.sum())


def test_wear_follows_the_battery_price():
    assert Car().wear_per_kwh == pytest.approx(0.1643835)


def test_a_share_of_connected_half_hours_flips_and_seldom_at_night(dispatcher):
    scenario = Scenario(days=1)
    (market,) = days_of(scenario)
    planned = planned_day(dispatcher, scenario, market, 2000)
    actual = actual_day(planned, Deviations(share=0.15), market.ahead, 0)
    gone = planned.connected & ~actual.connected
    assert gone.sum() / planned.connected.sum() == pytest.approx(0.15, abs=0.002)
    assert 0 < gone[:, :12].mean() < gone[:, 44:].mean() / 5
    assert actual.used_kwh - planned.used_kwh == pytest.approx(3 * gone)
    assert not (actual.connected & ~planned.connected).any()
    both = actual_day(planned, Deviations(both_ways=True), market.ahead, 0)
    assert (both.connected & ~planned.connected).any()


def test_aggregation_is_worth_what_opposite_positions_cancel(dispatcher):
    scenario = Scenario(days=2)
    days = days_of(scenario)
    dual, single = (settle(dispatcher, scenario, days, p, 300, 0) for p in ("dual", "single"))
    cancelled = sum(
        np.minimum(deficit, -surplus) @ (day.rates["dual"].deficit - day.rates["dual"].surplus)
        for day, (_, deficit, surplus) in zip(days, dual.position_kwh, strict=True)
    )
    values = [dual.value(cars) for cars in range(1, 301)]
    assert values[-1] == pytest.approx(cancelled, abs=1e-5)
    assert values == sorted(values)
    assert 0 == values[0] < values[99] < values[199] < values[299]
    assert single.alone[:, -1].sum() > 10
    assert single.value(300) == 0
    smaller = settle(dispatcher, scenario, days, "dual", 100, 0)
    assert smaller.value(100) == pytest.approx(values[99], abs=1e-3)


@pytest.mark.parametrize("first_day", [date(2026, 3, 29), date(2026, 10, 25)])
def test_without_deviations_a_car_draws_what_it_bought_as_clocks_change(dispatcher, first_day):
    scenario = Scenario(days=1, first_day=first_day, deviations={"share": 0}, foresight=False)
    account = settle(dispatcher, scenario, days_of(scenario), "dual", 5, 0)
    bought, deficit, surplus = account.position_kwh[0]
    assert len(bought) == {3: 46, 10: 50}[first_day.month]
    assert bought.sum() == pytest.approx(250 * 85 / 450 / 0.94)
    assert deficit - surplus == pytest.approx(0, abs=1e-6)


def test_a_learning_car_cannot_act_on_what_it_does_not_know_yet(dispatcher):
    scenario = Scenario(days=1)
    (market,) = days_of(scenario)
    planned, rates = planned_day(dispatcher, scenario, market, 1), market.rates["dual"]
    gone = np.arange(48) == 44
    actual = replace(
        planned, connected=planned.connected & ~gone, used_kwh=planned.used_kwh + 3 * gone
    )
    late = learning_kwh(dispatcher, scenario, planned, actual, market.ahead, rates)
    early = dispatcher.net_kwh(scenario.car, actual, rates)
    assert late[:, :42] == pytest.approx(planned.bought_kwh[:, :42])
    assert late[0, 42:].sum() == pytest.approx(3 / 0.94)
    assert early.sum() == pytest.approx(late.sum())
    assert rates.cost(early - planned.bought_kwh) < rates.cost(late - planned.bought_kwh)


def test_what_a_day_cannot_make_up_is_carried_on_and_paid_for(dispatcher):
    scenario = Scenario(days=3, foresight=False, deviations={"share": 0.2})
    days = days_of(scenario)
    account = settle(dispatcher, scenario, days, "dual", 10, 0)
    planned = [planned_day(dispatcher, scenario, day, 10) for day in days]
    used_kwh = sum(
        actual_day(each, scenario.deviations, day.ahead, 0).used_kwh.sum()
        for each, day in zip(planned, days, strict=True)
    )
    drawn_kwh = sum(each.sum() for each in account.position_kwh)
    assert account.behind_kwh[:, -1].min() > 0
    assert 0.94 * drawn_kwh + account.behind_kwh[-1, -1] == pytest.approx(used_kwh)
    assert account.owed[-1] > 0


def test_the_command_answers_in_json_and_html(tmp_path):
    report = tmp_path / "report.html"
    arguments = [
        "balancing",
        "--scenario",
        str(written(tmp_path, SMALL + "spread = 0.05")),
        "--json",
    ]
    first = CliRunner().invoke(study, [*arguments, "--report", str(report)])
    found = json.loads(first.stdout)
    assert [row["cars"] for row in found["fleets"]] == [10, 20]
    assert all(each["made_up"] for each in found["inputs"])
    assert f"20 cars as one saves {found['dual_value']:.2f} EUR in 1 day under" in found["answer"]
    assert found["answer"] in report.read_text()
    rows = {row["variant"]: row for row in found["variants"]}
    given = rows["As given"]
    assert rows["No deviations"]["foresight"] < given["foresight"] < given["learning"]
    assert rows["Efficiency 1"]["foresight"] < given["foresight"]
    assert rows["Buy 10 % extra"]["day_ahead"] > given["day_ahead"]
    assert rows["Discharge, no wear"]["discharged_kwh"] > given["discharged_kwh"] == 0
    assert CliRunner().invoke(study, arguments).stdout == first.stdout
    assert CliRunner().invoke(study, [*arguments, "--seed", "1"]).stdout != first.stdout


@pytest.mark.parametrize(
    ("header", "cells", "dual", "single"),
    [
        ("imbalance_price", "0.08", (0.05, 0.08), 0.08),
        ("imbalance_price", "-0.01", (-0.01, 0.05), -0.01),
        ("deficit_price (EUR/MWh),surplus_price (EUR/MWh)", "55,20", (0.02, 0.055), 0.02),
    ],
)
def test_imbalance_prices_come_from_a_file(tmp_path, header, cells, dual, single):
    hourly(tmp_path / "ahead.csv", "import_price", "0.05")
    hourly(tmp_path / "imbalance.csv", header, cells)
    (day,) = days_of(read_scenario(written(tmp_path, SMALL + FILES), Scenario, faults))
    assert (day.rates["dual"].surplus[5], day.rates["dual"].deficit[5]) == pytest.approx(dual)
    assert day.rates["single"].surplus == pytest.approx(single)


def test_an_hour_without_a_price_is_not_used(tmp_path):
    hourly(tmp_path / "ahead.csv", "import_price", "0.05", range(1, 24))
    hourly(tmp_path / "imbalance.csv", "import_price", "0.05", range(1, 24))
    result = command(written(tmp_path, SMALL + FILES))
    assert [each.made_up for each in result.inputs] == [False, False, True, True]
    assert result.tables[0].rows[0]["day_ahead"] == pytest.approx(0.05 * 500 * 85 / 450 / 0.94)


@pytest.mark.parametrize(
    ("cells", "hours", "words"),
    [
        ("0.04,0.06", range(24), "surplus price is above the deficit price at 2026-02-03T00:00"),
        ("0.06,0.04", range(20), "a price is missing at 2026-02-03T20:00"),
    ],
)
def test_a_bad_imbalance_file_is_refused(tmp_path, cells, hours, words):
    hourly(tmp_path / "ahead.csv", "import_price", "0.05")
    hourly(tmp_path / "imbalance.csv", "import_price,export_price", cells, hours)
    with pytest.raises(InputError, match=f"imbalance.csv: .*{words}"):
        command(written(tmp_path, SMALL + FILES))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fleets = [0]", "fleets"),
        ("first_day = 1900-01-01", "first_day: must be 1980-01-01 or"),
        ('first_day = "soon"', "first_day: must be a date"),
        ("[deviations]\nshare = 10", "deviations.share"),
        ("[car]\nmin_soc = 0.7", "car.min_soc"),
        ('[[group]]\nconnected = ["0-2"]\nkm = 90', "group 1: km"),
        ('car.battery_kwh = 20\n[[group]]\nconnected = ["0-8"]\nkm = 75', "km: .* by midnight"),
        ("car.battery_kwh = 1", "car: does not suit the built-in groups: .* below min_soc"),
        ('[[group]]\nconnected = ["0:15-8"]\nkm = 9', "group 1: connected"),
        ('[imbalance]\nfile = "ahead.csv"', "imbalance: needs"),
        ('mean_price = 1\n[prices]\nfile = "ahead.csv"', "mean_price"),
        ('first_day = 2026-03-01\n[prices]\nfile = "ahead.csv"', "first_day: .* 2026-02-03"),
    ],
)
def test_a_bad_scenario_names_the_key(tmp_path, text, words):
    hourly(tmp_path / "ahead.csv", "import_price", "0.05")
    with pytest.raises(InputError, match=words):
        command(written(tmp_path, text))


def test_the_example_is_the_built_in_scenario():
    assert read_scenario(EXAMPLE, Scenario, faults).model_dump() == Scenario().model_dump()
