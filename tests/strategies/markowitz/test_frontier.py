import runpy

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from cvxpy_models import HOLDINGS, MANDATES, awkward_returns, least, variance, within
from rollfolio.engine import Infeasible, allocate
from rollfolio.strategies import Markowitz, efficient_frontier, market_frontier
from support import ROOT, published, random_market


@pytest.mark.parametrize("number", [1, 2, 5])
def test_published_frontiers(number):
    tokens = np.array(published(f"orlib/port{number}.txt").read_text().split(), dtype=float)
    n = int(tokens[0])
    mean, deviation = tokens[1 : 1 + 2 * n].reshape(n, 2).T
    correlation = np.zeros((n, n))
    for i, j, value in tokens[1 + 2 * n :].reshape(-1, 3):
        correlation[int(i) - 1, int(j) - 1] = correlation[int(j) - 1, int(i) - 1] = value
    means, variances = np.loadtxt(published(f"orlib/portef{number}.txt")).T
    frontier = efficient_frontier(mean, correlation * np.outer(deviation, deviation))
    assert frontier.variance(means) == pytest.approx(variances, rel=1e-6)


def test_awkward_panels_match_cvxpy_along_the_whole_frontier():
    for seed in range(40):
        returns = awkward_returns(seed)
        mean, matrix = returns.mean(axis=0), np.cov(returns.T, ddof=0)
        frontier, x = efficient_frontier(mean, matrix), cp.Variable(len(mean))
        assert frontier.means[-1] == pytest.approx(mean.max(), rel=1e-8)
        for target in np.quantile(mean, [0, 0.6, 0.9]):
            earns = 1e3 * mean @ x >= 1e3 * target
            best = least(variance(returns, x), [x >= 0, cp.sum(x) == 1, earns])
            weights = frontier.weights(target)
            assert 1e4 * frontier.variance(target) == pytest.approx(best, rel=1e-6, abs=1e-7), seed
            assert 1e4 * weights @ matrix @ weights == pytest.approx(best, rel=1e-6, abs=1e-7)
            assert (weights.sum(), weights.min() >= 0) == (pytest.approx(1), True)


@pytest.mark.parametrize("name", ["caps", "floors", "classes", "shorts", "free shorts"])
def test_a_markets_frontier_within_a_mandate(name):
    market, x = random_market(), cp.Variable(8)
    returns = market.prices.pct_change().to_numpy()[1:]
    frontier = market_frontier(market, 300, mandate=MANDATES[name])
    target = 0.003 if name == "free shorts" else frontier.means[[0, -1]].mean()
    earns = 1e3 * returns.mean(axis=0) @ x >= 1e3 * target
    best = least(variance(returns, x), [*within(name, x), earns])
    assert 1e4 * frontier.variance(target) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf", "sparse"])
def test_it_starts_at_the_least_variance(covariance):
    market = random_market()
    least_risk = allocate(market, Markowitz(covariance=covariance))
    first = market_frontier(market, covariance=covariance).corners.iloc[0]
    assert first.to_numpy() == pytest.approx(least_risk.weights.to_numpy(), abs=1e-10)


def test_two_assets_by_hand():
    covariance = pd.DataFrame([[4.0, 0], [0, 1]], ["B", "A"], ["B", "A"])
    frontier = efficient_frontier(pd.Series({"A": 0.04, "B": 0.08}), covariance)
    assert frontier.weights(0).to_dict() == pytest.approx({"A": 0.8, "B": 0.2})
    assert frontier.variance([0.06, 0.08]) == pytest.approx([1.25, 4])
    with pytest.raises(Infeasible, match=r"0\.08 is the most"):
        frontier.weights(0.09)


@pytest.mark.parametrize("n", [1, 3])
def test_equal_means_leave_one_point(n):
    frontier = efficient_frontier(np.full(n, 0.1), np.eye(n))
    assert frontier.corners.to_numpy() == pytest.approx(np.full((1, n), 1 / n))


def test_the_walk_finds_what_cold_starts_do_in_fewer_steps():
    table = runpy.run_path(str(ROOT / "examples/warm_against_cold.py"))["main"](sizes=(10, 40))
    assert table["weights differ by"].max() < 1e-8
    assert (table["warm steps"] < table["cold steps"] / 3).all()


def test_the_frontier_keeps_within_reach_of_the_holdings():
    frontier = market_frontier(random_market(), mandate=MANDATES["turnover"], holdings=HOLDINGS)
    traded = frontier.corners.sub(pd.Series(HOLDINGS)).fillna(frontier.corners).abs().sum(axis=1)
    assert traded.tolist() == pytest.approx([0.3] * len(traded))
