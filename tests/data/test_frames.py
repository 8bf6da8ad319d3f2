"""polars and Arrow tables give what pandas ones do."""

import pandas as pd
import pyarrow
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from rollfolio.data import InputError, Market
from support import rich_market

MARKET = rich_market(70, 3, cash_rate=0.01)


@pytest.fixture(params=["arrow", "polars", "lazy polars"])
def foreign(request):
    def convert(table):
        arrow = pyarrow.Table.from_pandas(table.reset_index(), preserve_index=False)
        if request.param == "arrow":
            return arrow
        frame = pytest.importorskip("polars").from_arrow(arrow)
        return frame.lazy() if request.param == "lazy polars" else frame

    return convert


def test_every_table_of_a_market(foreign):
    spells = pd.DataFrame({"asset": ["A0"], "start": MARKET.dates[[5]], "end": pd.NaT})
    market = Market(
        foreign(MARKET.prices.set_axis(pd.Index(MARKET.dates.date, name="day"))),
        benchmark=foreign(MARKET.benchmark),
        indicators=foreign(MARKET.indicators),
        classes=foreign(MARKET.classes.rename("sector")),
        membership=foreign(spells.set_index("asset")),
        cash_rate=foreign(MARKET.cash_rate.rename("rate")),
        features={"score": foreign(MARKET.features["score"])},
        volumes=foreign(MARKET.volumes),
        benchmark_weights=foreign(MARKET.benchmark_weights),
    )
    for name in ("prices", "indicators", "volumes", "benchmark_weights"):
        assert_frame_equal(getattr(market, name), getattr(MARKET, name))
    for name in ("benchmark", "classes", "cash_rate"):
        assert_series_equal(getattr(market, name), getattr(MARKET, name), check_names=False)
    assert_frame_equal(market.features["score"], MARKET.features["score"])
    assert market.membership.sum().tolist() == [66, 0, 0]
    for flags in (market.membership, market.membership.astype(int)):
        assert_frame_equal(Market(MARKET.prices, membership=foreign(flags)).membership, flags == 1)


def test_returns_with_dates_as_text(foreign):
    returns = MARKET.prices.pct_change().rename(index=lambda date: f"{date:%F}")
    expected = MARKET.prices / MARKET.prices.iloc[0]
    assert_frame_equal(Market.from_returns(foreign(returns)).prices, expected)


def test_a_name_is_not_taken_for_a_table():
    with pytest.raises(InputError, match=r"prices .* 'prices\.csv'\. Read a file with read_table"):
        Market("prices.csv")
    with pytest.raises(InputError, match=r"benchmark .* take the column"):
        Market(rich_market().prices, benchmark="SPY")
