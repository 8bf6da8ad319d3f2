"""Random, awkward markets: against a plain ledger, and under changes that must not matter."""

import numpy as np
import pandas as pd
import pytest

from awkward import DAYS, NAMES, awkward_prices, fickle
from reference_ledger import PlainLedger
from rollfolio.data import Market
from rollfolio.engine import Mandate, backtest


def random_job(seed, fees=False, calendars=True):
    rng = np.random.default_rng(seed)

    def maybe(*values):
        return values[rng.integers(len(values))] if rng.random() < 0.4 else 0

    prices, net = awkward_prices(rng, calendars), maybe(0.7, 1.4) or 1
    dated = {DAYS[day]: rng.choice([-5e3, 2e4]) for day in rng.integers(30, 130, 3)}
    settings = {
        "rebalance": int(rng.integers(3, 15)),
        "window": int(maybe(5)),
        "lag": int(rng.integers(3)),
        "capital": 1e5,
        "cost_bps": maybe(10, 100),
        "band": maybe(0.01, 0.06),
        "lot": maybe(1, 50),
        "impact": maybe(1),
        "max_participation": maybe(0.05, 0.5) or None,
        "flows": maybe(3e3, -1e3, dated, dated),
        "delisting_haircut": maybe(0.3),
        "mandate": Mandate(min_weight=-1, net=(0, 1.5)),
        **{name: maybe(150) for name in ("borrow_bps", "financing_bps", "management_fee_bps")},
        **({"fee": maybe(5), "min_fee": maybe(20) or 2} if fees else {}),
    }
    volumes = pd.DataFrame(rng.uniform(5e4, 3e5, prices.shape), prices.index, NAMES)
    companions = {"volumes": volumes, "cash_rate": maybe(0.04)}
    return prices, companions, fickle(seed, net, maybe(0.3)), settings


def assert_same_books(run, plain):
    accounts = plain.accounts.reindex(columns=run.accounts.columns, fill_value=0.0)
    accounts["costs"] = accounts[["commission", "fee", "impact"]].sum(axis=1)
    np.testing.assert_allclose(run.accounts, accounts, rtol=0, atol=1e-4)
    shares = run.positions.reindex(run.value.index, method="ffill")
    np.testing.assert_allclose(shares, plain.positions, rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_a_plain_ledger_makes_the_same_trades(seed):
    prices, companions, strategy, settings = random_job(seed)
    run = backtest(Market(prices, **companions), strategy, **settings)
    assert_same_books(run, PlainLedger(run))


@pytest.mark.parametrize("seed", range(100, 115))
def test_with_fees_the_books_balance_and_the_rules_hold(seed):
    prices, companions, strategy, settings = random_job(seed, fees=True)
    run = backtest(Market(prices, **companions), strategy, **settings)
    assert_same_books(run, PlainLedger(run, sizes=False))

    trades, dates = run.trades, run.value.index
    orders = trades[trades["reason"].isin(["rebalance", "flow"])]
    assert orders["price"].tolist() == [prices.at[*at] for at in orders[["filled", "asset"]].values]
    assert (orders["cost"] >= settings["min_fee"] - 1e-9).all()
    if settings["lot"]:
        assert (run.positions % settings["lot"] == 0).all(axis=None)
    for kind in ("commission", "fee", "impact"):
        paid = trades.groupby("filled")[kind].sum().reindex(dates, fill_value=0.0)
        np.testing.assert_allclose(paid, run.charges[kind], atol=1e-6)


def values(prices, companions, strategy, settings):
    return backtest(Market(prices, **companions), strategy, **settings).value


@pytest.mark.parametrize("seed", range(200, 210))
def test_changes_that_must_not_matter(seed):
    prices, companions, strategy, settings = job = random_job(seed, fees=seed % 2)
    run = backtest(Market(prices, **companions), strategy, **settings)

    def assert_unchanged(other, rtol=1e-9):
        np.testing.assert_allclose(values(other, *job[1:]), run.value, rtol=rtol)

    assert_unchanged(prices.reindex(DAYS))
    assert_unchanged(prices[NAMES[::-1]])
    if not settings["lot"]:
        assert_unchanged(prices * [1, 1e3, 1e-3, 7, 1, 0.1])
        assert_unchanged(prices.astype("float32"), rtol=1e-5)

    end = prices.index[np.random.default_rng(seed).integers(40, len(prices) - 1)]
    short = backtest(Market(prices[:end], **companions), strategy, **settings)
    # The last row decides nothing, which at lag 0 is also a trade the fewer.
    pd.testing.assert_frame_equal(short.accounts[:-1], run.accounts[: len(short.value) - 1])


@pytest.mark.parametrize("seed", range(300, 310))
def test_an_asset_on_another_calendar_that_is_never_held_does_not_matter(seed):
    prices, companions, strategy, settings = random_job(seed, fees=seed % 2, calendars=False)
    # What is counted in rows, or accrues on each row's balance, depends on the rows by definition.
    by_row = ("window", "impact", "borrow_bps", "financing_bps", "management_fee_bps", "flows")
    settings |= dict.fromkeys(by_row, 0) | {"max_participation": None, "lag": 0}
    settings["rebalance"] = list(prices.index[::7])
    alone = values(prices, companions, strategy, settings)
    beside = values(prices.reindex(DAYS).assign(coin=3.0), companions, strategy, settings)
    np.testing.assert_allclose(beside[alone.index], alone, rtol=1e-9)
