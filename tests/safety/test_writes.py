"""Chargers may write each profile to flash, so they get few."""

import pytest

from controller.control.engine import Policy
from controller.model import events
from controller.model.events import ConnectorId, Need
from controller.model.series import Forecast
from controller.safety.leases import RENEW_AHEAD_S
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

CHEAP_FROM_H = 6
C0 = ConnectorId("C0", 1)


def waiting_car(need_kwh, limit_a=63):
    rig = Rig(make_site(2, limit_a), read_every_s=300)
    prices = [0.3] * CHEAP_FROM_H + [0.1] * 6 + [0.3] * 36
    rig.emit(events.ForecastChanged(Forecast(import_price=hourly(prices))))
    rig.plug("C0", Need(need_kwh, T0 + 12 * HOUR))
    rig.run(10)
    return rig


def test_a_car_that_waits_gets_one_write_even_beside_one_that_is_renewed():
    rig = waiting_car(10, limit_a=24)
    rig.plug("C1", Need(charge_now=True))
    rig.run(CHEAP_FROM_H * HOUR - 20)
    assert [command.lease.limit_a for command in rig.leases("C0")] == [0]
    assert len(rig.leases("C1")) > 50


def test_its_fallback_takes_over_at_its_planned_start():
    rig = waiting_car(10)
    assert rig.limit_a("C0", T0 + CHEAP_FROM_H * HOUR - 1) == 0
    assert rig.limit_a("C0", T0 + 11 * HOUR) == 16


def test_its_fallback_takes_over_sooner_where_it_would_be_late_otherwise():
    rig = waiting_car(30, limit_a=12)
    hours = [rig.limit_a("C0", T0 + minute * 60) > 0 for minute in range(12 * 60)].count(True) / 60
    assert hours * 6 * 0.69 >= 30


def test_a_need_that_comes_forward_brings_the_fallback_forward():
    rig = waiting_car(10)
    rig.emit(events.ForecastChanged(Forecast(import_price=hourly([0.3] * 2 + [0.1] * 46))))
    rig.emit(events.NeedDeclared(C0, Need(10, T0 + 4 * HOUR)))
    rig.run(10)
    assert (rig.limit_a("C0"), rig.limit_a("C0", T0 + 3 * HOUR)) == (0, 16)


@pytest.mark.parametrize("ahead_s", [1, 2, 3])
def test_a_renewal_raises_no_car_that_is_still_coming_down(ahead_s):
    rig = Rig(make_site(1, limit_a=16), Policy.EQUAL_SHARE)
    renewal_at = rig.now + rig.site.ocpp.lease_s - RENEW_AHEAD_S
    rig.plug("C0")
    rig.emit(events.CapSet("test", 9, renewal_at + HOUR))
    rig.run(renewal_at - ahead_s - rig.now)
    rig.emit(events.CapSet("dip", 5, rig.now + 0.5))
    rig.run(ahead_s + 0.5)
    assert rig.limit_a("C0") == 7
    rig.run(10)
    assert rig.limit_a("C0") == 13


def test_a_limit_that_the_rota_gives_anyway_is_not_renewed():
    rig = Rig(make_site(3, limit_a=12), Policy.EQUAL_SHARE, keeps_rota=True)
    for charger in ("C0", "C1"):
        rig.plug(charger)
    rig.run(600)
    assert rig.limits() == [6, 6]
    before = {charger: len(rig.leases(charger)) for charger in ("C0", "C1")}
    rig.run(HOUR / 2)
    on_turn = [c for c in before if rig.leases(c)[-1].lease.fallback.at(rig.now) == 6]
    assert on_turn
    assert [len(rig.leases(charger)) - before[charger] for charger in on_turn] == [0] * len(on_turn)
    assert rig.limits() == [6, 6]
