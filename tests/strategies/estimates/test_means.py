import numpy as np
import pytest

from rollfolio.strategies.estimates.means import shrunk_mean
from support import random_returns


@pytest.mark.parametrize("spread", [0, 0.0005, 0.003])
def test_it_lies_nearer_to_the_true_means_than_the_sample_does(spread):
    rng = np.random.default_rng(0)
    true = rng.normal(0.0004, spread, 300)
    returns = true + rng.normal(0, rng.uniform(0.01, 0.03, 300), (252, 300))
    best = spread**2 / (spread**2 + returns.var(axis=0) / 252) * (returns.mean(axis=0) - 0.0004)
    error = np.mean((shrunk_mean(returns) - true) ** 2)
    assert error < np.mean((returns.mean(axis=0) - true) ** 2)
    assert error < 1.05 * np.mean((0.0004 + best - true) ** 2) + 2e-8


def test_a_constant_asset_keeps_its_mean_and_changes_no_other():
    returns = random_returns(100, 6)
    with_cash = shrunk_mean(np.c_[returns, np.full(100, 1e-4)])
    assert with_cash == pytest.approx([*shrunk_mean(returns), 1e-4])


def test_a_calm_asset_is_not_promised_the_stocks_return():
    bond = np.random.default_rng(5).normal(0, 0.001, 252)
    returns = np.c_[random_returns(252, 30) + 0.001, bond]
    assert shrunk_mean(returns)[-1] == pytest.approx(bond.mean(), abs=5e-5)


@pytest.mark.parametrize("copies", [1, 3])
def test_one_asset_or_its_copies_have_nothing_to_shrink_toward(copies):
    returns = np.tile(random_returns(50, 1), copies)
    assert shrunk_mean(returns) == pytest.approx(returns.mean(axis=0))
