"""What a strategy sees."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rollfolio.data import InputError
from rollfolio.engine import Mandate, backtest
from support import assert_no_look_ahead, rich_market

MARKET = rich_market(330, 5)


def windows(market=MARKET, **settings):
    seen = []
    backtest(market, lambda window: seen.append(window) or {"A1": 0.3}, **settings)
    return seen


def test_data_by_asset_end_on_the_decision_and_have_the_eligible_assets():
    members = pd.DataFrame({"asset": ["A1", "A3", "A4"], "start": None, "end": None})
    window = windows(rich_market(330, 5, membership=members), window=40)[2]
    tables = {
        "prices": (window.prices, MARKET.prices),
        "volumes": (window.volumes, MARKET.volumes),
        "score": (window.features["score"], MARKET.features["score"]),
    }
    for seen, whole in tables.values():
        assert_frame_equal(seen, whole.loc[: window.date, ["A1", "A3", "A4"]].tail(40))
    assert window.latest("score").tolist() == window.features["score"].iloc[-1].tolist()
    weights = MARKET.benchmark_weights.loc[window.date]
    assert window.benchmark_left_out.to_dict() == pytest.approx(weights[["A0", "A2"]].to_dict())
    assert window.benchmark_weights.sum() == pytest.approx(1)


def test_with_no_returns_the_levels_are_todays():
    window = windows(window=0)[1]
    assert window.returns.empty
    assert window.prices.index.tolist() == window.features["beta"].index.tolist() == [window.date]


def test_an_expanding_window_has_every_row_once_the_default_one_exists():
    seen = windows(window="expanding")
    assert [window.date for window in seen] == [window.date for window in windows()]
    assert_frame_equal(seen[-1].returns, MARKET.prices[: seen[-1].date].pct_change()[1:])


def test_no_array_beneath_a_window_holds_later_rows_or_the_markets_own():
    window = windows(window=40)[0]
    for seen in (window.prices, window.volumes, window.features["beta"]):
        values = seen.to_numpy()
        while values.base is not None:
            values = values.base
        assert values.size == 40 * 5


def test_a_subset_is_a_window_on_those_assets():
    whole = windows(window=40, mandate=Mandate(max_weight={"A1": 0.4}, max_turnover=0.5))[2]
    part = whole.subset(["A3", "A1", "A0"]).subset(["A1", "A3"])
    for name in ("returns", "prices", "volumes"):
        assert_frame_equal(getattr(part, name), getattr(whole, name)[["A1", "A3"]])
    assert_frame_equal(part.features["beta"], whole.features["beta"][["A1", "A3"]])
    assert part.limits.upper.tolist() == [0.4, np.inf]
    assert part.holdings.to_dict() == whole.holdings[["A1", "A3"]].to_dict()
    sold = whole.subset(["A0"]).limits.trade_budget
    assert sold == pytest.approx(1 - whole.holdings["A1"])
    with pytest.raises(InputError, match="no asset 'A9'"):
        whole.subset(["A9"])


def test_a_mistyped_feature_is_named():
    with pytest.raises(InputError, match=r"no feature 'scor'\. Did you mean 'score'"):
        backtest(MARKET, lambda window: window.features["scor"])


@pytest.mark.parametrize(
    "read",
    [
        lambda window: window.prices.mean(),
        lambda window: window.volumes.iloc[-1],
        lambda window: window.features["score"].iloc[-1] + window.features["beta"].mean(),
        lambda window: window.benchmark_weights,
    ],
)
@pytest.mark.parametrize("length", [60, "expanding"])
def test_no_look_ahead(read, length):
    assert_no_look_ahead(lambda window: read(window) / read(window).sum(), MARKET, window=length)
