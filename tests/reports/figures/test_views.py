"""The public figures and tables, against numbers worked out another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import Allocation, Chart, RollingStarts, backtest, compare
from rollfolio.reports import figure, summary, table
from rollfolio.reports.figures.drawing import thinned
from rollfolio.reports.figures.lookup import PANELS
from rollfolio.reports.figures.panels import Figure
from rollfolio.reports.numbers.periods import Span
from rollfolio.reports.numbers.study import StudyNumbers
from rollfolio.strategies import EqualWeight, MeanVariance
from support import random_market


def trace(drawn, name):
    return next(each for each in drawn.data if each.name == name)


def leaves(view):
    if isinstance(view, dict):
        return [leaf for part in view.values() for leaf in leaves(part)]
    return [] if view is None else [view]


def test_every_figure_passes_the_validators_that_the_page_skips(unruly, gridded, resampled, rich):
    import plotly.graph_objects as go

    starts = RollingStarts("quarterly", 0.5)
    rolled = compare(random_market(), {"1/N": EqualWeight()}, resampling=starts, window=0)
    prices, seen = random_market(40, 3).prices, set()
    fx, codes = prices.set_axis(["USDJPY", "EURJPY", "CPI"], axis=1), {"A0": "USD", "A1": "EUR"}
    abroad = Market(prices, currency="JPY", currencies=codes, fx=fx, inflation=fx["CPI"])
    in_yen = backtest(abroad, EqualWeight(), window=0, tax=0.2)
    limits = {"max_volatility": 0.2, "max_weight": 0.15}
    capped = backtest(random_market(200), MeanVariance(), window=60, mandate=limits)
    days = compare(
        random_market(90), {"a": EqualWeight()}, grid={"rebalance_offset": [0, 5]}, window=0
    )
    timed = StudyNumbers(days, periods={"all": Span("2020")})
    others = map(StudyNumbers, (capped, unruly, gridded, resampled, rich, rolled, in_yen))
    for numbers in (*others, timed):
        for name in PANELS.keys() - seen:
            views = leaves(PANELS[name].view(numbers))
            seen |= {name} if views else set()
            for view in views[:5]:
                if isinstance(view, Figure):
                    go.Figure(view.data, view.layout | {"template": {}})
    assert PANELS.keys() - seen == {"failures"}


def test_growth_is_the_value_of_the_run(plain):
    net, gross = (trace(figure(plain, "growth", kind), "momentum") for kind in ("Net", "Gross"))
    assert net.y == pytest.approx(plain["momentum"].value.to_numpy())
    assert (net.x == plain["momentum"].value.index).all()
    assert gross.y[-1] == pytest.approx((1 + plain["momentum"].gross_returns).prod())


def test_a_strategy_keeps_its_colour(plain):
    names = ["growth", "drawdown", "rolling_sharpe", "cost_levels"]
    colours = {trace(figure(plain, name), "inverse").line.color for name in names}
    colours.add(trace(figure(plain, "sharpe_intervals"), "inverse").marker.color)
    assert len(colours) == 1


def test_the_rolling_sharpe_ratio_is_over_cash(plain):
    excess = (plain["1/N"].returns - plain.market.cash_returns).iloc[-261:]  # Every weekday.
    last = trace(figure(plain, "rolling_sharpe"), "1/N").y[-1]
    assert last == pytest.approx(excess.mean() / excess.std() * np.sqrt(260.9), rel=1e-3)


def test_months_compound_to_years_and_years_to_the_total(plain):
    months, years = table(plain, "months", "momentum"), table(plain, "years").loc["momentum"]
    assert (1 + months.drop(columns="Year")).prod(axis=1).to_numpy() == pytest.approx(1 + years)
    assert (1 + years).prod() == pytest.approx(plain["momentum"].value.iloc[-1])


def test_the_worst_episode_is_the_maximum_drawdown(plain):
    worst, value = table(plain, "worst_drawdowns", "1/N"), plain["1/N"].value
    assert worst["depth"].iloc[0] == pytest.approx(summary(plain).at["1/N", "max_drawdown"])
    fall = 1 - value[worst["trough"]].to_numpy() / value[worst.index].to_numpy()
    assert worst["depth"].to_numpy() == pytest.approx(fall)


def test_risk_shares_of_constant_weights_follow_from_the_covariance():
    market, weights = random_market(80, 3), pd.Series({"A0": 0.9, "A1": 0.4, "A2": -0.3})
    run = backtest(market, lambda window: weights, 1, 0, 0, mandate={"min_weight": -1})
    parts = weights * (market.prices.pct_change().cov() @ weights)
    drawn = figure(run, "risk_contributions")
    shares = dict(zip(drawn.layout.yaxis.ticktext, drawn.data[0].x, strict=True))
    assert shares == pytest.approx((parts / parts.sum()).to_dict())


def test_many_assets_are_summed_not_dropped():
    run = backtest(random_market(60, 50), EqualWeight(), window=0)
    drawn = figure(run, "weights")
    assert drawn.layout.yaxis.ticktext[-1] == "30 more"
    assert drawn.data[0].z.sum(axis=0) == pytest.approx(1)
    assert figure(run, "risk_contributions", "EqualWeight", "Classes").data[
        0
    ].x.sum() == pytest.approx(1)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_prediction_meets_the_rows_on_which_its_weights_were_held(lag):
    sizes = np.repeat([0.01, 0.03, 0.02], 10)
    returns = np.r_[np.zeros(lag), sizes * np.tile([1, -1], 15)]
    market = Market.from_returns(pd.Series(returns, pd.bdate_range("2024-01-02", periods=30 + lag)))
    run = backtest(
        market, lambda w: Allocation([1], details={"predicted volatility": 0.1}), 10, 0, lag
    )
    realised = trace(figure(run, "forecasts"), "Realised").y
    assert realised == pytest.approx(np.array([0.01, 0.03, 0.02]) * np.sqrt(252))
    ratio = table(run, "forecast_accuracy")["realised_to_predicted"].item()
    assert ratio == pytest.approx(np.sqrt(np.mean(sizes**2) * 252) / 0.1)


def flipper(window):
    return {"A0" if window.date.month % 2 else "A1": 1.0}


@pytest.mark.parametrize("lag", [0, 1])
def test_repricing_agrees_with_running_again(lag):
    def run(cost):
        return backtest(random_market(), flipper, window=0, lag=lag, cost_bps=cost)

    curve = figure(run(10), "cost_levels", "CAGR").data[0]
    repriced = dict(zip(curve.x, curve.y, strict=True))
    # The trades themselves shrink a little as costs rise, an effect of the second order.
    for cost, tolerance in ((10, 1e-12), (0, 1e-4), (50, 5e-4)):
        assert repriced[cost] == pytest.approx(summary(run(cost))["cagr"].item(), abs=tolerance)


@pytest.mark.parametrize("measure", ["CAGR", "Sharpe"])
def test_at_the_break_even_cost_the_two_are_level(measure):
    def study(cost):
        strategies = {"1/N": EqualWeight(), "flipper": flipper}
        return compare(random_market(), strategies, window=0, cost_bps=cost)

    cost, ahead = table(study(10), "break_even", measure).loc["flipper"]
    assert ahead == "below that cost"
    leads = [summary(study(cost * f))[measure.lower()].diff().iloc[1] for f in (0.98, 1.02)]
    assert leads[0] > 0 > leads[1]
    assert (
        table(study(10), "break_even", measure, baseline="flipper").iat[0, 1] == "above that cost"
    )


def test_thinning_keeps_the_ends_and_every_extreme():
    values = np.random.default_rng(0).normal(size=50_000)
    values[:7] = np.nan
    spikes = np.arange(100, 50_000, 997)
    values[spikes] = np.where(spikes % 2, 50, -50)
    kept = thinned(values, 2000)
    assert len(kept) <= 2000
    assert {0, 49_999, *spikes} <= set(kept)


def test_what_a_strategy_recorded_is_drawn_by_its_kind(unruly):
    name = list(unruly)[1]
    curve = figure(unruly, "records", name, "c")
    assert [list(each.y) for each in curve.data] == [[1, 4, 9], [2, 3, 5], [4]]
    assert list(figure(unruly, "records", name, "month").data[0].y[:3]) == [4, 5, 6]
    assert table(unruly, "records", name, "never changed")["value"].to_dict() == {"always": "0.25"}
    assert (
        table(unruly, "statuses").loc[name, ["unbounded", "failed", "feasible"]].tolist() == [3] * 3
    )


def test_a_chart_may_run_over_dates():
    def charting(window):
        chart = Chart(window.returns[["A0"]], "day", "return", (window.date, 0.0))
        return Allocation({}, details={"latest": chart})

    drawn = figure(backtest(random_market(50), charting, window=5), "records")
    assert drawn.layout.xaxis.type == "date"
    assert drawn.data[1].x[0] == drawn.data[0].x[-1]


def test_the_tests_leave_out_the_bankrupt_and_the_riskless(unruly):
    tested = table(unruly, "sharpe_confidence")
    assert list(tested.index) == [*list(unruly)[:2], "<i>index</i>"]
    assert tested["sharpe"].iloc[0] == pytest.approx(summary(unruly)["sharpe"].iloc[0])


def test_more_trials_deflate_more(plain):
    few, many = (table(replace(plain, trials=n), "sharpe_confidence").dropna() for n in (3, 1000))
    assert (many["deflated_sharpe"] < few["deflated_sharpe"]).all()


def test_a_grid_is_mapped_by_its_medians(gridded):
    rows = summary(gridded).join(gridded.design.drop(columns="strategy"))
    expected = rows.pivot_table("cagr", "skip", "names", "median").to_numpy()
    assert figure(gridded, "grid", "CAGR", "momentum: names and skip").data[0].z == pytest.approx(
        expected
    )
    assert len(table(gridded, "comparison")) == 38 + 1
    assert len(figure(gridded, "growth").data) == 9 + 1


def test_samples_are_compared_like_for_like(resampled):
    rows = summary(resampled).join(resampled.design.drop(columns="strategy"))
    ours, theirs = rows[rows["names"] == 2], rows[rows["names"].isna()]
    name = "momentum (names=2)"
    assert table(resampled, "comparison").at[name, "cagr"] == ours["cagr"].median()
    for label, key, better in (("Sharpe", "sharpe", np.greater), ("Turnover", "turnover", np.less)):
        share = better(ours[key].to_numpy(), theirs[key].to_numpy()).mean()
        assert table(resampled, "wins", label).at[name, "wins"] == share


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: figure(study, "grwth"), "Did you mean 'growth'"),
        (lambda study: figure(study, "weights", "momentun"), "Did you mean 'momentum'"),
        (lambda study: figure(study, "years"), r"is a table. Call table\(\)"),
        (lambda study: figure(study, "drawdown", "1/N"), "Leave out '1/N'"),
        (lambda study: figure(study, "grid"), "nothing to show"),
        (lambda study: table(study, "years", baseline="invers"), "Did you mean 'inverse'"),
    ],
)
def test_a_wrong_name_gets_advice(plain, call, message):
    with pytest.raises(InputError, match=message):
        call(plain)
