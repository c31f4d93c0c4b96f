import math
from dataclasses import replace

import pytest

from controller.model.events import Status
from simulators.chargepoint import notices
from simulators.chargepoint.profiles import Period, Profile, Purpose
from simulators.chargepoint.station import Station
from simulators.chargepoint.supply import Supply
from simulators.garage.cars import Car, CarSpec

T = 1.7e9
QUICK = CarSpec(up_delay_s=0, down_delay_s=0)


def tx(amps, phases=3):
    return Profile(1, 1, Purpose.TX, (Period(0, amps, phases),))


def plugged(spec=QUICK, supply=None, **options):
    station, heard = Station(T, supply or Supply(), **options), []
    station.listeners.append(heard.append)
    station.plug_in(1, Car(spec), "TAG", T)
    return station, heard


def currents(heard):
    changes = [notice.reading for notice in heard if isinstance(notice, notices.CurrentChanged)]
    return [(reading.time - T, reading.current_a[0]) for reading in changes]


def test_a_car_takes_its_need_at_the_plug_and_stops():
    station, heard = plugged(replace(QUICK, capacity_kwh=54, soc=0.3, target_soc=0.8))
    station.advance(T + 86400)
    assert station.reading(1).register_kwh == pytest.approx(30)
    assert currents(heard) == [(0, 16), (pytest.approx(30 / 11.04 * 3600), 0)]
    assert station.connectors[1].status is Status.SUSPENDED_EV


def test_the_current_tapers_to_the_minimum_and_the_battery_fills():
    station, heard = plugged()
    station.advance(T + 86400)
    assert [amps for _, amps in currents(heard)] == [*range(16, 5, -1), 0]
    assert station.connectors[1].vehicle.soc == pytest.approx(1)


def test_a_whole_charge_takes_a_few_steps_and_then_nothing_is_due():
    station, _ = plugged()
    station.set_sample_interval(0, T)
    steps = 0
    while station.due < math.inf:
        station.advance(station.due)
        steps += 1
    assert steps == 11


def test_delays_differ_up_and_down():
    station, heard = plugged(CarSpec(up_delay_s=1, down_delay_s=3))
    for time, amps in ((10, 8), (11, 6), (20, 12)):
        station.set_profile(tx(amps), T + time)
    station.advance(T + 30)
    assert currents(heard) == [(1, 16), (13, 8), (14, 6), (21, 12)]


def test_a_rise_that_is_withdrawn_in_time_never_happens():
    station, heard = plugged(CarSpec(up_delay_s=2, down_delay_s=3))
    station.set_profile(tx(0), T + 1)
    station.advance(T + 30)
    assert currents(heard) == []


@pytest.mark.parametrize(
    ("spec", "profile", "current_a", "status"),
    [
        (QUICK, tx(5.9), (0, 0, 0), Status.SUSPENDED_EVSE),
        (QUICK, tx(6), (6, 6, 6), Status.CHARGING),
        (QUICK, tx(10, phases=1), (10, 0, 0), Status.CHARGING),
        (replace(QUICK, max_a=32), tx(40), (16, 16, 16), Status.CHARGING),
        (replace(QUICK, max_a=10, phases=1), tx(16), (10, 0, 0), Status.CHARGING),
        (replace(QUICK, min_a=8), tx(7), (0, 0, 0), Status.SUSPENDED_EV),
    ],
)
def test_the_least_of_profile_station_and_car_flows(spec, profile, current_a, status):
    station, _ = plugged(spec)
    assert station.set_profile(profile, T)
    assert (station.connectors[1].current_a, station.connectors[1].status) == (current_a, status)


def test_without_a_neutral_a_one_phase_car_loads_two_lines():
    station, _ = plugged(replace(QUICK, phases=1), Supply(neutral=False))
    assert station.reading(1).current_a == (16, 16, 0)
    assert station.reading(1).power_kw == pytest.approx(3.68)


def test_a_tx_profile_dies_with_its_transaction():
    station, heard = plugged()
    station.set_profile(Profile(2, 0, Purpose.TX_DEFAULT, (Period(0, 7),)), T + 1)
    station.set_profile(tx(12), T + 2)
    station.unplug(1, T + 3)
    assert not station.set_profile(tx(12), T + 4)
    station.plug_in(1, Car(QUICK), "TAG", T + 5)
    assert currents(heard) == [(0, 16), (1, 7), (2, 12), (3, 0), (5, 7)]


def test_connectors_share_the_stations_maximum():
    station, _ = plugged(connectors=2)
    station.set_profile(Profile(2, 0, Purpose.STATION_MAX, (Period(0, 20),)), T)
    station.plug_in(2, Car(QUICK), "TAG", T)
    assert [connector.current_a[0] for connector in station.connectors.values()] == [10, 10]


@pytest.mark.parametrize(
    "change",
    [
        {"connector": 0},
        {"connector": 2},
        {"purpose": Purpose.STATION_MAX},
        {"level": -1},
        {"periods": ()},
        {"periods": (Period(5, 6),)},
        {"periods": (Period(0, 6), Period(0, 7))},
        {"periods": (Period(0, -1),)},
        {"periods": (Period(0, 6, 0),)},
    ],
)
def test_a_profile_that_makes_no_sense_is_refused(change):
    station, _ = plugged()
    assert not station.set_profile(replace(tx(6), **change), T)
    assert station.stack.profiles == []
