"""Bills in a pool and under coefficients, on figures that can be worked out by hand."""

import pytest

from controller.billing.rules.supply_costs import Invoice
from controller.people.register_changes import erased
from controller.people.store.erasure import erase
from controller.web.bills.shapes import Bill
from tests.billing.block import AGREED, BATTERY, POOL, block, hourly_file
from tests.billing.house import House, exact, lines, totals

NOON, ONE = "01-10T12:00", "01-10T13:00"


def pool(bill):
    assert sum(exact(row["payment"]) for row in bill["pool"]) == 0
    assert all(row["cost"] <= row["alone"] for row in bill["pool"])
    figures = ("alone", "cost", "payment")
    rows = {row["supply"]: [row[name] for name in figures] for row in bill["pool"]}
    return {supply: row for supply, row in rows.items() if any(row)}


def sunny_noon(house):
    """B's roof sends 20 kWh, and the 18 that arrive serve A's flat and C's car."""
    house.record(NOON, 4, 0.2, 0.05, "b", pv_kw=20)
    house.record(NOON, 4, 0.2, 0.05, "a", load_kw=6)
    house.record(NOON, 4, 0.2, 0.05, pv_kw=20, load_kw=6, cars_kw=12)
    house.charge("C", NOON, ONE, 12_000)
    return house


def test_flats_pay_the_pool_and_cars_on_the_common_meter_gain_from_it(tmp_path):
    bill = sunny_noon(House(site=block(tmp_path, POOL))).bill()
    assert pool(bill) == {
        "garage": [2.4, 1.53, 1.53],
        "a": [1.2, 0.77, 0.77],
        "b": [-1, -2.3, -2.3],
    }
    assert (totals(bill), bill["total"]) == ({"A": 0.77, "B": -2.3, "C": 1.53}, 0)
    assert [[row["supply"] for row in each["pool"]] for each in bill["residents"]] == [
        ["a"],
        ["b"],
        [],
    ]
    assert Bill.model_validate(bill).model_dump() == bill


def test_what_the_feeder_shows_beyond_the_meters_is_the_communitys_own(tmp_path):
    house = House(site=block(tmp_path, POOL))
    house.record(NOON, 4, 0.2, 0.05, "a", load_kw=9)
    house.record(NOON, 4, 0.2, 0.05, pv_kw=12, load_kw=11)
    assert pool(house.bill()) == {"main": [-0.5, -1.15, -1.15], "a": [1.8, 1.15, 1.15]}


def test_a_car_that_left_its_cheap_night_for_the_pool_pays_no_more_than_the_night(tmp_path):
    house = House(site=block(tmp_path, POOL))
    house.record(NOON, 4, 0.2, 0.05, "b", pv_kw=10)
    house.record("01-10T23:00", 4, 0.08, 0.05, "a")
    house.stop(house.read(house.start("A", NOON, "OWN"), ONE, 9000), "01-11T08:00", 9000)
    assert pool(house.bill()) == {"a": [0.72, 0.72, 0.72], "b": [-0.5, -0.72, -0.72]}


def test_a_battery_that_served_a_neighbour_earns_what_it_would_have_saved_at_home(tmp_path):
    house = House(site=block(tmp_path, POOL + BATTERY.format("b")))
    house.record(NOON, 4, 0.2, 0.05, "b", pv_kw=5, battery_kw=5)
    house.record("01-10T20:00", 4, 0.3, 0.05, "b", battery_kw=-5)
    house.record("01-10T20:00", 4, 0.3, 0.05, "a", load_kw=4.5)
    house.record("01-10T23:00", 4, 0.2, 0.05, "b", load_kw=5)
    assert pool(house.bill()) == {"a": [1.35, 1, 1], "b": [0, 0, -1]}


def test_an_invoice_as_expected_needs_no_true_up(tmp_path):
    house = sunny_noon(House(site=block(tmp_path, POOL)))
    house.charge("C", "01-11T02:00", "01-11T03:00", 10_000)
    for invoice in (Invoice(200, 10_000), Invoice(200, None)):
        house.books.invoice("2026-01", None, invoice)
        assert lines(house.bill(), "C") == [("energy", 22, 3.53)]


def test_a_closed_pool_stays_whole_through_a_move_and_an_erasure(tmp_path):
    house = sunny_noon(House(site=block(tmp_path, POOL)))
    house.move("01-11", into="C")
    assert [line[2] for who in "AC" for line in lines(house.close(), who)] == [0.25, 1.53, 0.52]
    people = house.books.people
    erase(house.book, people, "A", "former-1")
    house.enter(erased(people, "A", "former-1"))
    assert totals(house.bill())["former-1"] == 0.25
    assert "'A'" not in repr(house.books._tables.basis("2026-01"))
    assert totals(house.bill("2026-02")) == {}


@pytest.mark.parametrize(
    ("shares", "billed"),
    [
        ({}, [("energy", 3, 0.6), ("solar", 3, 0.15)]),
        ({"shares": hourly_file(lambda hour: 0.9 * (hour == 229))}, [("solar", 6, 0.3)]),
    ],
    ids=["constant", "hourly"],
)
def test_the_garages_share_of_the_plant_is_netted_by_the_hour(tmp_path, shares, billed):
    """The plant makes 10 kWh after the car has left, and the garage's lights take 1."""
    house = House(site=block(tmp_path, AGREED + "[billing]\npower_charge = 5", **shares))
    house.record("01-10T12:30", 2, 0.2, 0.05, pv_kw=20)
    house.record(NOON, 2, 0.2, 0.05, "garage", load_kw=2, cars_kw=12)
    house.charge("C", NOON, "01-10T12:30", 6000)
    assert lines(house.bill(), "C") == [*billed, ("power", None, 5)]
