"""Through the real engine: two pasts that are the same give the same charging."""

from dataclasses import replace

import pytest

from controller.model.times import DAY_S, HOUR_S
from simulators.bench.learned import DEFAULT, Baselines, learned, load
from simulators.bench.learned_garages import CASES, write_case

RESIDENTS = ("R0", "R1", "R2")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commuters")
    write_case(CASES["commuters, two rates"], folder, days=12)
    whole = load(folder)
    return replace(whole, visits=[v for v in whole.visits if v.record.resident in RESIDENTS])


@pytest.fixture(scope="module")
def charges(scenario):
    return learned(scenario, DEFAULT)


@pytest.fixture(scope="module")
def waiter(scenario, charges):
    """The index of a late session that waited for cheap hours, so that learning is at work."""
    return max(
        n
        for n, (visit, charge) in enumerate(zip(scenario.visits[:-3], charges, strict=False))
        if charge.draws[-1].end > visit.record.arrival + 6 * HOUR_S
    )


def changed(visit, **fields):
    return replace(visit, record=replace(visit.record, **fields))


def before(charges, instant):
    return [
        (charge.session, draw.start, min(draw.end, instant), draw.kw)
        for charge in charges
        for draw in charge.draws
        if draw.start < instant
    ]


def test_regular_drivers_are_ready_and_save(scenario, charges):
    report, saving = Baselines(scenario).judge(charges, slice(-9, None))
    assert report.delivered_share > 0.999
    assert saving > 0.3


def test_later_sessions_change_nothing_before_they_arrive(scenario, charges, waiter):
    kept, later = scenario.visits[: waiter + 1], scenario.visits[waiter + 1 :]
    later = [changed(v, departure=v.record.arrival + HOUR_S, energy_kwh=50) for v in later]
    other = learned(replace(scenario, visits=[*kept, *later]), DEFAULT)
    shows = later[0].record.arrival + 1
    assert before(other, shows) == before(charges, shows)
    assert before(other, shows + DAY_S) != before(charges, shows + DAY_S)


def test_a_departure_changes_nothing_before_it_happens(scenario, charges, waiter):
    visits, shows = list(scenario.visits), charges[waiter].draws[-1].end - 300
    visits[waiter] = changed(visits[waiter], departure=shows)
    other = learned(replace(scenario, visits=visits), DEFAULT)
    assert before(other, shows) == before(charges, shows)
    assert other[waiter].delivered_kwh < charges[waiter].delivered_kwh


def test_a_need_changes_nothing_before_the_car_is_full(scenario, charges, waiter):
    visits, shows = list(scenario.visits), charges[waiter].draws[-1].end
    visits[waiter] = changed(visits[waiter], energy_kwh=70)
    other = learned(replace(scenario, visits=visits), DEFAULT)
    assert before(other, shows) == before(charges, shows)
    assert other[waiter].delivered_kwh > charges[waiter].delivered_kwh
