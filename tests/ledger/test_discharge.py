"""The ledger's count of what cars give back."""

from datetime import UTC
from random import Random

import pytest

from controller.chargers.open_sessions import OpenSessions
from controller.ledger.listing import sessions_in
from controller.ledger.untrusted_clock import UntrustedClock
from controller.model.events import ConnectorRead
from controller.model.reports import Reading, Transaction
from controller.model.times import DAY_S
from tests.support.books import NOON, Garage


def frames(exports, name="tx", start=NOON, ends=True, every_s=60, import_wh=50_000):
    """A session that takes in 10 Wh a frame."""
    stages = ["started", *["updated"] * (len(exports) - 2), "ended" if ends else "updated"]
    stamps = [start + n * every_s for n in range(len(exports))]
    return [
        Transaction(
            stage, name, n, at, 1, "tag1", readings=(Reading(at, import_wh + 10 * n, export_wh=wh),)
        )
        for n, (stage, at, wh) in enumerate(zip(stages, stamps, exports, strict=True))
    ]


def played(events, garage=None):
    garage = garage or Garage()
    for event in events:
        garage.now = max(garage.now, event.stamp)
        garage.tell(event)
    return garage


def given_wh(garage):
    return [round(each["discharged_kwh"] * 1000) for each in sessions_in(garage.db, UTC)]


def rows(garage):
    return [(at - NOON, wh) for at, wh in garage.rows("at, energy_wh", "discharge ORDER BY at")]


@pytest.mark.parametrize(
    ("exports", "expected_wh"),
    [
        pytest.param([7000, 7000, 7100, 7250], 250, id="lifetime"),
        pytest.param([0, 0, 100, 250], 250, id="never used"),
        pytest.param([None, 0, 100, 250], 250, id="never used, and not in the start"),
        pytest.param([None, 7000, 7100, 7250], 250, id="not in the start"),
        pytest.param([7000, 7100, 7250, None], 250, id="not in the end"),
        pytest.param([7000, 100, 200, 7250], 250, id="counted from the start"),
        pytest.param([7000, 7100, 0, 7200, 7250], 250, id="a blank"),
        pytest.param([0, 70_000, 70_100, 70_250], 250, id="a blank first"),
        pytest.param([7000, 7100, 999_000, 7200, 7250], 250, id="a spike"),
        pytest.param([7000, 7400, 30, 130, 250], 650, id="a reset"),
        pytest.param([7000, 7000, 7000], 0, id="nothing"),
    ],
)
def test_the_export_register_is_counted_apart(exports, expected_wh):
    garage = played(frames(exports))
    assert given_wh(garage) == [expected_wh]
    assert garage.listed() == [(10 * (len(exports) - 1), 0)]


@pytest.mark.parametrize("seed", range(60))
def test_repeats_disorder_and_restarts_change_no_total(seed):
    rng, garage = Random(seed), Garage()
    register_wh, import_wh, events, expected = rng.choice((0, 300, 90_000)), 50_000, [], []
    for n in range(3):
        exports = [register_wh]
        for _ in range(rng.randint(2, 12)):
            exports.append(exports[-1] + rng.choice((0, rng.randint(1, 900))))
        own = frames(exports, f"tx{n}", NOON + n * 7200, True, 300, import_wh)
        if n < 2 and rng.random() < 0.3:
            own.pop()  # The next start's register makes up for it.
        own += rng.sample(own, 2)
        events += rng.sample(own, len(own)) if rng.random() < 0.7 else own
        expected.append(exports[-1] - register_wh)
        register_wh, import_wh = exports[-1], import_wh + 10 * (len(exports) - 1)
    for event in events:
        played([event], garage)
        if rng.random() < 0.2:
            garage.restart()
    assert given_wh(garage) == expected
    for session in (1, 2, 3):
        own = garage.rows("energy_wh", f"discharge WHERE session = {session} ORDER BY at")
        assert own == sorted(own)


def test_a_late_end_takes_its_energy_back_from_the_estimate():
    *first, end = frames([7000, 7100, 7300])
    garage = played(first + frames([7350, 7400], "next", NOON + 3600, import_wh=50_020))
    assert given_wh(garage) == [350, 50]
    assert given_wh(played([end], garage)) == [300, 50]


def test_rows_are_kept_at_the_edges_of_a_discharge_and_of_each_quarter():
    exports = [7000] * 21 + [7000 + 100 * n for n in range(1, 21)] + [9000] * 60
    garage = played(frames(exports))
    assert rows(garage) == [(1200, 0), (1740, 900), (1800, 1000), (2400, 2000)]
    assert rows(played(frames([7000] * 40))) == []


def test_pruning_keeps_the_total():
    garage = played(frames([7000, 7100, 7300], every_s=1000))
    with garage.book.transaction(durable=False):
        garage.book.discharges.prune(NOON + DAY_S)
    assert (rows(garage), given_wh(garage)) == ([(2000, 300)], [300])


def test_the_times_move_with_a_clock_that_is_put_right():
    garage = played(frames([7000, 7100], ends=False))
    with garage.book.transaction(durable=False):
        garage.book.repair_times(UntrustedClock(NOON), NOON + 60, DAY_S)
    assert rows(garage) == [(DAY_S, 0), (DAY_S + 60, 100)]
    assert garage.rows("read_at", "export") == [(NOON + DAY_S + 60,)]


def test_the_engine_hears_the_total_and_again_after_a_restart():
    garage = played(frames([7000, 7100, 7300], ends=False))
    assert [(e.energy_kwh, e.discharged_kwh) for e in garage.events] == [(0.02, 0.3)]
    garage.restart()
    sessions = OpenSessions(garage.writes)
    sessions.restore(garage.book)
    started, read = sessions.as_events(garage.now)
    assert read == ConnectorRead(started.connector, discharged_kwh=0.3)
