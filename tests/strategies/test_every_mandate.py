"""Strategies, mandates, holdings and awkward returns drawn at random, against cvxpy.

The models here are written from the manual, and share no code with the solvers.
"""

from collections import Counter

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from cvxpy_models import TIGHT, awkward_returns, variance
from support import random_returns

DRAWS = 40


class Draw:
    """A market, holdings and a mandate, with the mandate's limits spelled out by hand."""

    def __init__(self, seed, cash=0.02):
        self.cash = cash
        self.rng = rng = np.random.default_rng([seed, 14])
        dense = seed % 10 == 9
        self.returns = random_returns(150, 120, seed) if dense else awkward_returns(seed)
        rows, self.n = _, n = self.returns.shape
        self.beta, self.index = rng.normal(1, 0.3, n), rng.dirichlet(np.full(n, 5))
        self.volumes, self.forecast = rng.uniform(1, 100, n), rng.normal(0.03, 0.1, n)
        self.benchmark = self.returns.mean(axis=1) + rng.normal(-0.001, 0.003, rows)
        held = rng.dirichlet(np.ones(n)) * (rng.random(n) < rng.choice([0.4, 1]))
        self.held = held / held.sum() if held.any() else self.index
        self.terms = {"min_weight": rng.choice([0, 0, -2 / n, -0.3])}
        shorts = self.terms["min_weight"] < 0
        for name, choices in {
            "max_weight": [1.5 / n, 4 / n],
            "class_limits": [{"X": 0.25}, {"X": (0.4, 0.45), "Y": (0.3, 0.3)}],
            "max_turnover": [0.0, 0.02, 0.2],
            "net": [0.8, (0.5, 1.3), 0.0 if shorts else 1.2],
            "max_gross": [1.3, 1.6],
            "max_active": [0.5 / n, 3 / n],
            "exposure_limits": [{"beta": (0.2, 0.9)}],
        }.items():
            if rng.random() < (0.5 if name == "max_turnover" else 0.3):
                self.terms[name] = choices[rng.integers(len(choices))]

    def answer(self, strategy, **settings):
        names = [f"A{i}" for i in range(self.n)]
        dates = pd.bdate_range("2020-01-01", periods=len(self.returns) + 1)

        def levels(returns):
            return np.cumprod(1 + np.concatenate([0 * returns[:1], returns]), axis=0)

        market = rf.Market(
            pd.DataFrame(levels(self.returns), dates, names),
            benchmark=pd.Series(levels(self.benchmark), dates),
            classes={name: "XYZ"[i % 3] for i, name in enumerate(names)},
            cash_rate=self.cash,
            features={"beta": pd.Series(self.beta, names), "mu": pd.Series(self.forecast, names)},
            volumes=pd.DataFrame([self.volumes] * len(dates), dates, names),
            benchmark_weights=pd.Series(self.index, names),
        )
        holdings, mandate = pd.Series(self.held, names), rf.Mandate(**self.terms)
        rows = len(self.returns)
        return rf.allocate(market, strategy, rows, mandate=mandate, holdings=holdings, **settings)

    def standing(self, x, k=1):
        """All but the cap on turnover, on x / k."""
        terms, limits = self.terms, [x >= self.terms["min_weight"] * k]
        sums = [(cp.sum(x), terms.get("net", 1.0))]
        sums += [(self.beta @ x, ends) for ends in terms.get("exposure_limits", {}).values()]
        for name, ends in terms.get("class_limits", {}).items():
            sums.append(
                (cp.sum(x["XYZ".index(name) :: 3]), ends if np.ndim(ends) else (-1e3, ends))
            )
        for total, ends in sums:
            least, most = np.broadcast_to(ends, 2)
            limits += (
                [total == least * k] if least == most else [total >= least * k, total <= most * k]
            )
        if (active := terms.get("max_active")) is not None:
            # A max_weight that max_active cannot reach wins.
            floor = np.minimum(self.index - active, terms.get("max_weight", np.inf))
            limits += [x >= floor * k, x <= (self.index + active) * k]
        sizes = {"max_weight": x, "max_gross": cp.norm1(x)}
        return limits + [size <= terms[name] * k for name, size in sizes.items() if name in terms]

    def limits(self, x, k=1):
        """The cap gives way to the least trade that meets the rest."""
        if "max_turnover" not in self.terms:
            return self.standing(x, k)
        z = cp.Variable(self.n)
        least = cp.Problem(cp.Minimize(cp.norm1(z - self.held)), self.standing(z)).solve(cp.HIGHS)
        budget = max(2 * self.terms["max_turnover"], min(least, 1e3) + 1e-9)
        return [*self.standing(x, k), cp.norm1(x - self.held * k) <= budget * k]

    def earned(self, x):
        """(T,) in percent, with what is not invested in cash."""
        return 100 * (self.returns @ x + self.cash / 252 * (1 - cp.sum(x)))


# Each gives a strategy, its settings, and the factor from its objective to the least of the model.


def markowitz(draw, x):
    if draw.rng.random() < 0.6:
        return rf.Markowitz(), {}, 1e4, variance(draw.returns, x), draw.limits(x)
    target = np.quantile(draw.returns.mean(axis=0), 0.4)
    earns = cp.sum(draw.earned(x)) / len(draw.returns) >= 100 * target
    return rf.Markowitz(252 * target), {}, 1e4, variance(draw.returns, x), [*draw.limits(x), earns]


def lower_l1(draw, x):
    against = draw.rng.random() < 0.5
    shortfalls = cp.pos((100 * draw.benchmark if against else 0.1) - draw.earned(x))
    strategy = rf.LowerL1(threshold="benchmark" if against else 0.252)
    return strategy, {}, 100, cp.sum(shortfalls) / len(draw.returns), draw.limits(x)


def cvar(draw, x):
    level, at_risk = draw.rng.choice([0.7, 0.95]), cp.Variable()
    beyond = cp.sum(cp.pos(-draw.earned(x) - at_risk)) / len(draw.returns) / (1 - level)
    return rf.MinimumCVaR(level), {}, 100, at_risk + beyond, draw.limits(x)


def mean_variance(draw, x):
    rng, trades = draw.rng, cp.abs(x - draw.held)
    settings = {name: rng.choice([0, 30]) for name in ("cost_bps", "borrow_bps", "financing_bps")}
    active, trading = bool(rng.random() < 0.3), settings["cost_bps"] / 1e4 * cp.sum(trades)
    if rng.random() < 0.5:
        settings["impact"] = 1.0
        trading += draw.returns[-63:].std(axis=0) / np.sqrt(draw.volumes) @ trades**1.5
    holding = settings["borrow_bps"] * cp.sum(cp.neg(x))
    holding += settings["financing_bps"] * cp.pos(cp.sum(x) - 1)
    risk = 252e-4 * variance(draw.returns, x - active * draw.index)
    gain = (
        draw.forecast @ x + draw.cash * (1 - cp.sum(x)) - 3 * risk - holding / 1e4 - trading / 0.5
    )
    return rf.MeanVariance("mu", 6, 0.5, active=active), settings, -1, -gain, draw.limits(x)


def outcome(draw, strategy, settings, objective, limits):
    """Our answer and cvxpy's optimum, or None if they agree that there is none."""
    problem = cp.Problem(cp.Minimize(objective), limits)
    for options in (TIGHT, {"solver": cp.CLARABEL}):
        try:
            problem.solve(**options, warm_start=False)
            break
        except cp.SolverError:
            continue
    try:
        return draw.answer(strategy, **settings), problem.value
    except rf.Infeasible:
        assert problem.value == np.inf
        return None


def assert_allowed(draw, answer):
    x = cp.Variable(draw.n)
    x.value = answer.weights.to_numpy()
    assert max(np.max(limit.violation()) for limit in draw.limits(x)) < 1e-6


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("model", [markowitz, lower_l1, cvar, mean_variance])
def test_the_optimum_is_cvxpys_and_is_proven(model):
    counts = Counter()
    for seed in range(DRAWS):
        draw = Draw(seed + 100 * len(model.__name__))
        strategy, settings, factor, objective, limits = model(draw, cp.Variable(draw.n))
        if found := outcome(draw, strategy, settings, objective, limits):
            answer, best = found
            assert factor * answer.objective == pytest.approx(best, rel=2e-6, abs=2e-6), seed
            assert answer.status == "optimal", seed
            assert 0 <= factor * (answer.objective - answer.bound) <= 1e-7 * max(1, abs(best))
            assert_allowed(draw, answer)
            counts["fallback" if "Clarabel" in answer.warning else "solved"] += 1
    assert counts["solved"] >= DRAWS / 2 and counts["fallback"] <= 1, counts


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("kind", ["satisficing", "information ratio"])
def test_the_best_ratio_is_cvxpys_and_is_proven(kind):
    """With y = k · x scaled to a gain of 1, the best ratio is the least variance."""
    counts = Counter()
    for seed in range(DRAWS):
        draw = Draw(seed + 100 * len(kind), 0.02 if kind == "satisficing" else 0.0)
        y, k = cp.Variable(draw.n), cp.Variable(nonneg=True)
        earned = draw.returns @ y + draw.cash / 252 * (k - cp.sum(y))
        if kind == "satisficing":
            strategy, gains = rf.Satisficing(0.03), earned - 0.03 / 252 * k
        else:
            strategy, gains = rf.InformationRatioGA("exact"), earned - draw.benchmark * k
        mean = cp.sum(gains) / len(draw.returns)
        spread = cp.sum_squares(100 * (gains - mean)) / len(draw.returns)
        if found := outcome(draw, strategy, {}, spread, [100 * mean == 1, *draw.limits(y, k)]):
            answer, best = found
            assert answer.objective**-2 == pytest.approx(best, rel=2e-5, abs=1e-6), seed
            assert_allowed(draw, answer)
            assert answer.bound >= answer.objective
            counts["fallback" if "Clarabel" in answer.warning else answer.status] += 1
    assert counts["optimal"] >= DRAWS / 3 and counts["fallback"] + counts["feasible"] <= 1, counts


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_frontier_is_cvxpys_from_end_to_end():
    traced = 0
    for seed in range(DRAWS // 2):
        draw, frontiers = Draw(seed), []

        def trace(window, frontiers=frontiers):
            frontiers.append(rf.strategies.markowitz.frontier.frontier_of(window))
            return window.hold()

        x = cp.Variable(draw.n)
        mean, limits = cp.sum(draw.earned(x)) / len(draw.returns), draw.limits(x)
        if found := outcome(draw, trace, {}, -mean, limits):
            (frontier,), traced = frontiers, traced + 1
            assert 100 * frontier.means[-1] == pytest.approx(-found[1], rel=1e-6, abs=1e-7), seed
            target = frontier.means[[0, -1]].mean()
            earning = [*limits, mean >= 100 * target - 1e-9]
            best = cp.Problem(cp.Minimize(variance(draw.returns, x)), earning).solve(**TIGHT)
            assert 1e4 * frontier.variance(target) == pytest.approx(best, rel=1e-5, abs=1e-6), seed
    assert traced >= DRAWS / 4
