from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import pytest
from pytest import approx

from controller.model.problem import Limit, Objective, Peak
from controller.planning import gentle
from controller.planning.visits import Visits
from simulators.bench.objectives import CASES, KINDS, compare
from simulators.bench.problems import parsed, random_garage
from simulators.bench.reference import Site, arrays_of, exact_lowest_bill
from tests.support.plans import PLANNER, car, meter, planned, powers, problem

AIMS = get_args(Objective)


def solved(base, **keys):
    return powers(PLANNER.solve(replace(base, **keys)))


def near(*rows):
    return approx(np.array(rows, float), abs=0.05)


@pytest.mark.parametrize(("case", "kind"), list(product(CASES, KINDS)))
def test_matches_an_independent_formulation(case, kind):
    keys, most_gap = CASES[case]
    gap, breach = compare(PLANNER, random_garage(5, seed=100, **kind) | keys)
    assert gap <= most_gap
    assert breach < 1e-6


class TestFlatten:
    def test_weighs_slots_by_their_length(self):
        base = problem([1] * 3, car("a", 6), objective="flatten", load=[0, 1, 9])
        assert solved(base, edges=np.array([0, 0.5, 3, 4]) * 3600) == near([17 / 6, 11 / 6, 0])

    def test_looks_at_the_sum_of_the_meters_and_cost_breaks_ties(self):
        meters = meter([5, 1], vehicles=frozenset("a")), meter([1, 5], load=[2, 0], vehicles={"b"})
        base = problem([0, 0], car("a", 4, 0, 2), car("b", 2, 0, 2), objective="flatten")
        assert solved(base, meters=meters) == near([0, 4], [2, 0])

    def test_with_a_shortfall(self):
        cars = car("a", 9, 0, 1), car("b", 6)
        base = problem([4, 3, 2, 1], *cars, objective="flatten", contract=5)
        assert solved(base)[1].sum() == approx(6)
        assert solved(base) == near([5, 0, 0, 0], [0, 2, 2, 2])
        assert solved(base, max_cost_increase=0) == near([5, 0, 0, 0], [0, 0, 1, 5])

    @pytest.mark.parametrize(
        ("price", "kw"), [([1, 2], [9, 1]), ([-2, -1], [8, 2]), ([0, 1], [10, 0])]
    )
    def test_a_cost_allowance_is_a_share_of_the_magnitude(self, price, kw):
        base = problem(price, car("a", 10, 0, 2), objective="flatten", load=50)
        assert solved(base, max_cost_increase=0.1) == near(kw)

    def test_over_weeks_an_allowance_is_spent_on_a_mix(self, monkeypatch):
        monkeypatch.setattr(Visits, "is_long", lambda _: True)
        base = problem([1, 2], car("a", 10, 0, 2), load=[0, 0])
        assert solved(base, objective="flatten", max_cost_increase=0.1) == near([9, 1])
        base = problem([1, 2, 3], car("a", 10, 0, 2), load=[0, 0, 20])
        (grid_kw,) = PLANNER.solve(replace(base, max_variance_increase=0.1)).grid_kw
        assert 54.9 < grid_kw.var() <= 55

    def test_no_variance_leaves_no_allowance(self):
        base = problem([4, 3, 2, 1], car("a", 7), load=[1, 0, 0.3, 2])
        (grid_kw,) = PLANNER.solve(replace(base, max_variance_increase=9)).grid_kw
        assert grid_kw == approx([2.575] * 4, abs=1e-6)

    def test_allowances_hold_where_export_pays_more_than_import(self):
        document = random_garage(4, seed=1, price_shift=-0.16, export_price=0.05)
        arrays, base = arrays_of(document), parsed(document)
        site = Site(arrays, priced=False)
        flattest, cheapest = site.least(site.variance()), exact_lowest_bill(arrays)
        most = cheapest + 0.1 * abs(cheapest - arrays.bill(0))
        assert PLANNER.solve(replace(base, objective="flatten", max_cost_increase=0.1)).cost == (
            approx(most - 1e-3, abs=1.001e-3)
        )
        (grid_kw,) = PLANNER.solve(replace(base, max_variance_increase=0.1)).grid_kw
        assert 1.09 < grid_kw.var() / flattest <= 1.1


@pytest.mark.parametrize("objective", ["co2", "renewables"])
def test_without_its_series_cost_decides(objective):
    assert planned([3, 1, 2, 4], car("a", 12), objective=objective) == [[0, 10, 2, 0]]


class TestOwnAims:
    def test_choose_before_the_sites_objective(self):
        cars = car("site", 8), car("sun", 6, aim="solar"), car("cheap", 4, aim="cost")
        base = problem([3, 4, 2, 1], *cars, objective="flatten", pv=[0, 6, 0, 0], export=3)
        assert solved(base) == near([8 / 3, 8 / 3, 8 / 3, 0], [0, 6, 0, 0], [0, 0, 0, 4])

    def test_flatten_looks_at_the_drivers_own_meter(self):
        meters = (
            meter([1, 2], load=[2, 0], vehicles={"a"}),
            meter([1, 2], load=[0, 9], vehicles={"b"}),
        )
        base = problem([0, 0], car("a", 4, 0, 2, aim="flatten"), car("b", 3, 0, 2))
        assert solved(base, meters=meters) == near([1, 3], [3, 0])

    def test_cost_no_car_its_energy_and_pass_no_limit(self):
        rng = np.random.default_rng(0)
        for _ in range(60):
            stays = [
                car(str(n), rng.uniform(1, 14), rng.uniform(0, 3), rng.uniform(3, 6), 5)
                for n in range(5)
            ]
            limit = Limit("L1", rng.uniform(2, 25, 6), {c.id: rng.choice([1, 3]) for c in stays})
            price, export, load = rng.uniform(-2, 5, (3, 6))
            base = problem(price, *stays, export=export, load=load, contract=11, limits=(limit,))
            peak = Peak(np.arange(6) // 2, 7200, 3, rng.choice([0, 2]))
            wishful = replace(
                base,
                objective=rng.choice(AIMS),
                meters=(replace(base.meters[0], peaks=(peak,)),),
                vehicles=tuple(
                    replace(
                        c, aim=rng.choice(AIMS), gentle=rng.choice([None, 0.2]), first_kwh=n % 2
                    )
                    for n, c in enumerate(stays)
                ),
                co2_g_per_kwh=rng.uniform(0, 400, 6),
                max_cost_increase=0.1,
                max_variance_increase=0.1,
            )
            kw = solved(wishful)
            assert kw.sum(axis=1) == approx(solved(base).sum(axis=1), abs=1e-4)
            assert (kw.sum(axis=0) + load <= 11 + 1e-5).all()
            assert (list(limit.per_kw.values()) @ kw <= limit.room + 1e-5).all()


class TestGentle:
    @pytest.mark.parametrize(
        ("share", "kw"), [(0, [0, 5, 5, 0]), (0.2, [0, 4, 4, 2]), (1, [2.5] * 4)]
    )
    def test_is_the_lowest_power_within_the_share(self, share, kw):
        assert planned([4, 1, 1, 2], car("a", 10, gentle=share)) == [kw]

    def test_counts_the_surplus_only_as_far_as_it_goes(self):
        base = problem([3, 3], car("a", 10, 0, 2, gentle=0.2), export=1, pv=[8, 1])
        assert solved(base) == near([6.8, 3.2])

    def test_in_batches(self, monkeypatch):
        monkeypatch.setattr(gentle, "BATCH_VISITS", 4)
        cars = car("a", 10, gentle=0.2), car("b", 10, gentle=1)
        assert planned([4, 1, 1, 2], *cars) == [[0, 4, 4, 2], [2.5] * 4]

    def test_costs_other_cars_nothing(self):
        cars = car("a", 10, 0, 2, gentle=1), car("b", 8, 1, 4)
        assert planned([1, 2, 9, 9], *cars, contract=10) == [[8, 2, 0, 0], [0, 8, 0, 0]]


class TestPeaks:
    def charged(self, *cars, price_per_kw=9, interval=(0, 1, 2, 3), hours=1, drawn_kwh=0, **keys):
        base = problem([4, 3, 2, 1], *cars, **keys)
        peak = Peak(np.array(interval), hours * 3600, 2, price_per_kw, drawn_kwh)
        return solved(base, meters=(replace(base.meters[0], peaks=(peak,)),))

    def test_are_raised_only_where_that_pays(self):
        assert self.charged(car("a", 7)) == near([1, 2, 2, 2])
        assert self.charged(car("a", 7), price_per_kw=2) == near([0, 0, 3.5, 3.5])

    def test_leave_what_the_building_has_paid_for(self):
        assert self.charged(car("a", 7, 1), load=[5, 0, 0, 0]) == near([0, 0, 2, 5])

    def test_average_the_import_of_an_interval_with_what_it_has_drawn(self):
        keys = {"interval": (7, 7, 8, 8), "hours": 2, "drawn_kwh": 3}
        assert self.charged(car("a", 5), **keys) == near([0, 1, 0, 4])
        sunny = self.charged(car("a", 7), pv=[0, 0, 9, 0], export=[0, 0, 2, 0], **keys)
        assert sunny == near([0, 0, 3, 4])

    def test_do_not_count_slots_outside_their_window(self):
        assert self.charged(car("a", 9), interval=(0, -1, 1, 2)) == near([0, 5, 2, 2])

    def test_hold_back_only_urgent_cars_that_declared_nothing(self):
        assert self.charged(car("a", 5, urgent=True, optional=True)) == near([2, 2, 1, 0])
        assert self.charged(car("a", 12, urgent=True, optional=True)) == near([3, 3, 3, 3])
        assert self.charged(car("a", 5, urgent=True)) == near([5, 0, 0, 0])


def test_forty_flats_plan_as_they_would_alone_until_the_feeder_binds():
    rng = np.random.default_rng(0)
    cars = [car(str(n), 6) for n in range(40)]
    meters = [meter(rng.uniform(1, 2, 4), load=1, contract=5, vehicles={c.id}) for c in cars]
    base = replace(problem([0] * 4, *cars), meters=tuple(meters))
    alone = [solved(base, vehicles=(c,), meters=(m,))[0] for c, m in zip(cars, meters, strict=True)]
    assert solved(base) == near(*alone)
    kw = solved(base, limits=(Limit("feeder", np.full(4, 60.0), {c.id: 1 for c in cars}),))
    assert kw.sum(axis=0) == approx([60] * 4)
    assert kw.max() <= 4 + 1e-6
