from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from controller.model.problem import Limit
from controller.planning import fairness, program
from controller.planning.planner import Planner
from simulators.bench.optimality import KINDS, compare
from simulators.bench.problems import random_garage
from tests.support.plans import PLANNER, car, meter, planned, powers, problem, shortfalls


@pytest.mark.parametrize("kind", KINDS)
def test_matches_an_independent_formulation(kind):
    bill_gap, cars_gap, breach = compare(PLANNER, random_garage(8, seed=100, **KINDS[kind]))
    assert max(bill_gap, cars_gap) < 1e-4
    assert breach < 1e-6


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_takes_the_cheapest_slots_at_any_scale_of_price(scale):
    price = np.array([3, 1.00001, 2, 1]) * scale
    assert planned(price, car("a", 15)) == [[0, 5, 0, 10]]


def test_one_huge_price_does_not_blur_the_others():
    assert planned([0.10001, 1e6, 0.10001, 0.1], car("a", 10)) == [[0, 0, 0, 10]]


def test_asap_ignores_prices_but_not_the_contract():
    assert planned([9, 5, 1, 1], car("a", 15), objective="asap", contract=8) == [[8, 7, 0, 0]]


def test_asap_lets_cost_choose_who_goes_first():
    limit = Limit("feeder", np.full(2, 10.0), {"a": 1, "b": 1})
    meters = (meter([5, 1], vehicles=frozenset("a")), meter([1, 5], vehicles=frozenset("b")))
    both = problem([0, 0], car("a", 10, 0, 2), car("b", 10, 0, 2), objective="asap")
    plan = PLANNER.solve(replace(both, meters=meters, limits=(limit,)))
    assert powers(plan) == approx(np.array([[0, 10], [10, 0]]))
    assert np.array(plan.grid_kw) == approx(powers(plan))
    assert plan.cost == approx(20)


def test_negative_prices_buy_no_more_than_the_need():
    assert planned([-1, -3, -2, -1], car("a", 12)) == [[0, 10, 2, 0]]


def test_surplus_costs_what_its_export_would_earn():
    plan = PLANNER.solve(problem([2, 3, 3, 3], car("a", 10), export=1, pv=[0, 4, 0, 0]))
    assert powers(plan)[0] == approx([6, 4, 0, 0])
    assert plan.cost == approx(12)


def test_export_above_import_is_never_bought_and_sold_at_once():
    # The first slot is cheap only after 8 kWh of dear surplus, which an LP would not see.
    plan = PLANNER.solve(problem([1, 4.5], car("a", 5, 0, 2), export=5, pv=[8, 0], contract=20))
    assert powers(plan)[0] == approx([0, 5])
    assert plan.cost == approx(5 * 4.5 - 8 * 5)


def test_a_search_cut_short_still_gives_a_plan_with_its_true_bill(monkeypatch):
    monkeypatch.setitem(program.SEARCH_OPTIONS, "time_limit", 0.0)
    bill_gap, _, breach = compare(Planner(), random_garage(8, seed=100, export_price=0.2))
    assert breach < 1e-6
    assert bill_gap < 0.05


def test_partial_presence_and_unequal_slots():
    whole = problem([1, 2, 3], car("a", 100, 0, 2.25))
    plan = PLANNER.solve(replace(whole, edges=np.array([0.9, 1, 2, 3]) * 3600))
    assert plan.kw[0] == approx([10, 10, 2.5])
    assert plan.shortfall_kwh == approx([86.5])
    assert plan.cost == approx(1 + 20 + 7.5)


def test_cars_with_nothing_to_plan():
    cars = car("gone", 5, -3, 0), car("later", 25, 6, 8), car("full", 0), car("dead", 5, max_kw=0)
    plan = PLANNER.solve(problem([1, 1, 1, 1], *cars, load=2))
    assert not powers(plan).any()
    assert plan.shortfall_kwh == approx([5, 5, 0, 5])
    assert plan.cost == PLANNER.solve(problem([1, 1, 1, 1], load=2)).cost == 8


def test_no_room_at_all_is_still_a_plan():
    limit = Limit("fuse", np.array([-5.0, 9, 3, 0]), {"a": 1})
    plan = PLANNER.solve(
        problem([1] * 4, car("a", 9), load=[0, 30, 0, 0], contract=20, limits=(limit,))
    )
    assert powers(plan)[0] == approx([0, 0, 3, 0])
    assert plan.shortfall_kwh == approx([6])


class TestShortfall:
    def test_is_the_same_share_of_each_need(self):
        assert shortfalls([1] * 4, car("a", 30), car("b", 10), contract=5) == approx([15, 5])

    def test_is_shared_only_by_cars_that_compete(self):
        cars = car("a", 8, 0, 1), car("b", 8, 0, 1), car("c", 6, 1, 2), car("d", 4, 2, 4)
        assert shortfalls([1] * 4, *cars, contract=4) == approx([6, 6, 2, 0])

    def test_a_slow_car_claims_only_what_it_could_take(self):
        cars = car("slow", 1000, max_kw=1), car("a", 24), car("b", 12)
        assert shortfalls([1] * 4, *cars, contract=5) == approx([998, 12, 6])

    def test_a_one_phase_car_is_not_starved_for_a_three_phase_one(self):
        limit = Limit("L1", np.full(4, 4.0), {"one": 3, "three": 1})
        cars = car("one", 8), car("three", 8)
        assert shortfalls([1] * 4, *cars, limits=(limit,)) == approx([4, 4])

    def test_falls_on_guessed_needs_first(self):
        cars = car("guess", 20, optional=True), car("a", 15), car("guess too", 10, optional=True)
        assert shortfalls([1] * 4, *cars, contract=6) == approx([14, 0, 7])

    def test_is_not_what_a_long_stay_can_take_after_the_horizon(self):
        cars = car("stays", 30, 0, 9), car("leaves", 15), car("guess", 3, optional=True)
        plan = PLANNER.solve(problem([1] * 4, *cars, contract=5))
        assert powers(plan).sum(axis=1) == approx([2, 15, 3])
        assert plan.shortfall_kwh == (0, 0, 0)

    def test_is_what_a_long_stay_cannot_take_even_then(self):
        assert shortfalls([1] * 4, car("a", 30, 0, 5), car("b", 15), contract=5) == approx([15, 0])

    def test_in_a_crowd_is_fair_to_within_a_step_and_wastes_nothing(self, monkeypatch):
        monkeypatch.setattr(fairness, "MOST_EXACT_WORK", 0)
        cars = car("a", 30), car("b", 9), car("first", 7, priority=1), car("apart", 4, 4, 5)
        a, b, first, apart = shortfalls([1] * 5, *cars, contract=5)
        assert (a + b, first, apart) == approx((26, 0, 0))
        assert (a / 30, b / 9) == approx((2 / 3, 2 / 3), abs=0.02)

    def test_over_weeks_is_fair_to_within_a_step(self):
        days = range(60)
        cars = [car(f"{n}", n * 48, d * 24, d * 24 + 24) for d in days for n in (1, 2 + d % 3)]
        missing = shortfalls([1] * 96 * len(days), *cars, contract=5, slot_h=0.25)
        for d in days:
            needs = np.array([1, 2 + d % 3]) * 48
            pair = np.array(missing[2 * d : 2 * d + 2])
            assert pair.sum() == approx(needs.sum() - 120)
            assert pair / needs == approx(1 - 120 / needs.sum(), abs=0.02)


class TestWishes:
    def test_ready_by_gives_up_a_cheap_slot(self):
        assert planned([3, 2, 4, 1], car("a", 10, ready_by=3.5 * 3600)) == [[0, 10, 0, 0]]

    def test_ready_by_gives_way_to_a_shortfall(self):
        assert planned([3, 2, 4, 1], car("a", 25, ready_by=2 * 3600)) == [[10, 10, 0, 5]]

    def test_an_urgent_car_goes_first_at_any_price(self):
        cars = car("a", 10), car("now", 15, urgent=True)
        assert planned([9, 1, 2, 3], *cars, contract=10) == [[0, 5, 5, 0], [10, 5, 0, 0]]

    def test_an_urgent_car_causes_no_shortfall(self):
        cars = car("a", 10, 0, 1), car("now", 10, urgent=True)
        assert planned([9, 5, 1, 1], *cars, contract=10) == [[10, 0, 0, 0], [0, 10, 0, 0]]

    def test_milestones_outrank_the_price(self):
        steps = (3600, 4), (2 * 3600, 7), (99 * 3600, 50), (-5, 3)
        assert planned([9, 8, 2, 1], car("a", 12, milestones=steps)) == [[4, 3, 0, 5]]

    def test_a_milestone_within_a_slot_counts_the_time_before_it(self):
        assert planned([9, 8, 2, 1], car("a", 12, milestones=((1800, 2),))) == [[4, 0, 0, 8]]

    def test_a_milestone_gives_way_to_a_need(self):
        cars = car("a", 7, 0, 1), car("b", 10, milestones=((3600, 10),))
        assert planned([9, 8, 2, 1], *cars, contract=10) == [[7, 0, 0, 0], [3, 0, 0, 7]]

    def test_the_first_kwh_come_at_once_and_the_rest_when_cheap(self):
        assert planned([9, 8, 3, 2], car("a", 20, first_kwh=13)) == [[10, 3, 0, 7]]

    def test_the_first_kwh_go_before_an_urgent_car(self):
        cars = car("a", 6, first_kwh=99), car("now", 10, urgent=True)
        assert planned([9, 8, 2, 1], *cars, contract=10) == [[6, 0, 0, 0], [4, 6, 0, 0]]


class TestTies:
    def test_go_to_the_earliest_slots_and_the_first_to_leave(self):
        cars = car("a", 20, 0, 9), car("b", 20, 0, 8)
        assert planned([1] * 5, *cars, contract=10) == [[0, 0, 10, 10, 0], [10, 10, 0, 0, 0]]

    @pytest.mark.parametrize("hourly", [(2, 1, 3), (3, 1, 2), (1, 2, 3), (3, 2, 1)])
    def test_put_a_part_filled_hour_against_the_full_one(self, hourly):
        (kw,) = planned(np.repeat(hourly, 4), car("a", 14, 0, 3), slot_h=0.25)
        used = np.flatnonzero(kw)
        assert len(used) == 6 == used[-1] - used[0] + 1


SLOTS = 5
series = st.lists(st.integers(-2, 9), min_size=SLOTS, max_size=SLOTS).map(np.array)
stays = st.tuples(
    st.integers(1, 30), st.integers(0, SLOTS - 1), st.integers(1, SLOTS), st.sampled_from([1, 3])
)


@settings(max_examples=150)
@given(series, series, series, series, st.lists(stays, min_size=1, max_size=4))
def test_any_plan_fits_and_no_car_can_gain_but_from_one_worse_off(price, export, base, room, stays):
    cars = [car(str(n), e, a, min(a + h, SLOTS), 4) for n, (e, a, h, _) in enumerate(stays)]
    per_kw = np.array([stay[3] for stay in stays])
    limit = Limit("L1", 2.0 * room, {str(n): share for n, share in enumerate(per_kw)})
    plan = PLANNER.solve(
        problem(price, *cars, export=export, load=base, contract=7, limits=(limit,))
    )

    kw = powers(plan)
    most = np.array(
        [[4 * (c.arrival <= t * 3600 < c.departure) for t in range(SLOTS)] for c in cars]
    )
    shared = np.vstack([np.kron(w, np.eye(SLOTS)) for w in (np.ones(len(cars)), per_kw)])
    rooms = np.concatenate([7 - base, 2 * room]).clip(0)
    assert ((kw >= 0) & (kw <= most)).all()
    assert (shared @ kw.ravel() <= rooms + 1e-6).all()
    assert kw.sum(axis=1) + plan.shortfall_kwh == approx([c.energy_kwh for c in cars], abs=1e-5)
    grid = base + kw.sum(axis=0)
    assert plan.cost == approx(price @ grid.clip(0) + export @ grid.clip(max=0))

    claim = np.minimum(most.sum(axis=1), [c.energy_kwh for c in cars])
    shares = np.kron(np.diag(1 / claim), np.ones(SLOTS))
    met = shares @ kw.ravel()
    for own, share in zip(shares, met, strict=True):
        worse_off = met <= share + 1e-7
        best = linprog(
            -own,
            np.vstack([shared, shares, -shares[worse_off]]),
            np.concatenate([rooms, np.ones(len(cars)), 1e-9 - met[worse_off]]),
            bounds=[(0, top) for top in most.ravel()],
        )
        assert -best.fun == approx(share, abs=1e-5)


def test_needs_near_the_solvers_tolerance_do_not_cost_the_others_their_cheap_slots():
    rng = np.random.default_rng(0)
    for _ in range(100):
        crumbs = [car(str(n), 10 ** rng.uniform(-8, -5), 0, rng.uniform(0, 2)) for n in range(8)]
        cars = car("short", 9, 0, 2), car("other", 9, 0, 1), *crumbs, car("free", 3, 2, 5)
        kw = planned([1, 1, 3, 1, 2], *cars, contract=[1, rng.uniform(0, 3), 9, 9, 9])
        assert kw[-1] == approx([0, 0, 0, 3, 0], abs=1e-4)
