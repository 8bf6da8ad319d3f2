"""Whole 130/30 backtests that weigh a forecast against risk and costs, beside cvxportfolio.

Both sides have the same forecasts, sample covariances and costs. cvxportfolio is handed each
decision's estimates, and simulates only the rows that trade. Ours keeps the daily ledger too.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .datasets import made_up_prices, standard_panel
from .harness import Options, Row, measure

WINDOW, STEP = 756, 21
CAPITAL, BPS, AVERSION, HORIZON = 1e8, 10, 5.0, 0.25
BOOK = {"min_weight": -0.02, "max_weight": 0.03, "max_gross": 1.6}
VOLUME = 5e7  # The panel has no volumes, so every stock trades this much a day.
Job = Callable[[], tuple[np.ndarray, float]]  # It returns the weights, and the final value.


def rows(options: Options) -> Iterator[Row]:
    decisions, assets = (3, 100) if options.quick else (48, None)
    prices = standard_panel(options).iloc[-1 - WINDOW - STEP * decisions :, :assets]
    for words, impact in (("linear costs", 0.0), ("impact too", 1.0)):
        mine = measure(ours, prices, impact, repeats=7)
        theirs = measure(cvxportfolio, prices, impact, repeats=1, warm=False)
        (weights, value), (its_weights, its_value) = mine.answer, theirs.answer
        agreement = (
            f"weights within {np.abs(weights[:decisions] - its_weights).max():.0e}, "
            f"final value within {abs(value / its_value - 1):.0e}"
        )
        job = f"130/30 with {words}, {decisions} windows of {WINDOW} × {prices.shape[1]}"
        yield Row(job, mine, "cvxportfolio", theirs, agreement)
    days, assets = (50, 300) if options.quick else (2520, 3000)
    daily = measure(_daily, days, assets, repeats=1, warm=False)
    job = f"130/30 with the factor model, daily, {days:,} days × {assets:,}"
    yield Row(job, daily, agreement=daily.answer)


def _forecasts(prices: pd.DataFrame) -> pd.DataFrame:
    """A yearly return from −5% to 5%, by the rank of the last year's."""
    return (prices.pct_change(252).iloc[::STEP].rank(axis=1, pct=True) - 0.5).fillna(0) / 10


def ours(prices: pd.DataFrame, impact: float) -> Job:
    import rollfolio as rf

    market = rf.Market(prices, features={"view": _forecasts(prices)}, volumes=0 * prices + VOLUME)
    strategy = rf.MeanVariance("view", AVERSION, HORIZON)
    terms = {"mandate": BOOK, "cost_bps": BPS, "impact": impact, "capital": CAPITAL}

    def job() -> tuple[np.ndarray, float]:
        run = rf.backtest(market, strategy, STEP, WINDOW, 0, **terms)
        return run.targets.to_numpy(), run.value.iloc[-1] + run.accounts["costs"].iloc[-1]

    return job


def cvxportfolio(prices: pd.DataFrame, impact: float) -> Job:
    import cvxportfolio as cvx

    marks = prices.iloc[WINDOW::STEP]
    dates, daily = marks.index, prices.pct_change()
    data = cvx.UserProvidedMarketData(
        marks.pct_change().shift(-1).fillna(0.0).copy().assign(cash=0.0),
        0 * marks + VOLUME,
        cash_key="cash",
        min_history=pd.Timedelta(0),
    )
    forecasts, volatility = _forecasts(prices).loc[dates], daily.rolling(63).std(ddof=0).loc[dates]
    moving = {"b": impact, "sigma": volatility} if impact else {}

    def job() -> tuple[np.ndarray, float]:
        blocks = [252 * np.cov(daily[:date][-WINDOW:].T, bias=True) for date in dates]
        index = pd.MultiIndex.from_product([dates, prices.columns])
        risk = cvx.FullCovariance(pd.DataFrame(np.vstack(blocks), index, prices.columns))
        trading = cvx.TransactionCost(BPS / 1e4, volume_hat=VOLUME, **moving)
        policy = cvx.SinglePeriodOptimization(
            cvx.ReturnsForecast(forecasts) - AVERSION / 2 * risk - 1 / HORIZON * trading,
            [
                cvx.NoCash(),
                cvx.LeverageLimit(BOOK["max_gross"]),
                cvx.MinWeights(BOOK["min_weight"]),
                cvx.MaxWeights(BOOK["max_weight"]),
            ],
            include_cash_return=False,
            solver="CLARABEL",
        )
        charged = cvx.TransactionCost(BPS / 1e4, **moving)
        simulator = cvx.MarketSimulator(market_data=data, costs=[charged])
        result = simulator.backtest(policy, start_time=dates[0], initial_value=CAPITAL)
        return result.w_plus.loc[dates[:-1], prices.columns].to_numpy(), result.final_value

    return job


def _daily(days: int, assets: int) -> Callable[[], str]:
    import rollfolio as rf

    prices = made_up_prices(253 + days, assets)
    market = rf.Market(prices, features={"view": _forecasts(prices)})
    strategy = rf.MeanVariance("view", AVERSION, HORIZON, "factor")
    book = BOOK | {"min_weight": -10 / assets, "max_weight": 15 / assets}

    def job() -> str:
        run = rf.backtest(market, strategy, "daily", 252, mandate=book, cost_bps=BPS)
        proven = (run.decisions["status"] == "optimal") & (run.decisions["warning"] == "")
        return f"{proven.sum():,} of {len(proven):,} decisions proven without a fallback"

    return job
