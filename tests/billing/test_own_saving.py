"""A resident's saving, on nights that can be worked out by hand."""

import pytest

from controller.billing.own_saving import own_saving
from tests.billing.house import House, at
from tests.support.nights import write_nights

EVERY_MORNING = ["07:10"] * 6


def saving_of(house, has_routine=False):
    register = house.books.people
    return own_saving(house.db, house.site, register, "A", has_routine, at("01-20T12:00"))


def nights(leaving, charged_at, **billing):
    house = House(**billing)
    write_nights(house, "A", "CP1", "2026-01", leaving, charged_at)
    return house


def test_it_is_what_charging_on_arrival_would_have_cost_them_with_taxes():
    house = nights(EVERY_MORNING, "02", taxes=[0.2])
    house.charge("B", "01-03T18:00", "01-03T19:00", 5000, "CP2")
    found = saving_of(house)
    assert (found["sessions"], found["cost"], found["uncontrolled_cost"]) == (6, 7.2, 21.6)
    assert (found["saving"], found["routine"]["verdict"]) == (14.4, "no_gain")


def test_a_routine_adds_what_the_cheap_hours_before_their_usual_departure_would():
    house = nights([*EVERY_MORNING, "21:00"], "18")
    found = saving_of(house)
    assert found["saving"] == 0
    gain = {"verdict": "gains", "departure": "07:00", "saving": 12, "left_earlier": 1}
    assert found["routine"] == gain
    assert saving_of(house, has_routine=True)["routine"]["verdict"] == "has_routine"


@pytest.mark.parametrize(
    ("leaving", "saving", "verdict"),
    [
        (["07:10"] * 2, None, "too_few"),
        (["07:10"] * 4, 0, "too_few"),
        (["07:10", "21:00"] * 3, 0, "irregular"),
        (["07:10"] * 4 + ["21:00"], 0, "gains"),
    ],
)
def test_it_says_where_there_is_too_little_to_go_by(leaving, saving, verdict):
    found = saving_of(nights(leaving, "18"))
    assert (found["saving"], found["routine"]["verdict"]) == (saving, verdict)


def test_a_flat_rate_saves_them_nothing_whatever_the_building_saves():
    found = saving_of(nights(EVERY_MORNING, "02", rate=[{"price": 0.25}]))
    assert (found["cost"], found["saving"], found["is_price_flat"]) == (15, 0, True)


def test_the_tariff_prices_the_hours_in_which_the_daemon_was_down():
    periods = [{"name": "night", "hours": ["1-7"]}, {"name": "peak"}]
    house = House({"import_price": {"peak": 0.3, "night": 0.1}, "period": periods, "taxes": [0.2]})
    for day in (2, 3, 4):
        session = house.start("A", f"01-0{day}T00:00")
        house.read(session, f"01-0{day}T02:00", 0)
        house.read(session, f"01-0{day}T03:00", 10_000)
        house.stop(session, f"01-0{day}T07:00", 10_000)
    found = saving_of(house)
    assert (found["cost"], found["saving"], found["left_out"]) == (3.6, 7.2, 0)


def test_the_sun_is_shared_with_the_other_cars_and_unpriced_sessions_are_left_out():
    house = House(None)
    for day in ("01-02", "01-03", "01-04"):
        session = house.start("A", f"{day}T08:00")
        house.read(session, f"{day}T12:00", 0)
        house.read(session, f"{day}T13:00", 10_000)
        house.stop(session, f"{day}T14:00", 10_000)
        house.record(f"{day}T08:00", 16, buy=0.3)
        house.record(f"{day}T12:00", 4, buy=0.3, sell=0.1, pv_kw=10, cars_kw=20)
    house.charge("A", "01-06T08:00", "01-06T09:00", 10_000)
    found = saving_of(house)
    assert (found["cost"], found["saving"], found["left_out"]) == (6, 3, 1)
