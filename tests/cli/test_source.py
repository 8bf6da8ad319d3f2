"""The command line's data options."""

import numpy as np
import pytest

from rollfolio.cli.source import Source
from rollfolio.data import InputError


def test_columns_that_serve_as_something_else_are_no_assets(layouts, clean):
    market = Source("clean.csv", benchmark="aaa", indicators=["CCC"], base=layouts).load()
    assert market.assets.tolist() == ["BBB"]
    assert market.benchmark.equals(clean["AAA"])
    assert market.indicators.equals(clean[["CCC"]])
    chosen = Source(layouts / "clean.csv", benchmark="AAA", assets=["ccc", "AAA"]).load()
    assert chosen.assets.tolist() == ["CCC", "AAA"]


def test_every_companion_from_a_file_of_its_own(layouts, clean, save):
    rates = save("Datum;Zins\n01.03.2024;5,25", "rates.csv")
    market = Source(
        layouts / "all/german.csv",
        benchmark=layouts / "one/yahoo-web.csv",
        indicators=[layouts / "one/fred.csv", f"{layouts}/one/nasdaq.csv:field=Volume"],
        indicator_lag=1,
        classes=save("aaa,x\nBBB,y\nCCC,x\n", "classes.csv"),
        membership=save("AAA,,\nBBB,2024-03-05,\nCCC,,2024-03-05\n", "spells.csv"),
        cash_rate=f"{rates}:percent=true,date-order=dmy",
    ).load()
    assert market.benchmark.tolist() == clean["AAA"].tolist()
    assert market.indicators.iloc[1].to_dict() == {"AAA": 1250.02, "nasdaq": 1000}
    assert market.classes.tolist() == ["x", "y", "x"]
    assert market.membership.sum().tolist() == [15, 14, 2]
    assert set(market.cash_rate) == {0.0525}
    assert "yahoo-web.csv: Took the column 'Adj Close'." in market.notes


def test_returns_in_percent(save):
    path = save("Month,A,Mkt,RF,VIX\n202401,10,5,1,20\n202402,-50,5,1,30\n")
    market = Source(
        path, returns=True, percent=True, benchmark="Mkt", cash_rate="RF", indicators=["VIX"]
    ).load()
    np.testing.assert_allclose(market.prices, [[1], [1.1], [0.55]])
    np.testing.assert_allclose(market.benchmark, [1, 1.05, 1.1025])
    assert market.indicators["VIX"].tolist()[1:] == [20, 30]
    assert market.cash_returns.iloc[-1] == pytest.approx(0.01)


def test_a_benchmark_may_be_levels_beside_returns_or_the_reverse(save):
    levels = save(
        "Date,Close\n2023-12-29,100\n2024-01-15,1\n2024-01-31,110\n2024-02-29,99\n", "a.csv"
    )
    returns = save("Month,A\n202401,10\n202402,-10\n", "b.csv")
    market = Source(returns, returns=True, percent=True, benchmark=f"{levels}:returns=false").load()
    np.testing.assert_allclose(market.benchmark, [100, 110, 99])
    market = Source(
        levels, benchmark=f"{returns}:returns=true,percent=true", periods_per_year=12
    ).load()
    np.testing.assert_allclose(market.benchmark, [np.nan, 1, 1.1, 0.99])


def test_flags_settle_the_prices_and_other_files_have_their_own_options(layouts):
    unclear = layouts / "refuse/day-or-month.csv"
    with pytest.raises(InputError, match=r"date_order \(day-or-month.csv:date_order=…\)"):
        Source(layouts / "clean.csv", benchmark=unclear, date_order="dmy").load()
    market = Source(unclear, date_order="mdy", periods_per_year=12).load()
    assert f"{market.dates[0]:%F}" == "2024-02-03"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prices": None}, "Set either prices"),
        ({"tickers": ["AAA"]}, "Set either prices"),
        ({"currency": "USD"}, "goes with tickers"),
        ({"percent": True}, "is for returns"),
        ({"benchmark": "AAAA"}, "neither a file nor a column of the prices. Did you mean 'AAA'"),
        ({"benchmark": "clean.csv"}, "as in clean.csv:field=AAA"),
        ({"assets": ["ZZZ"]}, "no asset 'ZZZ'"),
        ({"indicators": ["AAA", "BBB", "CCC"]}, "No column is left"),
    ],
)
def test_mistakes(options, cause, layouts):
    with pytest.raises(InputError, match=cause):
        Source(**({"prices": "clean.csv", "base": layouts} | options)).load()
