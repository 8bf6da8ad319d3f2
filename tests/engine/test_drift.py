"""What ``drift`` must never keep from being traded."""

import pandas as pd
import pytest

from rollfolio.data import Market
from rollfolio.engine import backtest
from rollfolio.strategies import EqualWeight
from support import scripted, table

PRICES = table(**{f"A{i}": [10.0] * 4 for i in range(60)})
MEMBERS = pd.DataFrame(True, PRICES.index, PRICES.columns).assign(A0=[True, False, False, False])


def test_entries_and_exits_count_together():
    first, second = (
        dict.fromkeys(names, 1 / 30) for names in (PRICES.columns[:30], PRICES.columns[30:])
    )
    run = backtest(Market(PRICES), scripted(first, second), 2, 0, 0, drift=0.05)
    assert run.weights.iloc[-1].tolist() == pytest.approx([0] * 30 + [1 / 30] * 30)


def test_a_holding_that_is_no_longer_eligible_is_sold():
    run = backtest(Market(PRICES, membership=MEMBERS), EqualWeight(), 2, 0, 0, drift=0.05, flows=1)
    assert run.weights["A0"].tolist() == pytest.approx([1 / 60, 1 / 60, 0, 0])


def test_a_strategy_that_holds_an_ineligible_asset_is_warned():
    def buy_and_hold(window):
        return window.hold() if window.holdings.any() else EqualWeight()(window)

    (said,) = backtest(Market(PRICES, membership=MEMBERS), buy_and_hold, 2, 0, 0).warnings
    assert "were kept, because the strategy chose to hold: A0" in said
