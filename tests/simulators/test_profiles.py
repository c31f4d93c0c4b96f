import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.chargepoint.profiles import Limit, Period, Profile, ProfileStack, Purpose
from simulators.chargepoint.supply import Supply

DAY = 86400
DEFAULT = Profile(1, 1, Purpose.TX_DEFAULT, (Period(0, 8),), start=0)
TX = Profile(2, 1, Purpose.TX, (Period(0, 16), Period(100, 10)), start=1000)


def stack(*profiles, supply=None, wires=3):
    result = ProfileStack(supply or Supply(), wires)
    for profile in profiles:
        result.install(profile)
    return result


def amps(profiles, *instants, began=500):
    return [stack(*profiles).connector_limit(1, now, began).amps for now in instants]


def test_no_profile_is_no_limit():
    assert amps([], 0) == [math.inf]


def test_a_tx_profile_overrules_the_default_even_upwards_and_its_last_period_lasts():
    assert amps([DEFAULT, TX], 999, 1000, 1099.9, 1100, 9e9) == [8, 16, 16, 10, 10]


def test_a_schedule_that_has_run_out_hands_back_to_the_default():
    assert amps([DEFAULT, replace(TX, duration_s=150)], 1149, 1150) == [10, 8]


def test_validity_gates_a_schedule_without_moving_it():
    gated = replace(TX, valid_from=1050, valid_to=1200)
    assert amps([DEFAULT, gated], 1049, 1050, 1100, 1200) == [8, 16, 10, 8]


def test_a_relative_schedule_counts_from_the_transaction():
    assert amps([replace(TX, start=None)], 500, 599, 600) == [16, 16, 10]


def test_a_recurring_schedule_repeats_and_a_lower_level_fills_its_gaps():
    turn = Profile(3, 1, Purpose.TX_DEFAULT, (Period(0, 6),), 1, "A", 1000, DAY, 60)
    instants = (999, 1000, 1060, 3 * DAY + 999, 3 * DAY + 1059)
    assert amps([turn, DEFAULT], *instants) == [8, 6, 8, 8, 6]


def test_connector_0s_default_serves_those_without_their_own():
    both = stack(replace(DEFAULT, id=5, connector=0, level=9, periods=(Period(0, 12),)), DEFAULT)
    assert [both.connector_limit(number, 0, 0).amps for number in (1, 2)] == [8, 12]


@pytest.mark.parametrize(
    ("change", "left"),
    [
        ({"level": 4, "connector": 2}, 1),
        ({"id": 9}, 1),
        ({"id": 9, "level": 1}, 2),
        ({"id": 9, "connector": 2}, 2),
        ({"id": 9, "purpose": Purpose.TX}, 2),
    ],
)
def test_replacement_is_by_id_or_by_level_and_purpose(change, left):
    assert len(stack(DEFAULT, replace(DEFAULT, **change)).profiles) == left


@pytest.mark.parametrize(
    ("period", "supply", "wires", "expected"),
    [
        (Period(0, 6900), Supply(), 3, Limit(10, 3)),
        (Period(0, 2300, 1), Supply(), 3, Limit(10, 1)),
        (Period(0, 2300), Supply(), 1, Limit(10, 1)),
        (Period(0, 2300 * math.sqrt(3)), Supply(neutral=False), 3, Limit(10, 3)),
        (Period(0, 2300), Supply(neutral=False), 2, Limit(10, 1)),
    ],
)
def test_watts_are_the_total_over_the_phases(period, supply, wires, expected):
    watts = replace(DEFAULT, unit="W", periods=(period,))
    assert stack(watts, supply=supply, wires=wires).connector_limit(1, 0, 0) == expected


SECONDS = st.integers(0, 100)
PROFILES = st.builds(
    Profile,
    id=st.integers(0, 9),
    connector=st.integers(0, 1),
    purpose=st.sampled_from(Purpose),
    periods=st.dictionaries(SECONDS, st.integers(0, 32)).map(
        lambda limits: tuple(Period(*item) for item in sorted({0: 6, **limits}.items()))
    ),
    level=st.integers(0, 2),
    start=st.none() | SECONDS,
    repeat_s=st.none() | st.integers(20, 70),
    duration_s=st.just(math.inf) | SECONDS,
    valid_from=st.just(-math.inf) | SECONDS,
    valid_to=st.just(math.inf) | SECONDS,
)


@given(st.lists(PROFILES, max_size=5))
def test_jumping_from_edge_to_edge_misses_no_change(profiles):
    installed = stack(*profiles)
    steps = dict(installed.composite(1, 0, 200, began=0))
    limit = None
    for now in range(200):
        limit = steps.get(now, limit)
        assert limit == installed.station_limit(now, 0).within(installed.connector_limit(1, now, 0))
