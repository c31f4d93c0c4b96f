"""OCPP 2's transaction events, and the rest that the transaction processor passes on."""

from itertools import permutations

import pytest

from controller.model.events import (
    CarReported,
    ConnectorId,
    SessionIdentified,
    Status,
    StatusChanged,
)
from controller.model.reports import CarNeeds, Reading, Transaction
from tests.support.books import NOON, Garage
from tests.support.hub import make_site

FIRST = ConnectorId("CP1", 1)


@pytest.mark.parametrize("registers", [(9000, 9700, 11000, 12000), (0, 700, 2000, 3000)])
def test_events_in_any_order_and_twice_give_one_session(registers):
    stages = ("started", "updated", "updated", "ended")
    for order in permutations(range(4)):
        garage = Garage(connectors=2)
        garage.now += 600
        heard = []
        for n in order * 2:
            once = {0: {"connector": 2}, 1: {"tag": "tag1"}}.get(n, {})
            garage.event(stages[n], n, registers[n], NOON + 100 * n, **once)
            heard += garage.kinds()
        assert garage.listed() == [(3000, 0)], order
        row = garage.rows("connector, resident, started_at, ended_at")
        assert row == [(2, "1A", NOON, NOON + 300)], order
        assert heard.count("SessionStarted") == heard.count("SessionEnded") <= 1, order


def test_an_older_event_moves_neither_the_reading_nor_the_status_back():
    garage = Garage()
    garage.event("started", 0, 9000)
    garage.event("updated", 2, 9200, NOON + 90, power_kw=7, status=Status.CHARGING)
    assert garage.kinds() == ["StatusChanged", "ConnectorRead"]
    garage.restart()
    garage.event("updated", 1, 9100, NOON + 90, power_kw=1, status=Status.SUSPENDED_EV)
    assert (garage.events, garage.listed()) == ([], [(200, 0)])
    garage.event("updated", 1, 9300, power_kw=3)  # Counting anew after a reboot.
    assert garage.events[0].power_kw == 3


@pytest.mark.parametrize("ends", [True, False])
@pytest.mark.parametrize("stamp", [None, 5], ids=["dated", "1970"])
def test_an_id_may_be_used_again(ends, stamp):
    garage = Garage()
    garage.event("started", 0, 9000, stamp)
    garage.event("ended" if ends else "updated", 1, 9500, stamp)
    garage.event("started", 0, 9500, stamp)
    assert "SessionStarted" in garage.kinds()
    garage.event("ended", 1, 9700, stamp)
    assert garage.listed() == [(500, 0), (200, 0)]


@pytest.mark.parametrize("wh", [None, 4000, 9100])
def test_an_end_alone_leaves_the_running_session_the_latest(wh):
    garage = Garage()
    garage.event("started", 0, 9000)
    garage.event("updated", 1, 9100)
    garage.event("ended", 7, wh, name="old")
    assert garage.events == []
    garage.event("updated", 2, 9200)
    assert garage.listed() == [(0, 0), (200, 0)]


def test_a_start_that_follows_its_end_closes_the_session_before():
    garage = Garage()
    garage.event("started", 0, 9000)
    garage.now += 600
    garage.event("ended", 1, 9700, name="next")
    garage.event("started", 0, 9500, NOON + 300, name="next")
    assert (garage.kinds(), garage.listed()) == (["SessionEnded"], [(500, 500), (200, 0)])
    assert garage.rows("started_at")[1] == (NOON + 300,)


def test_a_car_that_is_only_plugged_in_after_its_charge_is_finishing():
    garage, heard = Garage(), []
    for n, status in enumerate([Status.PREPARING, Status.CHARGING, *[Status.PREPARING] * 2]):
        garage.event("updated" if n else "started", n, status=status)
        heard += [each.status for each in garage.events if isinstance(each, StatusChanged)]
    assert heard == [Status.PREPARING, Status.CHARGING, Status.FINISHING]


def test_readings_count_at_once_when_a_clock_that_was_ahead_is_put_right():
    garage = Garage()
    garage.event("started", 0, 9000, NOON + 9000, power_kw=7)
    garage.tell(
        Transaction("updated", "tx", 1, garage.now, readings=(Reading(garage.now, None, 3),))
    )
    assert garage.events[0].power_kw == 3


def test_a_late_tag_names_the_resident():
    garage = Garage()
    assert garage.event("started", 0, 9000).authorised
    assert garage.events[0].resident is None
    assert not garage.event("updated", 1, tag="other").authorised
    assert garage.event("updated", 2, tag="tag1").authorised
    assert garage.events == [SessionIdentified(FIRST, 1, "1A")]


def test_a_chargers_resident_has_the_sessions_without_a_tag():
    garage = Garage(resident="1A")
    garage.event("started", 0, 9000)
    garage.event("started", 0, 9000, name="next", tag="other")
    assert garage.rows("resident") == [("1A",), (None,)]


def test_a_transaction_that_carries_on_after_available_is_reopened():
    garage = Garage()
    garage.event("started", 0, 9000)
    garage.status(Status.AVAILABLE)
    garage.event("updated", 1, 9100, status=Status.CHARGING)
    assert garage.kinds() == ["SessionStarted", "StatusChanged", "ConnectorRead"]


def test_the_cars_needs_and_charge_reach_the_engine():
    garage = Garage()
    garage.tell(Transaction("started", "tx", 0, NOON, readings=(Reading(NOON, soc=0.4),)))
    assert garage.events[-1].soc == 0.4
    garage.tell(CarNeeds(1, 20, NOON + 9000, 6, 16, 0.4))
    assert garage.events == [CarReported(FIRST, 20, NOON + 9000, 6, 16, 0.4)]


def test_a_reload_brings_new_connectors():
    garage = Garage()
    garage.transactions.reload(make_site(({"id": "CP1", "connectors": 2},)))
    garage.event("started", 0, 9000, connector=2)
    assert garage.kinds() == ["SessionStarted", "ConnectorRead"]
