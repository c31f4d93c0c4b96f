from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx

from controller.model.problem import Battery, Community, Limit, Peak, Store
from controller.planning import program
from controller.planning.flexibility import flexibility
from simulators.bench.optimality_storage import KINDS, compare
from simulators.bench.problems import parsed
from simulators.bench.problems_storage import garage_with_storage, random_community
from simulators.bench.reference import cp
from simulators.bench.reference_storage import Reference, worst_breach
from simulators.studies.community.groups import solve_in_groups
from simulators.studies.community.rolling import solve_rolling
from tests.support.plans import PLANNER, car, meter, powers, problem

HALF_FULL = Store(10, 0.5, 5)


def site(price, *cars, store=None, more=None, **keys):
    """With a 5 kW battery if a store is given. `more` changes the meter."""
    plain = problem(price, *cars, **keys)
    batteries = (Battery("b", 5, store),) if store else ()
    return replace(plain, batteries=batteries, meters=(replace(plain.meters[0], **more or {}),))


def battery_kw(price, *cars, store=HALF_FULL, **keys):
    return PLANNER.solve(site(price, *cars, store=store, **keys)).battery_kw[0].round(5).tolist()


def car_kw(price, energy_kwh, store=HALF_FULL, load=20, **wishes):
    vehicle = car("a", energy_kwh, 0, len(price), 5, store=store, **wishes)
    return PLANNER.solve(site(price, vehicle, load=load)).kw[0].round(5).tolist()


def hourly_garage(seed, **keys):
    document = garage_with_storage(4, seed, **keys) | {"step_minutes": 60}
    series = [name for name, value in document.items() if isinstance(value, list)]
    return parsed(document | {n: document[n][::4] for n in series if len(document[n]) > 100})


@pytest.mark.parametrize("kind", KINDS)
def test_matches_an_independent_formulation(kind):
    gap, breach = compare(PLANNER, hourly_garage(100, **KINDS[kind]))
    assert gap < 1e-4
    assert breach < 1e-5


def test_a_purchase_and_an_export_limit_match_it_too():
    plain = hourly_garage(101, giving=2, price_shift=-0.1)
    bought_kw = np.where(np.arange(36) < 24, 4, np.nan)
    limited = replace(plain.meters[0], bought_kw=bought_kw, deviation_price=0.03, export_limit_kw=2)
    assert max(compare(PLANNER, replace(plain, meters=(limited,)))) < 1e-4


@pytest.mark.parametrize(
    "case", ["peak", "solar", "flatten", "cost allowance", "variance allowance"]
)
def test_every_objective_uses_storage_as_well_as_it_can(case):
    plain = hourly_garage(102)
    if case == "flatten":
        # The reference would flatten by wasting energy, which no battery can.
        lossless = (replace(b, store=replace(b.store, efficiency=1)) for b in plain.batteries)
        plain = replace(plain, batteries=tuple(lossless))
    reference = Reference(plain, binaries=False)
    variance = cp.sum_squares(reference.grid - cp.mean(reference.grid)) / 36

    def planned(**keys):
        plan = PLANNER.solve(asked := replace(plain, **keys))
        assert worst_breach(asked, plan) < 1e-5
        return plan.grid_kw[0], plan.cost

    least = partial(reference.least, solver="CLARABEL")
    if case == "peak":
        assert planned(objective=case)[0].max() == approx(least(cp.max(reference.grid)), rel=1e-4)
    elif case == "solar":
        best = least(cp.sum(cp.pos(reference.grid)))
        assert planned(objective=case)[0].clip(0).sum() == approx(best, rel=1e-4)
    elif case == "flatten":
        assert planned(objective=case)[0].var() == approx(least(variance), rel=1e-3)
    elif case == "cost allowance":
        best, idle = least(reference.cost), planned(vehicles=(), batteries=())[1]
        most = best + 0.1 * abs(best - idle)
        grid_kw, cost = planned(objective="flatten", max_cost_increase=0.1)
        assert cost <= most + 1e-5
        assert grid_kw.var() == approx(least(variance, reference.cost <= most), rel=0.005)
    else:
        most = 1.5 * planned(objective="flatten")[0].var()
        grid_kw, cost = planned(max_variance_increase=0.5)
        assert grid_kw.var() <= most * 1.001
        assert cost == approx(least(reference.cost, variance <= most), rel=0.005)


def test_a_battery_pays_its_losses_and_ends_as_it_began():
    store = Store(10, 0, 5, efficiency=0.8, wear_per_kwh=0.5)
    plan = PLANNER.solve(site([1, 3], store=store, load=10))
    assert plan.battery_kw[0] == approx([5, -3.2])
    assert (plan.cost, plan.wear) == approx((15 + 3 * 6.8, 1.6))


@pytest.mark.parametrize(("wear", "kw"), [(0.99, [-5, 5]), (1, [0, 0]), (1.01, [0, 0])])
def test_discharge_must_beat_the_wear(wear, kw):
    store = replace(HALF_FULL, wear_per_kwh=wear)
    assert battery_kw([2, 1], store=store, load=9) == car_kw([2, 1], 0, store) == kw


@pytest.mark.parametrize("price", [0, 1])
def test_nothing_churns_at_a_flat_price(price):
    plan = PLANNER.solve(
        site([price] * 4, car("a", 12, store=Store(50, 0.5, 5)), store=HALF_FULL, contract=4)
    )
    assert plan.battery_kw[0].tolist() == [0] * 4
    assert plan.kw[0] == approx([4, 4, 4, 0])


@pytest.mark.parametrize("most_integers", [500, 0])
def test_a_full_battery_cannot_burn_energy_at_a_negative_price(most_integers, monkeypatch):
    monkeypatch.setattr(program, "MOST_INTEGERS", most_integers)
    assert battery_kw([-1], store=Store(10, 1, 5, efficiency=0.5), export=-1) == [0]


def test_a_battery_below_its_floor_refills_first():
    assert battery_kw([9, 1, 5], store=Store(10, 0.1, 5, min_soc=0.4), load=9) == [3, 5, -5]


def test_a_battery_above_its_ceiling_never_returns_there():
    assert battery_kw([1, 5, -1], store=Store(10, 1, 5, max_soc=0.8), load=9) == [-2, -5, 5]


def test_a_car_discharges_only_above_its_floor():
    assert car_kw([9, 1, 9, 2], 5, Store(10, 0.2, 5, min_soc=0.5)) == [0, 5, -2, 2]


def test_a_car_keeps_its_first_kwh_and_its_milestones():
    assert car_kw([1, 9, 1], 4, first_kwh=3) == [5, -2, 1]
    assert car_kw([1, 9, 1], 4, milestones=((7200, 2),)) == [5, -3, 2]


def test_a_car_above_its_target_may_give_the_difference():
    assert car_kw([1], -3) == [-3]
    assert car_kw([-1], -3) == [0]


@pytest.mark.parametrize("wish", [{"urgent": True}, {"aim": "asap"}])
def test_a_car_in_a_hurry_never_discharges(wish):
    assert car_kw([9, 1, 1], 2, **wish) == [2, 0, 0]


def test_a_car_never_falls_short_for_another():
    cars = car("a", 4, 0, 2, store=HALF_FULL), car("c", 4, 0, 1)
    assert PLANNER.solve(site([1, 1], *cars, contract=[0, 4])).shortfall_kwh == approx((0, 4))


def test_discharge_stays_within_its_outlets():
    keys = {"export": [5, 0], "load": [2, 0]}
    assert battery_kw([5, 1], **keys) == [-5, 5]
    assert battery_kw([5, 1], more={"export_limit_kw": 1}, **keys) == [-3, 3]
    assert battery_kw([5, 1], store=replace(HALF_FULL, exports=False), **keys) == [-2, 2]
    backflow = Limit("cable", np.full(2, 8.0), {"b": 2}, discharging=True)
    assert battery_kw([5, 1], limits=(backflow,), **keys) == [-4, 4]


def test_discharge_relieves_the_contract_but_no_circuit():
    stay = car("a", 8, 0, 1)
    assert PLANNER.solve(site([1, 1], stay, store=HALF_FULL, contract=5)).shortfall_kwh == (0,)
    fuse = Limit("fuse", np.full(2, 5.0), {"a": 1, "b": 1})
    plan = PLANNER.solve(site([1, 1], stay, store=HALF_FULL, limits=(fuse,)))
    assert plan.shortfall_kwh == approx((3,))


def test_a_battery_covers_a_building_that_passes_the_contract():
    assert battery_kw([1, 9], load=[8, 0], contract=5) == [-3, 3]


def test_a_battery_shaves_the_buildings_own_peak():
    peaks = (Peak(np.arange(2), 3600, 6, 10),)
    assert battery_kw([1, 2], load=[9, 0], more={"peaks": peaks}) == [-3, 3]


@pytest.mark.parametrize(("price", "kw", "cost"), [(0.4, [6, 0], 4.8), (0.6, [0, 6], 0)])
def test_a_purchase_is_followed_where_deviating_costs_more(price, kw, cost):
    bought = {"bought_kw": np.array([0.0, 6]), "deviation_price": price}
    plan = PLANNER.solve(site([1, 2], car("a", 6, 0, 2), more=bought))
    assert (powers(plan)[0], plan.deviation_cost) == (approx(kw), approx(cost))


def test_flexibility_keeps_every_car_whole():
    offers = flexibility(PLANNER, site([1, 2, 4], car("a", 12, 0, 2), slot_h=1, contract=8))
    figures = [(o.start, o.shed_kw, o.shed_cost, o.add_kw, o.add_cost) for o in offers]
    assert figures == [approx((0, 4, 4, 0, 0)), approx((3600, 0, 0, 4, 4)), (7200, 0, 0, 0, 0)]


def test_flexibility_counts_wear_and_wastes_nothing():
    store = Store(10, 1, 1, efficiency=0.5, wear_per_kwh=3)
    first, _ = flexibility(PLANNER, site([1] * 4, store=store, load=5, slot_h=0.5))
    assert (first.shed_kw, first.shed_cost) == approx((1, 3 + 4 - 1))
    assert first.add_kw <= (4 - 1) / 2


def test_flexibility_is_not_credited_with_what_another_aim_costs():
    flat = site([1, 2, 4], car("a", 6, 0, 3), objective="flatten", contract=3)
    figures = [(o.shed_kw, o.shed_cost, o.add_kw, o.add_cost) for o in flexibility(PLANNER, flat)]
    # The flat plan costs 14, and the cheapest, [3, 3, 0], costs 9.
    expected = [(2, 9, 1, 0), (2, 6, 1, 0), (2, 0, 1, 6)]
    assert figures == [approx(each, abs=0.01) for each in expected]


def test_an_empty_garage_offers_nothing():
    assert [(o.shed_kw, o.add_kw) for o in flexibility(PLANNER, site([1, 1]), 1)] == [(0, 0)]


def test_the_pool_serves_the_dearest_tariff_first_and_curtails_for_the_feeder():
    homes = meter([3], 1, pv=10), meter([2], 1, load=4), meter([4], 1, load=3)
    homes = tuple(replace(home, id=str(n), vehicles=frozenset()) for n, home in enumerate(homes))
    plan = PLANNER.solve(replace(problem([0]), meters=homes, community=Community(0.6, 9, 2)))
    flows = np.array([plan.curtailed_kw, plan.sent_kw, plan.received_kw])[:, :, 0]
    assert flows == approx(np.array([[1, 0, 0], [9, 0, 0], [0, 2.4, 3]]))
    assert plan.cost == approx(1.6 * 2)


@pytest.mark.parametrize("feeder_kw", [np.inf, 11])
def test_a_community_matches_an_independent_formulation(feeder_kw):
    gap, breach = compare(PLANNER, random_community(5, 2, 3, with_cars=0.6, feeder_kw=feeder_kw))
    assert gap < 1e-4
    assert breach < 1e-5


def test_days_and_groups_come_close_to_one_program():
    community = random_community(10, 3, 1, with_cars=0.5, feeder_kw=24)
    best, rolling = PLANNER.solve(community).cost, partial(solve_rolling, PLANNER, step_h=12)
    for plan in (rolling(community), solve_in_groups(rolling, community, most_meters=5)):
        assert worst_breach(community, plan) < 1e-5
        assert not any(plan.shortfall_kwh)
        assert 1 - 1e-6 < plan.cost / best < 1.02
