"""Frames with a wrong id or none, and what a long history may cost."""

import random

import pytest

from controller.ledger.tables import Tables
from controller.model.events import ConnectorId, Status
from controller.model.reports import Stop
from controller.model.times import DAY_S, HOUR_S
from tests.support.books import NOON, Garage


@pytest.fixture
def garage():
    return Garage()


def test_a_session_without_a_start_or_an_id_claims_the_readings_before_its_stop(garage):
    garage.stop(garage.start(900), 1000)
    garage.stop(garage.start(1040), 2000)
    for wh in (2100, 3000, 4000, 5000):
        garage.read(None, wh)
    garage.tell(Stop(None, 5400, garage.tick(None), "tag1"))
    garage.read(None, 5410)
    assert garage.listed() == [(100, 0), (960, 0), (3400, 3400)]
    assert garage.unassigned_wh() == 50
    assert garage.rows("resident")[-1] == ("1A",)


def test_a_session_whose_readings_have_an_id_leaves_the_idle_rise_before_them(garage):
    garage.stop(garage.start(1000), 2000)
    garage.read(None, 2050)
    garage.read("77", 2100)
    garage.stop("77", 3000)
    assert (garage.listed(), garage.unassigned_wh()) == ([(1000, 0), (950, 50)], 50)


def test_a_wrong_id_is_matched_and_then_known_across_gaps_and_restarts(garage):
    for wh in (10000, 19000):
        garage.start(wh)
        garage.read("77", wh + 100, power_kw=7)
        assert [(read.energy_kwh, read.power_kw) for read in garage.events] == [(0.1, 7)]
        garage.restart()
        garage.now += 3 * HOUR_S
        garage.stop("77", wh + 9000)
        assert garage.kinds() == ["SessionEnded"]
        garage.stop("77", wh + 9000, garage.now)
    assert garage.listed() == [(9000, 0), (9000, 0)]


def test_a_stop_with_a_wrong_id_ends_the_session_that_it_continues(garage):
    garage.start(10000)
    garage.read(None, 10100)
    garage.stop("77", 10200)
    assert (garage.kinds(), garage.listed()) == (["SessionEnded"], [(200, 0)])


@pytest.mark.parametrize("wh", [10100, 10200])
@pytest.mark.parametrize("frame", ["stop", "read"])
def test_another_id_is_stale_once_the_charger_has_used_the_right_one(garage, frame, wh):
    transaction = garage.start(10000)
    garage.read(transaction, 10100)
    getattr(garage, frame)("77", wh)
    assert garage.events == []
    garage.read(transaction, 10300)
    garage.stop(transaction, 12000)
    assert (garage.listed(), garage.unassigned_wh()) == ([(0, 0), (2000, 0)], 0)


def test_available_ends_a_session_whose_id_the_charger_forgot(garage):
    garage.read(garage.start(10000), 10100)
    garage.stop("77", 10200)
    garage.status(Status.AVAILABLE)
    assert (garage.kinds()[0], garage.listed()) == ("SessionEnded", [(0, 0), (200, 100)])


@pytest.mark.parametrize("wh", [10000, 0])
def test_a_start_with_another_stamp_is_another_session_and_costs_no_energy(garage, wh):
    first, second = garage.start(wh), garage.start(wh)
    garage.read(second, wh + 100)
    assert (first != second, garage.listed()) == (True, [(0, 0), (100, 0)])


@pytest.mark.parametrize(
    ("wh", "stamp"), [(4000, None), (300, None), (10000, None), (10100, NOON - DAY_S), (9000, 5)]
)
def test_a_stale_stop_leaves_the_running_session_alone(garage, wh, stamp):
    garage.start(10000)
    garage.stop("77", wh, stamp)
    assert garage.events == []
    assert [session.energy_wh for session in garage.book.running.values()] == [0]


@pytest.mark.parametrize(("wh", "stamp"), [(4000, None), (10100, NOON - DAY_S), (9000, 5)])
def test_a_queued_reading_leaves_the_running_session_alone(garage, wh, stamp):
    garage.start(10000)
    garage.read("77", wh, stamp, power_kw=7)
    assert garage.events == []
    assert [session.energy_wh for session in garage.book.running.values()] == [0]


@pytest.mark.parametrize("named", [False, True])
def test_current_after_a_stop_is_heard_but_not_the_closing_reading(garage, named):
    transaction = garage.start(1000)
    garage.status(Status.CHARGING)
    garage.stop(transaction, 2000)
    heard = []
    for wh, amps, stamp in [
        (2001, 16, garage.now + 1),
        (2000, 16, None),
        (2001, 0.1, None),
        (2050, 9, garage.now + 30),
        (2100, 7, None),
        (2150, 0, None),
        (2150, 0, None),
    ]:
        garage.read(transaction if named else None, wh, stamp, current_a=(amps, 0, 0))
        heard += [read.current_a[0] for read in garage.events]
    assert heard == [7, 0]


def test_settling_nearby_sessions_agrees_with_settling_all():
    for seed in range(4):
        rng, garage, wh, late = random.Random(seed), Garage(), 500_000, []
        for day in range(120):
            garage.now += DAY_S
            wh = 3000 if day == 70 else wh + rng.choice([0, 20])
            name = None if rng.random() < 0.15 else garage.start(wh)
            garage.read(name, wh + 500)
            wh += rng.randint(1000, 9000)
            if name and rng.random() < 0.3:
                late.append((name, wh, garage.now + 60))
                garage.status(Status.AVAILABLE)
            else:
                garage.stop(name, wh)
        for stop in rng.sample(late, len(late) // 2):
            garage.stop(*stop)
        whole = Tables(garage.db).gap_allocation(ConnectorId("CP1", 1)).settled_wh
        stored = garage.rows("id, settled_wh")
        assert stored == [(number, whole[number]) for number, _ in stored], seed


def test_a_long_history_adds_no_work_to_a_start_or_a_stop(garage):
    steps = []
    for day in range(200):
        steps.append(0)
        garage.db.set_progress_handler(lambda: steps.append(steps.pop() + 1), 10)
        garage.now += DAY_S
        garage.start(1000 * (day + 1))
        garage.stop(None, 1000 * (day + 2))
    assert 0 < steps[-1] <= 1.1 * steps[40]
