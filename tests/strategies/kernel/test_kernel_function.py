"""fit_allocation_function and the function that it returns."""

import pickle
import re
import runpy

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError
from rollfolio.engine import Infeasible, SolverFailure
from rollfolio.strategies import fit_allocation_function as fit
from support import ROOT, published, random_market

RNG = np.random.default_rng(0)
X = RNG.normal(0, 0.015, (40, 2))
R = RNG.normal(0.004, 0.02, (40, 3)) + X[:, :1] * [0.5, -0.5, 0]
NAMED = pd.DataFrame(X, columns=["yen", "oil"]), pd.DataFrame(R, columns=["A", "B", "C"])


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples/kernel_experiment.py"))


def japan():
    return pd.read_csv(published("japan/weekly.csv"), index_col=0, parse_dates=True)


@pytest.mark.parametrize(
    ("first", "last", "horizon", "count", "objective"),
    [
        ("2000", "2004", 1, 256, 1.9013679),
        ("2000", "2004", 4, 253, 1.0496463),
        ("2001", "2005", 1, 260, 1.5764612),
        ("2001", "2005", 4, 257, 0.7361877),
    ],
)
def test_known_objectives_in_the_papers_setting(example, first, last, horizon, count, objective):
    function = example["fit"](japan(), first, last, horizon, 0.0025)
    assert (function.status, len(function.inputs)) == ("optimal", count)
    assert function.objective == pytest.approx(objective, rel=2e-6)


def test_the_papers_experiment_on_made_up_prices(example):
    market = random_market(110, 2, freq="W-FRI")
    table = market.prices.assign(USDJPY=market.indicators["fx"])
    results = example["experiment"](table, "2020", "2020", "2021", [0.0001, 0.5])
    assert results.loc[0.5].isna().all()
    assert results.loc[0.0001, ("lower-L1", "invested")] == pytest.approx(100)
    assert 0 < results.loc[0.0001, ("kernel (5.2)", "invested")] < 100


def test_a_linear_kernel_is_the_problem_in_explicit_features():
    cash, threshold = np.linspace(0, 0.001, 40), np.linspace(0.002, -0.002, 40)
    features = np.column_stack([X, np.full(40, 0.1)])
    w = cp.Variable((3, 3))
    g = features @ w
    earned = cash + cp.sum(cp.multiply(R - cash[:, None], g), axis=1)
    risk = cp.sum(cp.pos(threshold - earned)) + 0.001 * cp.sum(cp.abs(g[1:] - g[:-1]))
    limits = [g >= 0, cp.sum(g, axis=1) <= 1, cp.mean(earned) >= 0.004]
    best = cp.Problem(cp.Minimize(1e-3 * cp.sum_squares(w) + risk), limits).solve(cp.CLARABEL)
    terms = {"cash": cash, "threshold": threshold, "cost": 0.001}
    for kernel in (
        {"kernel": "polynomial", "degree": 1, "offset": 0.01},
        {"kernel": "polynomial", "degree": 1, "offset": 0.01, "solver": "clarabel"},
        {"kernel": lambda x, z: x @ z.T + 0.01},
    ):
        function = fit(X, R, 0.004, 1e-3, **terms, **kernel)
        assert function.objective == pytest.approx(best, rel=1e-5)
        assert function.mean_return == pytest.approx(earned.value.mean(), rel=1e-4)
        np.testing.assert_allclose(function(X), g.value, atol=1e-3)


def test_new_inputs_follow_4_8_and_the_papers_rule():
    function = fit(X, R, 0.011, width=0.002)
    new = np.random.default_rng(1).normal(0, 0.03, (300, 2))
    raw = np.exp(-((new[:, None] - X) ** 2).sum(axis=2) / 0.002) @ function.coefficients.to_numpy()
    totals = raw.clip(0).sum(axis=1, keepdims=True)
    assert (raw < -0.01).any() and (totals > 1.01).any() and (totals < 0.99).any()
    np.testing.assert_allclose(function(new), raw.clip(0) / totals.clip(1), atol=1e-7)


def test_the_widths():
    assert fit(X, R, 0.003).width == pytest.approx(np.linalg.norm(X, axis=1).mean())
    # The distinct pairs lie 1, 1, 2, 3 and 3 apart.
    assert fit([0, 0, 1, 3], np.full(4, 0.01), 0.003, width="median").width == 4


@pytest.mark.parametrize(
    ("options", "units"), [({"standardise": True}, [1e3, 0.1]), ({"width": "median"}, 1e3)]
)
def test_fits_that_do_not_depend_on_the_units(options, units):
    plain, other = fit(X, R, 0.003, **options), fit(X * units + 5, R, 0.003, **options)
    np.testing.assert_allclose(plain(X / 2), other(X / 2 * units + 5), atol=1e-4)


def test_a_constant_input_beside_others_is_ignored_when_standardised():
    function = fit(np.column_stack([X, np.ones(40)]), R, 0.003, standardise=True)
    expected = fit(X, R, 0.003, standardise=True)([0.01, 0])
    np.testing.assert_allclose(function([0.01, 0, 7]), expected, atol=1e-6)


def test_each_asset_reads_only_its_own_inputs():
    function = fit(*NAMED, 0.002, columns={"A": "yen", "B": ["oil"], "*": ["yen", "oil"]})
    changed = function([0.01, 0.0]) != function([0.01, 0.01])
    assert changed.tolist() == [False, True, True]
    assert function.status == "optimal" and function.width is None


def test_costs_make_the_function_trade_less():
    traded = [np.abs(np.diff(fit(X, R, 0.004, cost=c)(X), axis=0)).sum() for c in (0, 0.002, 0.02)]
    assert traded[0] > traded[1] > traded[2]


def test_labels_in_give_labels_out():
    function = fit(*NAMED, 0.003)
    table = function(NAMED[0][["oil", "yen"]])
    assert table.columns.tolist() == ["A", "B", "C"]
    np.testing.assert_allclose(table, function(X))
    np.testing.assert_allclose(function(NAMED[0].iloc[3, ::-1]), table.iloc[3], atol=1e-9)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(function))(X), function(X))
    assert "2 inputs to 3 assets, optimal" in repr(function)
    for bad in ([0.01], [0.01, np.nan], "up", NAMED[0][["yen"]], np.zeros((2, 2, 2))):
        with pytest.raises(InputError, match="2 inputs: yen, oil"):
            function(bad)


def test_a_function_of_one_input_takes_a_number_or_many():
    function = fit(X[:, 0], R, 0.003)
    assert function(0.01).shape == (3,)
    assert function(X[:5, 0]).shape == function(pd.Series(X[:5, 0])).shape == (5, 3)


def test_the_chart_sweeps_one_input():
    function = fit(*NAMED, 0.004)
    lines = function.chart("yen").lines
    assert (lines.index[0], lines.index[-1]) == (X[:, 0].min(), X[:, 0].max())
    at_the_end = function([X[:, 0].max(), np.median(X[:, 1])])
    np.testing.assert_allclose(lines.iloc[-1, :3], 100 * at_the_end, atol=1e-7)
    many = fit(X, np.tile(R, 4), 0.004).chart().lines
    assert many.columns[-2:].tolist() == ["5 more", "cash"]
    np.testing.assert_allclose(many.sum(axis=1), 100)
    with pytest.raises(InputError, match="Did you mean 'yen'"):
        function.chart("yenn")


@pytest.mark.parametrize("kernel", ["gaussian", "polynomial"])
@pytest.mark.parametrize("target", [0.03, 13])
def test_the_target_that_a_refusal_names_is_within_reach(kernel, target):
    with pytest.raises(Infeasible, match="is the most") as refusal:
        fit(X, R, target, kernel=kernel)
    most = float(re.findall(r"; (\S+) is the most", str(refusal.value))[0])
    assert fit(X, R, most, kernel=kernel).mean_return >= most * (1 - 1e-4)
    with pytest.raises(Infeasible):
        fit(X, R, 1.02 * most, kernel=kernel)


def test_assets_that_only_lose_leave_cash_as_the_most():
    with pytest.raises(Infeasible, match=r"0\.001 is the most"):
        fit(X, -np.abs(R), 0.002, cash=0.001)
    with pytest.raises(Infeasible, match="; 0 is the most"):
        fit(X, -np.abs(R), 0.002)


def test_a_fit_that_cannot_be_verified_is_refused(monkeypatch):
    monkeypatch.setattr("rollfolio.strategies.kernel.interior_point.MAX_STEPS", 1)
    with pytest.raises(SolverFailure, match="standardise"):
        fit(X, R, 0.003)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inputs": X[1:]}, "39 rows and labels 40"),
        ({"inputs": np.ones((40, 1))}, "constant"),
        ({"inputs": [["a"]] * 40}, "table of numbers"),
        ({"inputs": None}, "a table of numbers"),
        ({"labels": NAMED[1].shift(-1)}, "column A is nan in row 39"),
        ({"cash": [0.0, 0.1]}, "each of the 40 samples"),
        ({"target": None}, "target must be a number"),
        ({"tau": 0}, "tau must be a number above 0"),
        ({"cost": -1}, "cost must be"),
        ({"solver": "clarable"}, "Did you mean 'clarabel'"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"kernel": "polynomial", "width": 2}, "Only the Gaussian"),
        ({"kernel": lambda x, z: 1.0}, "a value for each pair"),
        ({"kernel": lambda x, z: 1 - x @ z.T}, "positive semidefinite"),
        ({"kernel": lambda x, z: 0 * x @ z.T}, "not all zero"),
        ({"kernel": lambda x, z: 1 + x[:, :1] + 0 * z[:, 0]}, "symmetric"),
        ({"kernel": lambda x, z: np.nan * x @ z.T}, "finite"),
        ({"columns": {0: 0}}, "no entry for 1, 2"),
        ({"columns": {7: 0, "*": 1}}, "no asset 7"),
        ({"columns": {"*": 5}}, "there is no 5"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(InputError, match=words):
        fit(**{"inputs": X, "labels": R, "target": 0.003} | changes)
