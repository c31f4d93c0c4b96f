"""Needs in other units, routines, aims, safety levels, supply points and tariffs."""

from datetime import time

import pytest

from controller.control import views
from controller.model import events
from controller.model.events import ConnectorId, Need
from controller.model.history import PastSession, Quarter
from controller.model.preferences import Preferences, Trip
from controller.model.series import Forecast, Prices
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

C0 = ConnectorId("C0", 1)
DAY = 24 * HOUR
NIGHT = hourly([0.3] * 6 + [0.1] * 6 + [0.3] * 36)
MORNING = T0 + 13 * HOUR
TWO_ZERO = {"tariff": "2.0TD", "import_price": {"P1": 0.3, "P2": 0.2, "P3": 0.1}}
PEAK = {"import_price": 0.2, "peak": [{"interval_minutes": 15, "price_per_kw": 4}]}


def garage(site=None, **preferences):
    rig = Rig(site or make_site(), read_every_s=60)
    rig.emit(events.ForecastChanged(Forecast(import_price=NIGHT)))
    rig.emit(events.PreferencesSet("1A", Preferences(**preferences)))
    return rig


def assumed(rig):
    rig.run(1)
    session = rig.view("C0")["session"]
    return session["need_source"], session["need_kwh"], session["departure"]


@pytest.mark.parametrize(
    ("need", "kwh"),
    [
        (Need(distance_km=100), 20),
        (Need(target_soc=0.8, soc=0.5), 20),
        (Need(target_soc=0.75), 50),
    ],
)
def test_a_need_may_be_a_distance_or_a_state_of_charge(need, kwh):
    rig = garage(capacity_kwh=60)
    rig.plug("C0", need)
    assert assumed(rig)[:2] == ("declared", kwh)


def test_a_reported_state_of_charge_sets_the_need_and_ends_the_charge():
    rig = garage(capacity_kwh=60)
    rig.plug("C0", Need(departure=T0 + 2 * HOUR, target_soc=0.8))
    rig.emit(events.ConnectorRead(C0, soc=0.65))
    assert assumed(rig)[1] == 10
    rig.emit(events.ConnectorRead(C0, soc=0.8))
    rig.run(1)
    assert rig.limits() == [0]


def test_a_routine_gives_the_next_trip_and_a_declared_need_wins():
    # T0 is a Thursday evening.
    weekdays = Trip(days=("mon", "tue", "wed", "thu"), departure=time(7), distance_km=50)
    rig = garage(routine=(weekdays, Trip(days=("sat",), departure=time(10, 30), energy_kwh=25)))
    rig.plug("C0")
    assert assumed(rig) == ("routine", 25, "2026-01-17T10:30:00+00:00")
    rig.emit(events.NeedDeclared(C0, Need(departure=MORNING)))
    assert assumed(rig) == ("declared", 25, "2026-01-16T07:00:00+00:00")


def test_a_safety_level_is_charged_first_and_the_rest_when_it_is_cheap():
    rig = garage(safety_kwh=5)
    car = rig.plug("C0", Need(20, MORNING))
    rig.run(HOUR)
    assert car.energy_kwh == pytest.approx(5.5, abs=0.5)
    rig.run(5 * HOUR - 1)
    assert car.energy_kwh < 6
    rig.run(6 * HOUR)
    assert car.energy_kwh == pytest.approx(20, abs=0.2)


def test_a_residents_aim_outranks_the_sites():
    rig = garage(aim="co2")
    co2 = hourly([200] * 2 + [50] * 2 + [200] * 44)
    rig.emit(events.ForecastChanged(Forecast(import_price=NIGHT, co2_g_per_kwh=co2)))
    rig.plug("C0", Need(10, MORNING))
    rig.run(60)
    assert rig.view("C0")["reason"] == "cleaner at 20:00"


def test_gentle_charging_takes_the_whole_cheap_night():
    rig = garage(gentle=0.01)
    car = rig.plug("C0", Need(30, MORNING))
    rig.run(5.5 * HOUR)
    for _ in range(6):
        rig.run(HOUR)
        assert 6 <= car.draw_a <= 8
    rig.run(1.5 * HOUR)
    assert car.energy_kwh >= 29.99


@pytest.mark.parametrize(
    ("learn", "source", "limit_a"), [(None, "learned", 0), (False, "default", 16)]
)
def test_a_regular_resident_need_not_say_anything(learn, source, limit_a):
    rig = garage(learn=learn)
    past = [PastSession("1A", T0 - n * DAY, MORNING - n * DAY, 10) for n in range(90, 0, -1)]
    rig.emit(events.PastRecalled(tuple(past)))
    car = rig.plug("C0", wants_kwh=10)
    assert assumed(rig)[0] == source
    rig.run(3 * HOUR)
    assert car.energy_kwh < 10 or not learn
    assert rig.leases("C0")[-1].lease.limit_a == limit_a
    rig.run(10 * HOUR)
    assert car.energy_kwh >= 10


def flats():
    flat = {"parent": "main", "limit_a": 40, "phases": ["L2"], "contracted_kw": 4.6}
    circuits = [
        {"id": "main", "limit_a": 30},
        {"id": "1A", **flat, "reserve_a": 5, "prices": {"import_price": 0.2}},
        {"id": "1B", **flat},
    ]
    chargers = [
        {"id": f"C{n}", "circuit": flat, "phases": ["L2"], "max_a": 32}
        for n, flat in enumerate(["1A", "1B"])
    ]
    return make_site(chargers, circuits=circuits)


def test_a_flats_charger_obeys_the_flats_contract_and_the_feeder():
    rig = garage(flats())
    rig.plug("C0")
    rig.run(60)
    assert rig.limits() == [15]
    assert rig.view("C0")["reason"] == (
        "the contracted power of 1A: the rest is kept for what the building may draw"
    )
    rig.plug("C1")
    rig.run(60)
    assert sum(rig.limits()) == 25


def test_a_flats_car_is_planned_on_the_flats_prices():
    rig = garage(flats())
    own = Prices(hourly([0.3] * 2 + [0.1] * 3 + [0.3] * 43))
    rig.emit(events.ForecastChanged(Forecast(import_price=NIGHT, supplies={"1A": own})))
    for charger in ("C0", "C1"):
        rig.plug(charger, Need(7, MORNING))
    rig.run(60)
    assert [rig.view(id)["reason"] for id in ("C0", "C1")] == [
        "cheaper at 20:00",
        "cheaper at 00:00",
    ]


def test_the_contract_follows_its_periods_and_no_lease_reaches_past_one():
    site = {"timezone": "Europe/Madrid", "contracted_kw": {"P1": 5, "P2": 10}}
    rig = Rig(make_site(site=site, prices=TWO_ZERO), read_every_s=60)
    rig.plug("C0")
    rig.run(5 * HOUR - 1)
    assert rig.limits() == [7]
    rig.run(60)
    assert (rig.limits(), views.site(rig.engine, rig.now)["contracted_kw"]) == ([14], 10)
    rig.run(8 * HOUR - 400)
    for _ in range(34):
        assert rig.limit_a("C0", T0 + 13 * HOUR) <= 7
        rig.run(10)


def test_cars_stay_under_the_peak_that_is_already_paid_for():
    rig = garage(make_site(2, prices=PEAK))
    paid = [Quarter("main", T0 - DAY + 900 * n, 14, 0, 14, None, True) for n in range(4)]
    rig.emit(events.PastRecalled(quarters=tuple(paid)))
    cars = [rig.plug("C0", Need(30, MORNING)), rig.plug("C1", wants_kwh=30)]
    rig.run(13 * HOUR)
    assert max(q.import_kw for q in rig.engine.records if isinstance(q, Quarter)) <= 14.1
    assert min(car.energy_kwh for car in cars) >= 29.99


@pytest.mark.parametrize(
    ("need", "car", "hours", "least_kwh"),
    [
        (Need(30, T0 + 6 * HOUR), {"max_a": 8}, 6, 29.99),
        (Need(charge_now=True), {}, 1, 11),
        (Need(30, MORNING, safety_kwh=10), {}, 1, 10),
        (Need(departure=T0 + 3 * HOUR), {}, 3, 33),
    ],
    ids=["slow car", "charge now", "safety level", "only a departure"],
)
def test_a_peak_charge_never_outranks_what_a_driver_asks(need, car, hours, least_kwh):
    rig = garage(make_site(prices=PEAK))
    car = rig.plug("C0", need, **car)
    rig.run(hours * HOUR)
    assert car.energy_kwh >= least_kwh


def test_a_need_declared_late_under_a_peak_charge_is_met():
    rig = garage(make_site(2, prices=PEAK))
    car, other = rig.plug("C0"), rig.plug("C1")
    rig.run(600)
    rig.emit(events.NeedDeclared(C0, Need(60, T0 + 8 * HOUR)))
    rig.run(8 * HOUR - 600)
    assert car.energy_kwh >= 59.99
    assert other.energy_kwh > 10


def test_silent_cars_share_what_a_peak_charge_leaves():
    rig = garage(make_site(6, prices=PEAK))
    cars = [rig.plug(f"C{n}", wants_kwh=20) for n in range(6)]
    rig.run(8 * HOUR)
    assert min(car.energy_kwh for car in cars) >= 15
    assert max(q.import_kw for q in rig.engine.records if isinstance(q, Quarter)) < 33
