"""Periods, contracted power and final prices."""

from collections import Counter
from datetime import date, datetime, timedelta
from math import inf
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from dateutil.easter import easter

from controller.model.contracted_power import ContractedPower
from controller.model.series import Series
from controller.model.site import Site
from controller.model.site.prices import PricesSection
from controller.model.tariff_calendar import Calendar, local_s, quarters
from controller.model.times import parse_time
from controller.prices.forecast import forecast_of
from controller.prices.tariff import Tariff

MADRID = ZoneInfo("Europe/Madrid")
TOLLS = {"P1": 0.09, "P2": 0.03, "P3": 0.01}


def at(text, zone=MADRID):
    return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()


def periods(start, end, **keys):
    calendar = Calendar(PricesSection(**keys), MADRID)
    return [
        calendar.names[n] for n in calendar.period_by_cell[calendar.cells(quarters(start, end))]
    ]


def by_hour(day, zone=MADRID, **keys):
    return "".join(name[-1] for name in periods(at(day, zone), at(day, zone) + 86400, **keys)[::4])


def hourly(start, *values):
    starts = at(start) + 3600.0 * np.arange(len(values))
    return Series(starts, starts + 3600, np.array(values, float))


@pytest.mark.parametrize(
    ("tariff", "area", "day", "expected"),
    [
        ("2.0TD", None, "2026-01-14", "333333332211112222111122"),
        ("2.0TD", None, "2026-04-03", "333333332211112222111122"),  # Good Friday
        ("2.0TD", None, "2026-01-06", "3" * 24),
        ("2.0TD", None, "2026-01-17", "3" * 24),
        ("2.0TD", "Ceuta", "2026-07-15", "333333332221111222211112"),
        ("2.0TD", "canarias", "2026-07-15", "333333332211112222111122"),
        ("3.0TD", "Península", "2026-07-15", "666666662111112222111122"),
        ("3.0TD", None, "2026-10-12", "6" * 24),
        ("3.0TD", "baleares", "2026-01-14", "666666664433333444333344"),
        ("3.0TD", "canarias", "2026-07-15", "666666663311111333111133"),
        ("3.0TD", "ceuta", "2026-01-14", "666666664411111444411114"),
        ("3.0TD", "melilla", "2026-04-15", "666666665544444555544445"),
    ],
)
def test_a_spanish_day(tariff, area, day, expected):
    zone = ZoneInfo("Atlantic/Canary") if area == "canarias" else MADRID
    assert by_hour(day, zone, tariff=tariff, area=area) == expected


@pytest.mark.parametrize(
    ("area", "upper", "lower"),
    [
        ("peninsula", "112443133421", "223554244532"),
        ("baleares", "334421111243", "445532222354"),
        ("canarias", "222444111122", "444555333333"),
        ("ceuta", "112333211222", "444555344344"),
        ("melilla", "124443111332", "235554222443"),
    ],
)
def test_the_seasons_of_3_0(area, upper, lower):
    wednesdays = [
        date(2026, m, 16) + timedelta((2 - date(2026, m, 16).weekday()) % 7) for m in range(1, 13)
    ]
    days = [by_hour(day.isoformat(), tariff="3.0TD", area=area) for day in wednesdays]
    assert ["".join(day[hour] for day in days) for hour in (12, 17)] == [upper, lower]


@pytest.mark.parametrize(("day", "night"), [("2026-03-29", 7), ("2026-10-25", 9)])
def test_a_night_follows_the_clock_change(day, night):
    own = [{"name": "night", "hours": ["22-6"]}, {"name": "day"}]
    found = periods(at(day), at(f"{day}T23:59"), period=own)
    assert Counter(found) == {"night": night * 4, "day": 64}
    assert found.index("day") == (night - 2) * 4


@pytest.mark.parametrize("name", ["America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_local_time_is_the_standard_librarys(name):
    zone, starts = ZoneInfo(name), quarters(at("2026-01-01"), at("2027-01-01"))
    offsets = [datetime.fromtimestamp(start, zone).utcoffset().total_seconds() for start in starts]
    assert (local_s(starts, zone) - starts).tolist() == offsets


def test_holidays_by_date_and_by_easter():
    own = [{"name": "1", "days": ["holiday"]}, {"name": "0"}]
    keys = {"period": own, "holidays": ["easter+1", "2026-06-01"]}
    for year in range(1971, 2200):
        monday = easter(year) + timedelta(1)
        assert by_hour(monday.isoformat(), **keys)[12] == "1"
    days = ("2026-04-05", "2026-06-01", "2027-06-01")
    assert [by_hour(day, **keys)[12] for day in days] == ["0", "1", "0"]


@pytest.mark.parametrize("given", [{"P2": 7}, {"P3": 7}, {"P2": 3, "P3": 7}])
def test_the_two_power_periods_of_2_0(given):
    contracted = ContractedPower({"P1": 3} | given, PricesSection(tariff="2.0TD"), MADRID)
    eight = at("2026-01-14T08:00")
    assert [contracted.at(eight + s) for s in (-0.5, 0, 3 * 3600, 16 * 3600)] == [7, 3, 3, 7]
    assert [contracted.lowest_kw(eight - 60, eight + s) for s in (-60, 0, 1, inf)] == [7, 7, 3, 3]
    assert contracted.over(eight + np.array([-1000, -900, 900, 57600, 58000.0])).tolist() == [
        7,
        3,
        3,
        7,
    ]
    assert (contracted.lowest, contracted.varies) == (3, True)


def test_no_contract_is_no_limit():
    contracted = ContractedPower(None, None, MADRID)
    assert (contracted.at(0), contracted.varies) == (inf, False)
    assert contracted.over(np.array([0, 900.0])).tolist() == [inf]


def final(market, **keys):
    """Import, export and credit prices at 07:30 and 08:30."""
    prices = Tariff(PricesSection(**keys), MADRID).prices(
        market, at("2026-01-14"), at("2026-01-15")
    )
    columns = (prices.import_price, prices.export_price, prices.credit_price)
    return pytest.approx([each.at(at(f"2026-01-14T0{h}:30")) for each in columns for h in (7, 8)])


MARKET = {"import_price": hourly("2026-01-14T07:00", 0.1, -0.02)}


def test_a_fixed_price_is_the_price():
    assert final({}, import_price=0.2) == [0.2, 0.2, 0, 0, None, None]


def test_spot_gets_margin_tolls_and_taxes_in_turn():
    keys = {"tariff": "2.0TD", "margin": 0.01, "tolls": TOLLS, "taxes": [0.25, 0.2]}
    found = final(MARKET, source="omie", export_margin=0.02, **keys)
    assert found == [0.18, 0.03, 0.12, -0.06, 0.165, -0.015]


def test_pvpc_has_its_tolls_and_is_no_export_price():
    found = final(MARKET, source="esios", tariff="2.0TD", tolls=TOLLS, export_margin=0)
    assert found == [0.1, -0.02, 0, 0, 0.09, -0.05]


def test_a_fixed_price_stands_in_only_for_a_market_that_gave_nothing():
    assert final({}, source="omie", import_price=0.2) == [0.2, 0.2, 0, 0, None, None]
    early = {"import_price": hourly("2026-01-14T07:00", 0.1)}
    assert final(early, source="omie", import_price=0.2) == [0.1, None, 0, 0, None, None]


def test_a_long_row_is_split_where_the_toll_changes():
    day = Series(np.array([at("2026-01-14")]), np.array([at("2026-01-15")]), np.array([0.1]))
    found = final({"import_price": day}, source="series", tariff="2.0TD", tolls=TOLLS)
    assert found == [0.11, 0.13, 0, 0, 0.1, 0.1]


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        (None, [0.5, None]),
        ({"import_price": 0.2, "taxes": [0.5]}, [0.5, 0.3]),
        ({"source": "series", "taxes": [0.5]}, [0.75, None]),
        ({"source": "omie", "taxes": [0.5]}, [0.75, -0.03]),
    ],
)
def test_the_series_file_wins_but_not_over_another_tariff(prices, expected):
    flat = {"id": "flat", "parent": "main", "limit_a": 9, "prices": {"source": "esios"}}
    site = Site(
        site={"name": "g"},
        prices=prices,
        circuit=[{"id": "main", "limit_a": 9}, flat],
        charger=[{"id": "A", "circuit": "flat"}],
    )
    start = parse_time("2026-01-14T07:00:00+01:00")
    table = {"import_price": hourly("2026-01-14T07:00", 0.5)}
    found = forecast_of(site, table, start, start + 7200, {"omie": MARKET, "esios": MARKET})
    assert [found.import_price.at(start + s) for s in (0, 3600)] == pytest.approx(expected)
    assert found.supplies["flat"].import_price == MARKET["import_price"]
