"""Each rule, on figures that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from controller.billing.export import rule_words
from controller.billing.rules.invoices import invoice_of
from controller.billing.rules.pricing import resident_prices
from controller.billing.rules.supply_costs import Invoice
from controller.billing.store.prices import keep_prices
from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.reports import Reading
from controller.prices.forecast import actual_of
from tests.billing.house import FLAT, House, at, exact, lines, site_of, totals

NIGHT = [{"name": "night", "hours": ["0-8"]}, {"name": "day"}]
PEAK = {"interval_minutes": 60, "price_per_kw": 5, "hours": ["7-23"]}


def test_the_manuals_example():
    house = House(monthly_fee=3, power_charge=12, taxes=[0.1])
    house.record("01-10T13:00", 4, 0.18, 0.05, load_kw=3, pv_kw=6, cars_kw=6)
    house.record("01-11T02:00", 8, 0.10, load_kw=1, cars_kw=3)
    house.charge("A", "01-10T13:00", "01-10T14:00", 4000)
    house.charge("B", "01-10T13:00", "01-10T14:00", 2000, "CP2")
    house.charge("A", "01-11T02:00", "01-11T04:00", 6000)
    bill = house.bill()
    assert lines(bill, "A") == [
        ("energy", 8, 0.96),
        ("solar", 2, 0.10),
        ("power", None, 10),
        ("fee", None, 3),
        ("tax", None, 1.41),
    ]
    assert (totals(bill), bill["total"]) == ({"A": 15.47, "B": 5.75, "C": 3.3}, 24.52)
    assert bill["notes"] == []


def test_energy_is_priced_when_it_flowed_and_a_later_tariff_changes_nothing():
    house = House({"import_price": 9})
    house.record("01-10T22:00", 8, 0.30)
    house.record("01-11T00:00", 8, 0.10)
    session = house.read(house.start("A", "01-10T22:00"), "01-11T00:00", 1000)
    house.stop(session, "01-11T02:00", 10_000)
    assert totals(house.bill()) == {"A": 1.2}
    rows = list(house.books.intervals("2026-01"))
    assert sum(exact(kwh) * exact(price) for *_, kwh, price in rows) == exact(1.2)


def test_a_time_without_the_daemon_is_priced_by_the_tariff_and_says_so():
    house = House()
    house.record("01-10T22:00", 4, 0.30)
    house.charge("A", "01-10T22:00", "01-11T00:00", 10_000)
    bill = house.bill()
    assert (bill["total"], bill["notes"]) == (2.5, [{"kind": "tariff", "energy_kwh": 5}])


def test_kept_prices_outlast_the_tariff_even_when_they_are_zero():
    house, starts = House(), at("01-10T22:00") + 900 * np.arange(4.0)
    house.record("01-10T22:00", 2, 0.0)
    for price in (0.0, 0.5):
        prices = actual_of(site_of({"import_price": price}), {}, starts[0], starts[-1])
        keep_prices(house.db, "main", prices, starts)
    house.charge("A", "01-10T22:00", "01-10T23:00", 10_000)
    assert lines(house.bill(), "A") == [("energy", 10, 0)]


def test_a_statement_does_not_pass_unpriced_energy_off_as_free():
    def small_print(language):
        bill = house.bill()
        return " ".join(rule_words(bill, bill["residents"][0], language))

    house = House({"source": "omie"})
    house.charge("A", "01-10T22:00", "01-10T23:00", 10_000)
    assert "has no price yet" in small_print("en")
    assert "aún no tiene precio" in small_print("es")
    house.record("01-02", 1, 0.1)
    assert "has no price yet" not in small_print("en")


def test_gaps_in_a_market_take_its_mean_and_no_price_at_all_cannot_close():
    house = House({"source": "omie"})
    house.charge("A", "01-10T22:00", "01-10T23:00", 10_000)
    assert house.bill()["notes"] == [{"kind": "unpriced", "energy_kwh": 10}]
    with pytest.raises(InputError, match="no price"):
        house.close()
    house.record("01-02", 1, 0.1)
    house.record("01-03", 1, 0.2)
    bill = house.close()
    assert (bill["total"], bill["notes"]) == (1.5, [{"kind": "guessed", "energy_kwh": 10}])


def test_the_quarter_hour_under_way_is_no_gap_in_the_prices():
    house = House({"source": "omie"})
    house.record("01-10T22:00", 1, 0.1)
    house.charge("A", "01-10T22:14", "01-10T22:16", 400)
    house.now = at("01-10T22:16")
    assert house.bill()["notes"] == []
    house.now = at("01-10T22:30")
    assert house.bill()["notes"] == [{"kind": "guessed", "energy_kwh": 0.2}]


def test_chargers_that_read_above_the_meter_get_no_free_sunshine():
    house = House()
    house.record("01-10T22:00", 4, 0.20, load_kw=-1, cars_kw=10)
    house.charge("A", "01-10T22:00", "01-10T23:00", 10_000)
    assert lines(house.bill(), "A") == [("energy", 10, 2)]


def test_a_batterys_discharge_is_no_sunshine():
    house = House()
    house.record("01-10T12:00", 4, 0.20, 0.05, pv_kw=10, load_kw=8, cars_kw=10, battery_kw=-8)
    house.charge("A", "01-10T12:00", "01-10T13:00", 10_000)
    assert lines(house.bill(), "A") == [("energy", 8, 1.6), ("solar", 2, 0.1)]


def test_the_credit_follows_the_export_register_and_the_price_of_where_it_went():
    """Of 4 kWh given back, the building uses 3 and 1 is exported."""
    house = House()
    house.record("01-10T20:00", 4, 0.30, 0.05, load_kw=3, cars_kw=-4)
    session = house.start("A", "01-10T20:00")
    for when, export_wh in (("01-10T20:00", 7000), ("01-10T21:00", 11_000)):
        reading = Reading(at(when), session.start_wh, export_wh=export_wh)
        session = house.book.read(session, (reading,), at(when))
    house.stop(session, "01-10T23:00", 0)
    assert lines(house.bill(), "A") == [("discharge", -4, -0.95)]


def test_rates_are_dated_and_by_period_and_may_end():
    rates = [
        {"since": "2026-01-10", "price": 0.25},
        {"since": "2026-01-15", "price": {"night": 0.11, "day": 0.31}, "period": NIGHT},
        {"since": "2026-01-20"},
    ]
    house = House(rate=rates, taxes=[0.05, 0.21])
    house.charge("A", "01-09T23:00", "01-10T01:00", 20_000)
    house.charge("A", "01-16T07:00", "01-16T09:00", 20_000)
    house.charge("A", "01-21T07:00", "01-21T09:00", 10_000)
    assert lines(house.bill(), "A") == [
        ("energy", 20, 4),
        ("rate", 10, 1.1),
        ("rate", 10, 2.5),
        ("rate", 10, 3.1),
        ("tax", None, 0.54),
        ("tax", None, 2.36),
    ]
    instants = np.array([at("01-09"), at("01-16T07:59"), at("01-16T08:00")])
    forecast = actual_of(house.site, {}, instants[0], instants[-1])
    quoted = resident_prices(house.site, forecast, "CP1", instants) / (1.05 * 1.21)
    assert quoted == pytest.approx([0.2, 0.11, 0.31])
    assert resident_prices(house.site, forecast, "OWN", instants) == pytest.approx([0.1] * 3)


@pytest.mark.parametrize(
    ("since", "until", "kwh"),
    [
        ("01-31T22:00", "02-01T02:00", {"2026-01": 2, "2026-02": 2}),
        ("03-28T23:00", "04-01T01:00", {"2026-03": 72, "2026-04": 1}),
        ("10-24T23:00", "11-01T01:00", {"2026-10": 170, "2026-11": 1}),
    ],
)
def test_sessions_are_split_at_local_midnight_across_clock_changes(since, until, kwh):
    house = House()
    house.charge("A", since, until, 1000 * sum(kwh.values()))
    bills = {month: house.bill(month) for month in kwh}
    assert {month: bill["energy_kwh"] for month, bill in bills.items()} == kwh
    first, second = (bill["registers"][0] for bill in bills.values())
    assert first["end_kwh"] == second["start_kwh"] == 50 + first["sessions_kwh"]
    assert first["difference_kwh"] == second["difference_kwh"] == 0


def test_a_move_in_mid_month_splits_the_sessions_and_the_fee():
    house = House(monthly_fee=3.1)
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000)
    house.charge("A", "01-25T20:00", "01-25T22:00", 20_000)
    house.move("01-11")
    assert totals(house.bill()) == {"A": 3, "B": 6.1, "C": 3.1}


def test_a_flats_own_meter_is_not_billed_and_a_guest_refunds_it():
    house = House(taxes=[0.21], rate=[{"price": 0.5}])
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000, "OWN")
    house.charge("B", "01-06T20:00", "01-06T22:00", 20_000, "OWN")
    bill = house.bill()
    assert lines(bill, "A") == [("own_meter", 10, 0), ("host", None, -2)]
    assert (lines(bill, "B"), bill["total"]) == ([("guest", 20, 2)], 0)


@pytest.mark.parametrize("payer", "AB")
def test_a_flat_that_changes_hands_bills_neither_tenant(payer):
    house = House(flat=FLAT | {"payer": payer})
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000, "OWN")
    house.charge("B", "01-25T20:00", "01-25T22:00", 20_000, "OWN")
    house.move("01-11")
    assert totals(house.bill()) == {"A": 0, "B": 0}


def test_the_peak_that_cars_add_is_shared_by_those_who_charged_in_its_hours():
    house = House({"import_price": 0.2, "peak": [PEAK]})
    house.record("01-10T19:00", 4, 0.2, load_kw=10)
    house.record("01-11T19:00", 4, 0.2, load_kw=6, cars_kw=7)
    house.charge("A", "01-11T19:00", "01-11T20:00", 7000)
    house.charge("B", "01-12T12:00", "01-12T13:00", 3500)
    house.charge("C", "01-13T02:00", "01-13T03:00", 20_000)
    peaks = [[ln[2] for ln in lines(house.bill(), who) if ln[0] == "peak"] for who in "ABC"]
    assert peaks == [[10], [5], []]


@pytest.mark.parametrize("is_late", [False, True])
def test_a_voided_reading_takes_no_power_charge_and_passes_on_no_peak(is_late):
    house = House({"import_price": 0.2, "peak": [PEAK]}, power_charge=10, power_split="energy")
    house.charge("A", "01-11T19:00", "01-11T20:00", 7000)
    false = house.charge("B", "01-12T19:00", "01-12T20:00", 63_000)
    billed = totals(house.close())["A"] if is_late else 0
    house.enter(replace(house.books.people, assignments={false.id: None}))
    bill = house.bill("2026-02" if is_late else "2026-01")
    of_january = [each for each in bill["unassigned"]["lines"] if each["month"] == "2026-01"]
    nobodys = {each["kind"] for each in of_january}
    assert nobodys == ({"energy", "peak"} if is_late else {"energy"})
    # A's own peak of 7 kW, or else the tenth of the false one of 63 kW that was billed.
    peak = 31.5 if is_late else 35
    assert billed + totals(bill)["A"] == pytest.approx(1.4 + 10 + peak)


@pytest.mark.parametrize(
    ("split", "owed"),
    [("energy", {"A": 12}), ("equal", {"A": 5.34, "B": 3.33, "C": 3.33}), ("none", {"A": 2})],
)
def test_the_power_charge_is_split_to_the_cent(split, owed):
    house = House(power_charge=10, power_split=split)
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000)
    assert totals(house.bill()) == owed


def test_surplus_that_the_cap_would_have_wasted_is_free():
    house = House({"import_price": 0.2, "surplus_cap": True})
    house.record("01-10T12:00", 4, 0.2, 0.05, pv_kw=100, cars_kw=10)
    house.charge("A", "01-10T12:00", "01-10T13:00", 10_000)
    assert lines(house.bill(), "A") == [("solar", 10, 0.5), ("surplus_cap", None, -0.5)]


@pytest.mark.parametrize(("rate", "owed"), [([], 0.2), ([{"price": 0.25}], 1.1)])
def test_energy_given_back_gains_what_it_saved_under_each_rule(rate, owed):
    """Alone, 6 kWh would cost 0.60 or 1.50. Lending 2 kWh gains 0.40 either way."""
    house = House(rate=rate)
    house.record("01-10T20:00", 4, 0.30, load_kw=5, cars_kw=-2)
    house.record("01-11T02:00", 4, 0.10, load_kw=5, cars_kw=8)
    session = house.read(house.start("A", "01-10T20:00"), "01-11T02:00", 0)
    house.give(house.stop(session, "01-11T03:00", 8000), ("01-10T21:00", 2000))
    statement = house.bill()["residents"][0]
    assert [statement[key] for key in ("energy_kwh", "discharged_kwh", "total")] == [8, 2, owed]


@pytest.mark.parametrize(
    ("invoice", "owed"),
    [(Invoice(1000, None), {"A": 2.5, "B": 7.5}), (Invoice(2200, 100_000), {"A": 2.2, "B": 6.6})],
)
@pytest.mark.parametrize("rate", [[], [{"price": 0.3}]])
def test_a_true_up_leads_to_the_cars_part_of_the_invoice(invoice, owed, rate):
    house = House(rate=rate)
    house.charge("A", "01-05T20:00", "01-05T22:00", 10_000)
    house.charge("B", "01-06T20:00", "01-06T22:00", 30_000)
    house.books.invoice("2026-01", None, invoice)
    assert totals(house.bill()) == owed


@pytest.mark.parametrize(
    "given",
    [(1, None, False), (1, 5, True), (1.005, 5, False), (float("nan"), 5, False), (1, 0, False)],
)
def test_a_doubtful_invoice_is_refused(given):
    with pytest.raises(InputError):
        invoice_of(*given)


def test_what_is_nobodys_or_estimated_is_shown_against_the_register():
    house = House()
    house.read(house.start("A", "01-05T20:00"), "01-05T21:00", 4000)  # Its stop is lost.
    house.registers["CP1"] += 5000
    house.charge(None, "01-06T20:00", "01-06T22:00", 10_000)
    idle = Reading(at("01-20"), house.registers["CP1"] + 300)
    house.book.read_idle(ConnectorId("CP1", 1), [idle], idle.stamp)
    later = replace(idle, stamp=at("02-20"), register_wh=idle.register_wh + 70)
    house.book.read_idle(ConnectorId("CP1", 1), [later], later.stamp)
    bill = house.bill()
    assert (bill["total"], bill["residents"][0]["estimated_kwh"]) == (1, 1)
    assert lines(bill, None) == [("energy", 10, 2)]
    assert list(bill["registers"][0].values()) == ["CP1", 1, 50, 65.3, 15, 1, 0.3, 0]
    (february,) = house.bill("2026-02")["registers"]
    assert list(february.values()) == ["CP1", 1, 65.3, 65.37, 0, 0, 0.07, 0]
