"""The pool loses no money, and nobody pays more in it than alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.billing.rules.settlement import settle


def test_senders_and_receivers_halve_the_gain():
    """9 kWh worth 1.80 arrive of 10 that would have sold for 0.50."""
    found = settle([[-10], [6], [12]], 0.2, 0.05, 0.9)
    assert found.received_kwh.ravel() == approx([0, 3, 6])
    assert found.alone == approx([-0.5, 1.2, 2.4])
    assert found.gain == approx([0.65, 0.65 / 3, 1.3 / 3])
    assert found.outside == approx([0, 0.6, 1.2])


def test_nothing_is_shared_at_a_loss():
    assert not settle([[-10], [10]], 0.2, 0.19, 0.9).payment.any()


def test_a_battery_that_served_the_neighbours_is_made_whole():
    """Its owner would have spared 0.20 a kWh with it, and the pool's own price is 0.175."""
    buy = [[0.2, 0.2], [0.3, 0.3]]
    found = settle([[-10, 10], [10, 0]], buy, 0.05, own_cost=[0.1, 0], alone=[0.1, 3])
    assert found.payment == approx([-2, 2])
    assert found.gain == approx([0, 1])


@st.composite
def communities(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape, tariffs = (draw(st.integers(1, 7)), draw(st.integers(1, 5))), draw(st.integers(1, 3))
    prices = random.integers(-5, 30, (2, tariffs, shape[1])) / 100
    buy, sell = prices[:, random.integers(0, tariffs, shape[0])]
    grid = random.uniform(-9, 9, shape) * random.integers(0, 2, shape)
    return grid, buy, sell, draw(st.sampled_from([0, 0.5, 0.98, 1]))


@given(communities())
@settings(max_examples=150)
def test_energy_and_money_balance_and_everyone_gains(community):
    grid, buy, sell, factor = community
    found = settle(*community)
    bought, sold = grid.clip(0) - found.received_kwh, (-grid).clip(0) - found.sent_kwh
    assert min(bought.min(), sold.min(), found.gain.min()) > -1e-9
    assert found.received_kwh.sum(axis=0) == approx(factor * found.sent_kwh.sum(axis=0))
    assert found.cost.sum() == approx((bought * buy - sold * sell).sum(), abs=1e-9)
    assert found.payment.sum() == approx(0, abs=1e-9)
    assert found.payment[~grid.any(axis=1)] == approx(0, abs=1e-9)
    assert settle(grid[::-1], buy[::-1], sell[::-1], factor).cost.sum() == approx(found.cost.sum())


@given(communities(), st.integers(0, 2**32))
@settings(max_examples=150)
def test_nobody_pays_more_than_alone_unless_all_together_do(community, seed):
    plain = settle(*community)
    wear, shift = np.random.default_rng(seed).uniform([[0], [-1]], 1, (2, len(plain.cost)))
    found = settle(*community, own_cost=wear, alone=plain.alone + wear + shift)
    assert found.cost.sum() == approx(plain.cost.sum() + wear.sum())
    assert (found.gain * np.sign(found.gain.sum())).min() > -1e-9


@pytest.mark.parametrize(
    "bad", [([1, 2], 1, 0), ([[np.nan]], 1, 0), ([[1]], [1, 2], 0), ([[1]], 1, 0, 1.1)]
)
def test_figures_that_make_no_community_are_refused(bad):
    with pytest.raises(ValueError, match=r"member|factor|broadcast"):
        settle(*bad)
