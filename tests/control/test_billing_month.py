"""Peaks that are paid for, and the cap on surplus credit."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.control.billing_month import BillingMonth
from controller.model.history import Quarter
from controller.model.site.prices import PeakSection, PricesSection
from controller.prices.peak_charges import allowance, billed_kw

OSLO = ZoneInfo("Europe/Oslo")
STEPS = [{"from_kw": kw, "price": price} for kw, price in ((0, 10), (5, 20), (10, 45))]


def at(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=OSLO).timestamp()


def month_with(**peak):
    return BillingMonth(PricesSection(peak=[{"interval_minutes": 60} | peak]), OSLO)


def draw(month, start, kw, *, quarters=4, cars_kw=None):
    """By the cars alone, unless their part is given."""
    for n in range(quarters):
        cars = kw if cars_kw is None else cars_kw
        month.add(Quarter("main", at(start) + 900 * n, kw, 0, cars, None, True))


def terms(month, now, drawn_kwh=0):
    edges = at(now) // 900 * 900 + 900 * np.arange(145.0)
    edges[0] = at(now)
    return month.peaks(edges, drawn_kwh)


def summary(month, now):
    """Each term's hours, free power and price."""
    return [((t.interval >= 0).sum() / 4, t.free_kw, t.price_per_kw) for t in terms(month, now)]


def test_a_paid_peak_is_free_until_the_month_ends():
    month = month_with(price_per_kw=4, interval_minutes=15, min_kw=2.5)
    assert month.peak_charge(at("01-10")) == 10
    draw(month, "01-10T18:00", 9, quarters=1)
    assert month.peak_charge(at("01-10")) == 36
    assert summary(month, "01-31T12:00") == [(12, 9, 4), (24, 2.5, 4)]


def test_a_month_starts_from_what_the_building_alone_did():
    month = month_with(price_per_kw=4)
    draw(month, "01-10T18:00", 20, cars_kw=12)
    assert summary(month, "02-01T00:00") == [(36, 8, 4)]
    assert summary(month, "02-26T00:00") == [(36, 0, 4)]
    assert (month.peak_charge(at("01-31")), month.peak_charge(at("02-01"))) == (80, 0)


def test_an_expected_peak_guides_plans_and_is_not_billed():
    month = month_with(price_per_kw=4, expected_kw=11)
    assert (summary(month, "02-01"), month.peak_charge(at("02-01"))) == ([(36, 11, 4)], 0)


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_past_in_any_order_and_a_wrong_clock_keep_this_months_peak(order):
    month = month_with(price_per_kw=1, interval_minutes=15)
    draw(month, "06-20T18:00", 9)
    for days in [*range(-90, 0), 5000][::order]:
        month.add(Quarter("main", at("06-20") + days * 86400, 2, 0, 0, None, True))
    assert month.peak_charge(at("06-20")) == 9


def three_days(**peak):
    month = month_with(count=3, **peak)
    for start, kw in (
        ("01-05T18:00", 6),
        ("01-06T18:00", 3),
        ("01-10T01:00", 9),
        ("01-10T02:00", 9),
    ):
        draw(month, start, kw)
    return month


def test_peaks_on_distinct_days():
    month = three_days(price_per_kw=6)
    assert month.peak_charge(at("01-10")) == 36
    assert summary(month, "01-10T18:00") == [(6, 9, 2), (24, 3, 2), (6, 3, 2)]


def test_peaks_on_any_day():
    month = three_days(price_per_kw=6, distinct_days=False)
    assert month.peak_charge(at("01-10")) == 48
    assert summary(month, "01-10T18:00") == [(36, 6, 6)]


def test_the_rest_of_a_step_is_free_and_the_top_step_has_no_term():
    month = three_days(steps=STEPS)
    assert month.peak_charge(at("01-10")) == 20
    assert summary(month, "01-12") == [(24, 9.8, 25 / 3), (12, 9.8, 25 / 3)]
    draw(month, "01-11T18:00", 15)
    assert (month.peak_charge(at("01-10")), summary(month, "01-12")) == (45, [])


def test_only_the_window_counts():
    month = month_with(price_per_kw=5, months=[1], days=["fri"], hours=["7-19"])
    draw(month, "01-09T06:00", 30)
    draw(month, "01-09T07:00", 4)
    assert month.peak_charge(at("01-09")) == 20
    assert (summary(month, "01-15T20:00"), summary(month, "02-05T20:00")) == ([(12, 4, 5)], [])


def test_the_running_hour_brings_its_energy_once():
    month = month_with(price_per_kw=5, count=2)
    for _ in range(2):
        draw(month, "01-09T07:00", 4, quarters=2)
    today, tomorrow = terms(month, "01-09T07:40", drawn_kwh=0.5)
    assert (today.drawn_kwh, tomorrow.drawn_kwh) == (2.5, 0)
    assert today.interval[:7].tolist() == [0, 0, 1, 1, 1, 1, 2]


def test_the_repeated_hour_is_two_intervals_of_a_longer_day():
    month = month_with(price_per_kw=5, count=2)
    draw(month, "10-25T02:00", 4, quarters=8)
    assert month.peak_charge(at("10-25")) == 10
    assert np.bincount(terms(month, "10-25")[0].interval + 1)[1:].tolist() == [4] * 25


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.floats(0, 50), max_size=6), st.integers(1, 4), st.floats(0, 30))
def test_the_free_power_is_the_most_that_leaves_the_bill_alone(peaks_kw, count, min_kw):
    peak = PeakSection(interval_minutes=60, count=count, price_per_kw=1, min_kw=min_kw)
    free_kw, _ = allowance(peak, peaks_kw)
    before = billed_kw(peak, peaks_kw)
    assert billed_kw(peak, [*peaks_kw, *[free_kw] * count]) == pytest.approx(before, abs=1e-5)
    assert billed_kw(peak, [*peaks_kw, *[free_kw + 0.01] * count]) > before


@pytest.mark.parametrize(
    ("cap", "export_kw", "hours", "expected"),
    [(True, 10, 72, True), (True, 5, 72, False), (True, 10, 6, False), (False, 10, 72, False)],
)
def test_credit_is_used_up_when_whole_days_earn_more_than_they_cost(
    cap, export_kw, hours, expected
):
    month, start = BillingMonth(PricesSection(surplus_cap=cap), OSLO), at("06-01T10:00")
    for n in range(hours * 4):
        flows = (0, export_kw) if n % 96 < 24 else (1, 0)
        month.add(Quarter("main", start + 900 * n, *flows, 0, None, True, 0.2, 0.05, 0.1))
    assert month.credit_is_used_up(start + hours * 3600) is expected
