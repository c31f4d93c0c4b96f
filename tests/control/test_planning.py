"""The engine plans when it should, and cars get what the plan says."""

import pytest

from controller.control import problems, views
from controller.model import events
from controller.model.events import ConnectorId, Need
from controller.model.series import Forecast
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

C0 = ConnectorId("C0", 1)
CHEAP_IN_4_H = hourly([0.3] * 4 + [0.1] * 2 + [0.2] * 40)


def priced(site=None, read_every_s=60, **forecast):
    rig = Rig(site or make_site(), read_every_s=read_every_s)
    rig.emit(events.ForecastChanged(Forecast(import_price=CHEAP_IN_4_H, **forecast)))
    rig.run(0)
    return rig


def test_a_car_waits_for_the_cheap_hours_and_is_ready():
    rig = priced()
    car = rig.plug("C0", Need(15, T0 + 12 * HOUR))
    rig.run(4 * HOUR - 1)
    assert car.energy_kwh == 0
    assert rig.view("C0")["reason"] == "cheaper at 22:00"
    assert rig.view("C0")["session"]["expected_finish"] == "2026-01-15T23:30:00+00:00"
    rig.run(2 * HOUR)
    assert car.energy_kwh == pytest.approx(15, abs=0.2)
    assert rig.view("C0")["reason"] == "it has its 15 kWh"
    assert [amps for at, amps in car.history if at > T0] == [16, 0]


def test_a_car_that_has_its_energy_needs_no_more_writes():
    rig = priced()
    rig.plug("C0", Need(1, T0 + HOUR))
    rig.run(HOUR)
    writes = len(rig.sent)
    rig.run(HOUR)
    assert len(rig.sent) == writes
    assert rig.limit_a("C0", rig.now + 99 * HOUR) == 0


def test_an_undeclared_car_charges_at_once_and_past_the_default():
    rig = priced(make_site(planner={"default_energy_kwh": 5, "default_stay_h": 0.5}))
    car = rig.plug("C0")
    rig.run(HOUR)
    assert car.energy_kwh == pytest.approx(11.04, abs=0.01)


def test_a_generous_default_lets_an_undeclared_car_wait():
    rig = priced(make_site(planner={"default_energy_kwh": 10, "default_stay_h": 12}))
    rig.plug("C0")
    rig.run(HOUR)
    assert rig.limits() == [0]


def test_a_declared_need_and_charge_now_act_at_once():
    rig = priced()
    rig.plug("C0")
    rig.run(20)
    rig.emit(events.NeedDeclared(C0, Need(10, T0 + 12 * HOUR)))
    rig.run(1)
    assert rig.limits() == [0]
    rig.emit(events.NeedDeclared(C0, Need(charge_now=True)))
    rig.run(1)
    assert rig.limits() == [16]


def test_each_plan_records_its_trigger():
    rig = priced(load_kw=hourly([5] * 48), pv_kw=hourly([8] * 48))
    rig.emit(events.MeterRead("main", (0, 0, 0), -3, pv_kw=8))
    rig.plug("C0", Need(10, T0 + 12 * HOUR))
    rig.run(61)
    rig.emit(events.NeedDeclared(C0, Need(11, T0 + 12 * HOUR)))
    rig.run(61)
    charging_kw = rig.engine.charging_kw
    rig.emit(events.MeterRead("main", (0, 0, 0), charging_kw() - 2, pv_kw=8))
    rig.run(61)
    rig.emit(events.MeterRead("main", (0, 0, 0), charging_kw() + 2, pv_kw=8))
    rig.run(61)
    rig.emit(events.MeterRead("main", (0, 0, 0), charging_kw() + 9, pv_kw=1))
    rig.run(61)
    rig.unplug("C0")
    rig.run(1)
    assert rig.triggers == [
        "forecast",
        "arrival",
        "need",
        "load deviation",
        "PV deviation",
        "departure",
    ]
    assert views.plan(rig.engine)["trigger"] == "departure"


def test_a_burst_of_arrivals_makes_one_solve():
    rig = Rig(make_site(5))
    for n in range(5):
        rig.plug(f"C{n}", Need(10, T0 + 12 * HOUR))
    rig.run(1)
    assert rig.triggers == ["arrival"]


def test_a_slow_car_is_found_out_in_time():
    rig = priced(make_site(charger={"max_a": 32}), read_every_s=30)
    car = rig.plug("C0", Need(18, T0 + 6.5 * HOUR), terminals=1, max_a=16)
    rig.run(6.5 * HOUR)
    assert car.energy_kwh >= 18
    assert "car deviation" in rig.triggers


def test_a_need_that_cannot_be_met_is_reported_at_once():
    rig = priced()
    rig.plug("C0", Need(30, T0 + 2 * HOUR))
    rig.run(0)
    assert ("shortfall", "C0/1") in rig.alarms()
    assert rig.view("C0")["session"]["shortfall_kwh"] == pytest.approx(30 - 22.08)
    assert rig.limits() == [16]


def test_an_undeclared_car_never_costs_a_declared_one_its_energy():
    rig = priced(make_site(2, limit_a=16))
    rig.plug("C0")
    declared = rig.plug("C1", Need(20, T0 + 2.5 * HOUR))
    rig.run(2.5 * HOUR)
    assert declared.energy_kwh >= 20


def test_without_a_solver_the_most_urgent_goes_first():
    rig = Rig(make_site(2, limit_a=24))
    rig.solver_works = False
    rig.plug("C0", Need(10, T0 + 12 * HOUR))
    rig.plug("C1", Need(20, T0 + 3 * HOUR))
    rig.run(20)
    assert rig.limits() == [8, 16]
    assert ("planner_failed", "planner") in rig.alarms()
    rig.solver_works = True
    rig.run(20)
    assert not rig.alarms()


def test_a_stale_plan_is_dropped():
    rig = priced()
    rig.plug("C0", Need(10, T0 + 12 * HOUR))
    rig.run(60)
    rig.solver_works = False
    rig.emit(events.ForecastChanged(Forecast()))
    rig.run(60)
    assert rig.limits() == [0]
    rig.run(120)
    assert rig.limits() == [16]


def test_unpublished_prices_are_guessed_from_the_days_before():
    day = [0.3] * 4 + [0.1] * 2 + [0.2] * 18
    rig = Rig(make_site())
    known = hourly(day * 2 + day[:2], T0 - 48 * HOUR)
    rig.emit(events.ForecastChanged(Forecast(import_price=known)))
    rig.plug("C0", Need(10, T0 + 12 * HOUR))
    rig.run(1)
    assert views.plan(rig.engine)["import_price"][::4] == (day * 2)[:36]


def test_a_stay_longer_than_the_horizon_is_served():
    rig = priced(read_every_s=600)
    car = rig.plug("C0", Need(30, T0 + 100 * HOUR))
    rig.run(40 * HOUR)
    assert car.energy_kwh >= 30
    assert not rig.alarms()


def test_a_forecast_that_breaks_the_posing_does_not_stop_the_guard(monkeypatch):
    monkeypatch.setattr(problems, "pose", lambda *_: 1 / 0)
    rig = Rig(make_site())
    rig.plug("C0", Need(10, T0 + 12 * HOUR))
    rig.run(10)
    assert rig.limits() == [16]
    assert rig.alarms() == {("planner_failed", "planner")}
