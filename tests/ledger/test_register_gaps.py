"""Lost stops, lost starts, reset meters and energy outside sessions."""

import pytest

from controller.model.events import Status
from controller.model.reports import Metered, Reading
from controller.model.times import DAY_S, HOUR_S
from tests.support.books import NOON, Garage


@pytest.fixture
def garage():
    return Garage()


def test_a_lost_stop_is_estimated_until_it_comes(garage):
    first = garage.start(10000)
    garage.read(first, 10100)
    garage.start(15000)
    assert garage.listed() == [(5000, 4900), (0, 0)]
    garage.stop(first, 14900, NOON + 150)
    assert (garage.listed(), garage.unassigned_wh()) == ([(4900, 0), (0, 0)], 100)


@pytest.mark.parametrize("stamps", [(NOON + HOUR_S, NOON + 2 * HOUR_S), (5, 9)])
def test_a_late_session_takes_its_energy_back_from_the_estimate(garage, stamps):
    garage.start(10000)
    garage.now += 5 * HOUR_S
    garage.stop(garage.start(19000), 19500)
    garage.stop(garage.start(12000, stamps[0]), 19000, stamps[1])
    garage.start(19500)
    assert sorted(garage.listed()) == [(0, 0), (500, 0), (2000, 2000), (7000, 0)]
    assert garage.unassigned_wh() == 0


def test_a_charger_clock_that_is_set_back_counts_nothing_twice(garage):
    garage.stop(garage.start(9000, NOON - DAY_S), 10000, NOON - DAY_S + 60)
    garage.stop(garage.start(10000), 12000)
    garage.stop(garage.start(12000, NOON - 2 * HOUR_S), 15000, NOON - HOUR_S)
    garage.start(15000)
    assert (sum(wh for wh, _ in garage.listed()), garage.unassigned_wh()) == (6000, 0)


def test_a_clock_that_is_set_back_past_empty_sessions_counts_nothing_twice(garage):
    garage.stop(garage.start(9000), 10000)
    for _ in range(2):
        garage.stop(garage.start(10000), 10000)
    set_back = garage.start(10000, NOON - HOUR_S)
    garage.read(set_back, 10500)
    garage.stop(set_back, 11000)
    garage.start(11000)
    assert (sum(wh for wh, _ in garage.listed()), garage.unassigned_wh()) == (2000, 0)


def test_an_idle_reading_settles_a_lost_stop_and_later_growth_is_unassigned(garage):
    garage.start(10000)
    garage.status(Status.AVAILABLE)
    for wh in (13000, 13010, 0, 900, 13020, 13030, 13040):
        garage.read(None, wh)
    garage.start(13050)
    assert (garage.listed(), garage.unassigned_wh()) == ([(3000, 3000), (0, 0)], 50)
    assert len(garage.rows("at", "mark")) == 3


@pytest.mark.parametrize(
    ("registers", "stop", "expected"),
    [
        pytest.param([15000, 20, 120, 900], 6000, (11000, 20), id="reset"),
        pytest.param([15000, 0, 100, 200], 300, (5300, 100), id="reset, zero seen"),
        pytest.param([10600, 100, 700], 1200, (1800, 100), id="reset passes the energy so far"),
        pytest.param([15000], 700, (5700, 700), id="only the stop shows it"),
        pytest.param([15000, 9_000_000, 9_000_100], 9_002_000, (7000, 0), id="a used meter"),
        pytest.param([15000, 20, 1200, 2000, 30, 130], 400, (7400, 50), id="twice"),
        pytest.param([15000, 20, 30, 15200], 15300, (5300, 0), id="a long glitch"),
    ],
)
def test_a_meter_that_changes_during_a_session(garage, registers, stop, expected):
    transaction = garage.start(10000)
    for wh in registers:
        garage.read(transaction, wh)
    garage.stop(transaction, stop)
    garage.start(stop)
    assert (garage.listed()[0], garage.unassigned_wh()) == (expected, 0)


def test_a_meter_replaced_between_sessions_adds_nothing(garage):
    garage.read(garage.start(80000), 81000)
    for wh in (50, 7_000_000):
        garage.stop(garage.start(wh), wh + 2000)
    assert (garage.listed(), garage.unassigned_wh()) == ([(1000, 0), (2000, 0), (2000, 0)], 0)


def test_a_lost_start_is_listed_and_leaves_the_running_session_alone(garage):
    garage.stop(garage.start(1000), 2000)
    garage.now += 5 * HOUR_S
    garage.read(garage.start(9000), 9100)
    garage.read("77", 3000, NOON + HOUR_S)
    garage.stop("77", 9000, NOON + 2 * HOUR_S)
    assert garage.events == []
    assert garage.listed() == [(1000, 0), (7000, 1000), (100, 0)]
    assert [session.energy_wh for session in garage.book.running.values()] == [100]


def test_readings_under_a_wrong_id_are_not_counted_twice(garage):
    transaction = garage.start(10000)
    for wh in (11000, 12000):
        garage.now += HOUR_S  # Too long after the start to be taken for the session's.
        garage.read("77", wh)
    garage.stop(transaction, 13000)
    assert sorted(garage.listed()) == [(0, 0), (3000, 0)]


def test_a_stop_without_a_start_finds_its_connector_by_the_register():
    garage = Garage(connectors=2)
    for connector, wh in ((1, 5_000_000), (2, 40000)):
        garage.stop(garage.start(wh, connector=connector), wh + 100)
    garage.stop(None, 47100)
    assert garage.rows("connector")[-1] == (2,)
    assert garage.listed()[-1] == (7000, 7000)


def test_starts_and_stops_without_a_register(garage):
    garage.stop(garage.start(1000), 2000)
    transaction = garage.start(None)
    garage.read(transaction, 2600)
    garage.read(transaction, 3000)
    garage.stop(transaction, None)
    garage.stop(garage.start(3500), 4000)
    garage.stop(garage.start(None), None)
    garage.start(6000)
    assert garage.listed() == [(1000, 0), (1500, 1100), (500, 0), (2000, 2000), (0, 0)]


def test_a_charger_that_counts_each_session_from_zero(garage):
    garage.stop(garage.start(0), 3000)
    garage.read(garage.start(0), 200)
    garage.status(Status.AVAILABLE)
    garage.stop("77", 5000)
    garage.start(0)
    assert garage.listed() == [(3000, 0), (200, 0), (5000, 5000), (0, 0)]
    assert garage.unassigned_wh() == 0


def test_a_parked_car_adds_no_samples_and_old_ones_are_pruned(garage):
    transaction = garage.start(1000)
    for _ in range(600):
        garage.read(transaction, 5000)
    garage.stop(transaction, 5000)
    assert len(garage.rows("at", "sample")) == 2
    garage.book.prune(NOON + 9000 * DAY_S)  # A clock far ahead.
    assert len(garage.rows("at", "sample")) == 2
    garage.now += 800 * DAY_S
    for _ in range(100):
        garage.stop(garage.start(5000), 5000)
    garage.book.prune(garage.now)
    assert len(garage.rows("at", "sample WHERE session = 1")) == 2  # Its month is not closed.
    garage.db.execute("INSERT INTO bill_month VALUES ('', 0, ?, 0, 0, '', '')", (NOON + DAY_S,))
    garage.book.prune(garage.now)
    assert garage.rows("at", "sample WHERE session = 1") == []
    assert garage.rows("at", "sample")
    assert garage.listed()[0] == (4000, 0)


def test_a_small_first_reading_counts_from_zero_unless_the_meter_is_that_young(garage):
    transaction = garage.start(None)
    garage.read(transaction, 100)
    garage.stop(transaction, 300)
    garage.stop(garage.start(None), 450)
    assert garage.listed() == [(300, 100), (150, 150)]


@pytest.mark.parametrize("other_runs", [False, True])
def test_a_stop_without_a_start_goes_to_the_socket_whose_readings_led_up_to_it(other_runs):
    garage = Garage(connectors=2)
    garage.stop(garage.start(10000, connector=2), 11000)
    other = garage.start(12000)
    if not other_runs:
        garage.stop(other, 12000)
    for wh in (11200, 13000, 15000):
        garage.tell(Metered(2, None, (Reading(garage.tick(None), wh),)))
    garage.stop(None, 15425)
    assert garage.rows("connector", "session ORDER BY id") == [(2,), (1,), (2,)]
    assert sum(wh for wh, _ in garage.listed()) + garage.unassigned_wh() == 5425
    assert len(garage.book.running) == other_runs
