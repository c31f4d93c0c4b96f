"""Caps and purchases in the engine, on virtual time. T0 is a Thursday at 18:00 UTC."""

from math import inf

import numpy as np
import pytest

from controller.model.cap_timetable import CapTimetable
from controller.model.events import CapSet, ForecastChanged, Need, PurchasesSet
from controller.model.purchase import Purchase, to_follow
from controller.model.series import Forecast
from controller.model.times import format_time, parse_time
from tests.support.rig import HOUR, T0, Rig, hourly, make_site


def rig_of(prices=(0.3, 0.1, 0.1, 0.2, 0.4, 0.4), **sections):
    rig = Rig(make_site(**sections), read_every_s=60)
    rig.emit(ForecastChanged(Forecast(hourly([*prices, *[0.5] * 40]))))
    return rig


def kwh_by_hour(rig, car, hours):
    totals = [0]
    for _ in range(hours):
        rig.run(HOUR)
        totals.append(car.energy_kwh)
    return np.diff(totals).tolist()


@pytest.mark.parametrize("road", ["timetable", "announced"])
def test_the_plan_knows_of_a_cap_ahead_and_the_car_has_stopped_when_it_starts(road):
    rig = rig_of(signals={"cap": [{"kw": 0, "hours": ["19-22"]}] * (road == "timetable")})
    if road == "announced":
        rig.emit(CapSet("grid", 0, T0 + 4 * HOUR, T0 + HOUR))
    car = rig.plug("C0", Need(15, T0 + 5.25 * HOUR), wants_kwh=15)
    assert kwh_by_hour(rig, car, 5) == pytest.approx([11, 0, 0, 0, 4], abs=0.3)
    assert [amps for at, amps in car.history if at <= T0 + HOUR - 30][-1] == 0
    assert car.energy_kwh >= 15


def test_the_timetable_holds_on_later_days_and_the_lowest_cap_wins():
    rig = rig_of(signals={"cap": [{"kw": 7, "hours": ["19-20"], "days": ["thu"], "source": "DSO"}]})
    rig.read_every_s = 6 * HOUR
    rig.run(7 * 24 * HOUR + HOUR - 60)
    rig.read_every_s = 10
    rig.plug("C0", Need(charge_now=True))
    rig.run(20)
    assert rig.limits() == [16]
    rig.run(20)
    assert rig.limits() == [10]
    assert "the 7 kW cap from DSO" in rig.view("C0")["reason"]
    rig.emit(CapSet("owner", 5, rig.now + HOUR))
    rig.run(10)
    assert rig.limits() == [7]


def spans(now, **entry):
    site = make_site(
        site={"timezone": "Europe/Madrid"},
        signals={"cap": [{"kw": 1, **entry}]},
        prices={"import_price": 0.1, "holidays": ["01-06"]},
    )
    caps = CapTimetable(site.signals.caps, site).caps(parse_time(now))
    return [tuple(format_time(t, site.zone)[5:] for t in (cap.start, cap.until)) for cap in caps]


def test_the_timetable_follows_the_local_clock_and_the_tariffs_holidays():
    night = spans("2026-03-29T04:00+02:00", hours=["22-06"])[0]
    assert night == ("03-28T22:00:00+01:00", "03-29T06:00:00+02:00")
    whole = spans("2026-10-25T12:00+01:00")[0]
    assert whole == ("10-25T00:00:00+02:00", "10-26T00:00:00+01:00")
    working = spans("2026-01-05T00:00+01:00", hours=["18-21"], days=["mon", "tue", "wed"])
    assert [start[:5] for start, _ in working] == ["01-05", "01-07"]


@pytest.mark.parametrize(("price", "expected"), [(0.2, [0, 0, 0, 5, 6]), (0.01, [0, 11, 0, 0, 0])])
def test_a_purchase_is_followed_unless_deviating_pays(price, expected):
    rig = rig_of(prices=(0.3, 0.1, 0.15, 0.2, 0.4, 0.4))
    car = rig.plug("C0", Need(11, T0 + 6 * HOUR), wants_kwh=11)
    rig.emit(PurchasesSet((Purchase("retailer", T0, HOUR, (0, 0, 0, 5, 6, 0), price),)))
    assert kwh_by_hour(rig, car, 5) == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize(("covers", "expected"), [("grid", [0, 6]), ("charging", [3, 3])])
def test_a_purchase_covers_the_building_or_only_the_cars(covers, expected):
    rig = Rig(make_site(), read_every_s=60)
    rig.emit(ForecastChanged(Forecast(hourly([0.2] * 40), load_kw=hourly([6] + [0] * 39))))
    bought = {"grid": (6, 6, 0), "charging": (3, 3, 0)}[covers]
    rig.emit(PurchasesSet((Purchase("retailer", T0, HOUR, bought, 0.1, covers),)))
    rig.plug("C0", Need(6, T0 + 3 * HOUR))
    rig.run(0)
    kw = rig.engine.plans.current.plan.kw[0]
    assert [kw[:4].mean(), kw[4:8].mean()] == pytest.approx(expected)


def test_a_later_purchase_replaces_only_its_span():
    day = Purchase("a", 0, HOUR, (1, 2, 3), 0.05)
    amended = Purchase("b", HOUR, 1800, (None, 9), 0.08)
    bought_kw, price = to_follow([day, amended], np.arange(9) * 1800.0, np.zeros(8))
    assert np.nan_to_num(bought_kw, nan=-inf).tolist() == [1, 1, -inf, 9, 3, 3, -inf, -inf]
    assert price == 0.08
    assert to_follow([day], 3 * HOUR + np.arange(3.0), np.zeros(2)) == (None, 0)
