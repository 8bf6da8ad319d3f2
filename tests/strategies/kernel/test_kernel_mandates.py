"""KernelAllocation under every limit."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from kernel_markets import SMALL, planted
from rollfolio.data import InputError
from rollfolio.engine import Infeasible, Mandate, allocate, backtest
from rollfolio.engine.constraints.limits import Limits
from rollfolio.strategies import KernelAllocation
from rollfolio.strategies.kernel.allowed import within

BETA = pd.Series([1.5, 0.5, -0.4, 1.0]).add_prefix("A")
INDEX = pd.Series([0.4, 0.3, 0.2, 0.1]).add_prefix("A")
MANDATES = [
    Mandate(max_weight=0.15),
    Mandate(min_weight={"A2": 0.1, "*": 0.02}, max_weight={"A2": 0.1, "A3": 0.02, "*": 0.5}),
    Mandate(class_limits={"X": 0.1}),
    Mandate(max_weight={"A0": 0, "*": 0.4}, class_limits={"X": (0.2, 0.3), "Y": (0.1, 0.5)}),
    Mandate(class_limits={"X": (0.6, 0.6), "Y": (0.4, 0.4)}),
    Mandate(net=1),
    Mandate(min_weight=-0.2, max_weight=1.1, net=(0.6, 1.5), max_gross=1.3),
    Mandate(max_gross=0.25),
    Mandate(max_active=0.15, exposure_limits={"beta": (0.3, 0.6)}),
]


@pytest.mark.parametrize("mandate", MANDATES)
def test_a_mandate_binds_inside_the_fit_as_in_cvxpy(mandate):
    market = planted(features={"beta": BETA}, benchmark_weights=INDEX)
    strategy = KernelAllocation(0.12, lags=1, horizon=1, history=30, indicators="fx", width=1e-3)
    x = market.indicators["fx"].pct_change().to_numpy()[-30:-1]
    labels = market.prices.pct_change().to_numpy()[-29:]
    values, vectors = np.linalg.eigh(np.exp(-((x[:, None] - x) ** 2) / 1e-3))

    def allowed(g):
        least, most = mandate.net_range or (0, 1)
        total = cp.sum(g, axis=1)
        limits = [g >= 0, total >= least, total <= min(most, mandate.max_gross or 9)]
        if mandate.max_active:
            limits += [cp.abs(g - INDEX.to_numpy()[None]) <= mandate.max_active]
        for least, most in mandate.exposure_limits.values():
            limits += [g @ BETA.to_numpy() >= least, g @ BETA.to_numpy() <= most]
        for i, asset in enumerate(market.assets):
            least, most = (
                ends.get(asset, ends["*"]) if isinstance(ends, dict) else ends
                for ends in (mandate.min_weight, mandate.max_weight)
            )
            limits += [g[:, i] >= least, g[:, i] <= min(most, 9)]
        for name, (least, most) in mandate.class_limits.items():
            total = g @ market.classes.eq(name).to_numpy(float)
            limits += [total >= max(least, 0), total <= most]
        return limits

    base, w = cp.Variable((1, 4)), cp.Variable((29, 4))
    cp.Problem(cp.Minimize(cp.sum_squares(base)), allowed(base)).solve(cp.OSQP, polishing=True)
    g = base.value.round(7).repeat(29, axis=0) + vectors * np.sqrt(values.clip(0)) @ w
    earned = cp.sum(cp.multiply(labels, g), axis=1)
    objective = cp.Minimize(0.05 * cp.sum_squares(w) + cp.sum(cp.neg(earned)))
    best = cp.Problem(objective, [*allowed(g), cp.mean(earned) >= 0.12 / 52]).solve(cp.CLARABEL)

    answer = allocate(market, strategy, 0, mandate=mandate)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(best, rel=1e-5)
    assert answer.objective != pytest.approx(allocate(market, strategy, 0).objective, rel=1e-3)
    np.testing.assert_allclose(answer.state.function(x), g.value, atol=1e-3)
    anywhere = cp.Constant(answer.state.function(np.linspace(-0.15, 0.15, 200)))
    assert max(np.max(limit.violation()) for limit in allowed(anywhere)) < 1e-9


def test_weights_are_brought_within_the_limits():
    bounds = {"lower": np.array([0.1, 0, 0]), "upper": np.array([1, 0.6, 1]), "held": np.zeros(3)}
    budget = Limits(assets=pd.RangeIndex(3), rows=np.empty((0, 3)), caps=np.empty(0), **bounds)
    # Cut to 0.1, 0.6 and 0.6, and what lies above the least weights is then scaled.
    np.testing.assert_allclose(within(np.array([-1, 2, 0.6]), budget), [0.1, 0.45, 0.45])
    classes = budget.with_row(np.array([0, 1, 1.0]), 0.5, "half in two")
    np.testing.assert_allclose(within(np.array([0.2, 0.5, 0.2]), classes), [0.2, 0.4, 0.1])


def test_a_mandate_that_fixes_every_weight():
    mandate = Mandate(min_weight=0.2, max_weight=0.2)
    assert allocate(planted(), SMALL, 0, mandate=mandate).weights.tolist() == [0.2] * 4
    with pytest.raises(Infeasible, match="is the most"):
        allocate(planted(), replace(SMALL, target_return=2), 0, mandate=mandate)


@pytest.mark.parametrize(
    ("mandate", "error", "words"),
    [
        (Mandate(min_weight=-0.1, net=0), InputError, "long-only"),
        (Mandate(min_weight=0.3), Infeasible, "add up to 120%"),
        (Mandate(max_weight=0.1, class_limits={"X": (0.3, 1)}), Infeasible, "30% in X, max_weight"),
    ],
)
def test_mandates_that_cannot_be_honoured(mandate, error, words):
    with pytest.raises(error, match=words):
        allocate(planted(), SMALL, 0, mandate=mandate)


def test_shorts_that_are_merely_allowed_change_nothing():
    free, plain = (allocate(planted(), SMALL, 0, mandate=Mandate(x)) for x in (-np.inf, 0))
    assert free.weights.tolist() == plain.weights.tolist()


@pytest.mark.parametrize("held", [[0.7, 0, 0, 0.2], [0.5, -0.05, 0.3, 0.1]])
def test_under_a_cap_on_turnover_it_goes_to_the_nearest_weights(held):
    market, x = planted(), cp.Variable(4)
    wanted = allocate(market, SMALL, 0).weights.to_numpy()
    allowed = [x >= 0, cp.sum(x) <= 1, cp.norm1(x - np.array(held)) <= 0.2]
    cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), allowed).solve(cp.CLARABEL)
    holdings, mandate = pd.Series(held, market.assets), Mandate(-0.1, max_turnover=0.1)
    answer = allocate(market, SMALL, 0, mandate=mandate, holdings=holdings)
    np.testing.assert_allclose(answer.weights, x.value, atol=1e-5)
    assert answer.status == "feasible" and "max_turnover" in answer.message


def test_limits_that_move_between_fits_are_kept_at_every_decision():
    rng, dates = np.random.default_rng(0), planted().dates
    beta = pd.DataFrame(rng.uniform(0.5, 1.5, (61, 4)), dates).add_prefix("A")
    index = pd.DataFrame(rng.dirichlet([20] * 4, 61), dates).add_prefix("A")
    market = planted(features={"beta": beta}, benchmark_weights=index)
    limits = {"max_active": 0.15, "exposure_limits": {"beta": (0.7, 0.8)}, "max_gross": 0.95}
    run = backtest(market, SMALL, 1, 0, mandate=Mandate(max_turnover=0.1, **limits))
    assert set(run.decisions["status"]) == {"optimal", "feasible"}
    assert run.details["refitted"].sum() == 4
    assert (run.targets - index).abs().max(axis=None) < 0.15 + 1e-8
    assert (run.targets * beta).dropna().sum(axis=1).between(0.7 - 1e-8, 0.8 + 1e-8).all()
    assert run.targets.sum(axis=1).max() < 0.95 + 1e-8
