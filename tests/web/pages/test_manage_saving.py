"""The saving that the dashboard shows, on nights that can be worked out by hand."""

from controller.billing.savings import saving
from tests.billing.house import House, at

FIGURES = ("sessions", "left_out", "cost", "uncontrolled_cost", "saving", "uncontrolled_peak_kw")


def night(**evening):
    """A car comes at 18:00, and takes 10 kWh from 02:00 to 03:00 at 0.10."""
    house = House()
    session = house.start("A", "01-10T18:00")
    house.read(session, "01-11T02:00", 0)
    house.read(session, "01-11T03:00", 10_000)
    house.stop(session, "01-11T07:00", 10_000)
    if evening:
        house.record("01-10T18:00", 32, **evening)
    house.record("01-11T02:00", 4, buy=0.1, cars_kw=10)
    house.record("01-11T03:00", 24, buy=0.1)
    found = saving(house.db, house.site, at("01-11T08:00"))
    return tuple(found[name] for name in FIGURES)


def test_it_is_what_charging_on_arrival_would_have_cost_more():
    assert night(buy=0.3, load_kw=2) == (1, 0, 1, 3, 2, 12)


def test_sun_that_the_car_let_pass_counts_against_it():
    assert night(buy=0.3, sell=0.05, pv_kw=10) == (1, 0, 1, 0.5, -0.5, 0)


def test_a_session_without_recorded_prices_is_left_out():
    assert night() == (0, 1, 0, 0, 0, 0)
