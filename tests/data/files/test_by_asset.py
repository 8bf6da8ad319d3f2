"""Features, volumes, target weights, flows and total-return prices."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from rollfolio.data import (
    DataWarning,
    InputError,
    read_features,
    read_flows,
    read_table,
    read_volumes,
    read_weights,
)

pytestmark = pytest.mark.filterwarnings("error")


def values(table):
    return table.fillna(9).to_dict("list")


VALUE, SIZE = {"A": [0, -1.5], "B": [2.5, 9]}, {"A": [1, 2], "B": [3, 4]}
FEATURES = {
    "long": {
        "f.csv": "date,ticker,name,value,size\n2024-01-31,A,x,0,1\n2024-01-31,B,y,2.5,3\n"
        "2024-02-29,A,x,-1.5,2\n2024-02-29,B,y,,4\n"
    },
    "stacked": {
        "f.csv": "date,ticker,factor,value\n2024-01-31,A,value,0\n2024-01-31,B,value,2.5\n"
        "2024-02-29,A,value,-1.5\n2024-01-31,A,size,1\n2024-01-31,B,size,3\n"
        "2024-02-29,A,size,2\n2024-02-29,B,size,4\n"
    },
    "two header rows": {
        "f.csv": ",value,value,size,size\n,A,B,A,B\ndate,,,,\n2024-01-31,0,2.5,1,3\n"
        "2024-02-29,-1.5,,2,4\n"
    },
    "tickers over features": {
        "f.csv": ",A,A,B,B\n,value,size,value,size\n2024-01-31,0,1,2.5,3\n2024-02-29,-1.5,2,,4\n"
    },
    "a file a feature": {
        "value.csv": "date,A,B\n202401,0,2.5\n202402,-1.5,\n",
        "size.csv": "ticker,2024-01-31,2024-02-29\nA,1,2\nB,3,4\n",
    },
    "a file an asset": {
        "A.csv": "date,value,size\n2024-01-31,0,1\n2024-02-29,-1.5,2\n",
        "B.csv": "date,value,size\n2024-01-31,2.5,3\n2024-02-29,,4\n",
    },
    "a list a month": {
        "scores_2024-01.csv": "ticker,value,size\nA,0,1\nB,2.5,3\n",
        "scores_2024-02.csv": "ticker,value,size\nA,-1.5,2\nB,,4\n",
    },
}


@pytest.mark.parametrize("layout", FEATURES)
def test_dated_features(layout, save):
    paths = [save(text, f"in/{name}") for name, text in FEATURES[layout].items()]
    features = read_features(paths[0].parent if paths[1:] else paths[0], ["A", "B"])
    assert {name: values(table) for name, table in features.items()} == {
        "value": VALUE,
        "size": SIZE,
    }
    assert features["size"].index.strftime("%F").tolist() == ["2024-01-31", "2024-02-29"]


def test_one_feature_is_named_after_its_file_or_chosen(save):
    assert list(read_features(save("date,A,B\n2024-01-31,1,2\n", "momentum.csv"))) == ["momentum"]
    chosen = read_features(save(FEATURES["long"]["f.csv"]), field="size")
    assert list(chosen) == ["size"] and values(chosen["size"]) == SIZE


def test_a_list_gives_constant_features(save):
    features = read_features(save("ticker,sector,beta,yield (%)\n7203,Cars,1.2,3\nNA,Banks,0,\n"))
    assert list(features) == ["beta", "yield (%)"]
    assert features["beta"].to_dict() == {"7203": 1.2, "NA": 0}
    np.testing.assert_array_equal(features["yield (%)"], [0.03, np.nan])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Close,Adj Close,Volume\n2024-03-14,20,10,100\n2024-03-15,21,11,0\n",
        "date,ticker,close,volume\n2024-03-14,A,20,100\n2024-03-15,A,21,0\n",
        "Date,Price,Vol.,Change %\n2024-03-14,2,1.00K,1%\n2024-03-15,21,0,1%\n",
        "日付,終値,出来高,売買代金(千円)\n2024-03-14,20.5,100,2\n2024-03-15,21,0,0\n",
        "日期,收盘,成交量(手)\n2024-03-14,20,1\n2024-03-15,21,0\n",
        "日付,終値,売買高(千株)\n2024-03-14,2,1\n2024-03-15,21,0\n",
        "日期,收盘,成交量,成交额\n2024-03-14,20,1,2000\n2024-03-15,21,0,0\n",
        "Price,Close,Volume\nTicker,A,A\nDate,,\n2024-03-14,20,100\n2024-03-15,21,0\n",
    ],
)
def test_volumes_are_money(text, save):
    assert values(read_volumes(save(text, "A.csv"))) == {"A": [2000, 0]}


def test_a_plain_table_of_whole_numbers_may_count_shares(save):
    text = "Date,A\n2024-03-14,2000\n2024-03-15,0\n"
    with pytest.warns(DataWarning, match="If they count shares"):
        read_volumes(save(text))
    assert values(read_volumes(save(text), money=True)) == {"A": [2000, 0]}
    assert values(read_volumes(save(text, "dollar_volume.csv"))) == {"A": [2000, 0]}
    assert values(read_volumes(save(text.replace(",0", ",0.5")))) == {"A": [2000, 0.5]}


@pytest.mark.parametrize(
    ("header", "doubt"),
    [("日期,收盘,成交量", "lots of 100"), ("Date,Adj Close,Volume", "Add the raw close")],
)
def test_a_product_that_may_not_be_the_money_traded_warns(header, doubt, save):
    with pytest.warns(DataWarning, match=doubt):
        read_volumes(save(f"{header}\n2024-03-14,20,100\n"))


def test_a_coins_volume_may_be_money_already(save):
    path = save("Date,Close,Volume\n2024-03-14,20,100\n", "BTC-USD.csv")
    with pytest.warns(DataWarning, match="BTC-USD may be money already"):
        read_volumes(path)
    assert values(read_volumes(path, money=True)) == {"BTC-USD": [100]}


def test_a_list_gives_constant_volumes(save):
    text = "ticker,name,{}\nA,Alder,2\nB,Birch,3.5\n"
    assert read_volumes(save(text.format("Turnover (mn)"))).to_dict() == {"A": 2e6, "B": 3.5e6}
    assert read_volumes(save(text.format("adv")), money=True).to_dict() == {"A": 2, "B": 3.5}
    with pytest.warns(DataWarning, match="Took adv as money"):
        read_volumes(save(text.format("adv")))
    with pytest.raises(InputError, match="must give money"):
        read_volumes(save(text.format("adv")), pd.DataFrame())


def test_volumes_that_may_count_shares(save):
    path = save("date,ticker,volume\n2024-03-14,1001,100\n2024-03-15,1001,200\n")
    with pytest.warns(DataWarning, match="If they count shares"):
        assert values(read_volumes(path)) == {"1001": [100, 200]}
    prices = pd.DataFrame({"1001.T": [2.0, 3.0]}, pd.date_range("2024-03-14", periods=2))
    for given in (prices, pa.table(prices.reset_index())):
        assert values(read_volumes(path, given)) == {"1001": [200, 600]}
    with pytest.raises(InputError, match="volume of A is negative on 2024-03-14"):
        read_volumes(save("date,A\n2024-03-14,-1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Our model\n\nDate,A,B,Cash,Total\n2024-01-31,40%,50%,10%,100%\n2024-02-29,90%,,10%,100%\n",
        "Ticker,2024-01-31,2024-02-29\nA,0.4,0.9\nB,0.5,\nTotal,0.9,0.9\n",
        "Ticker,Name,Jan 2024,Feb 2024\nA,Alder,0.4,0.9\nB,Birch,0.5,0\n",
        "date,ticker,target\n2024-01-31,A,0.4\n2024-01-31,B,0.5\n2024-02-29,A,0.9\n",
        "date,ticker,name,sector,shares,weight\n2024-01-31,A,x,y,1,0.4\n2024-01-31,B,x,y,1,0.5\n"
        "2024-01-31,-,US Dollar,y,1,0.01\n2024-02-29,A,x,y,1,0.9\n",
    ],
)
def test_target_weights_from_a_spreadsheet(text, save):
    table = read_weights(save(text), ["A", "B"])
    assert values(table) == {"A": [0.4, 0.9], "B": [0.5, 0]}
    assert table.index.strftime("%F").tolist() == ["2024-01-31", "2024-02-29"]


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,name,sector,weight\n2024-01-31,A,x,y,0.4\n2024-01-31,B,z,y,0.6\n",
        "date,ticker,shares,value,weight\n2024-01-31,A,1,4,0.4\n2024-01-31,B,1,6,0.6\n",
        "date,ticker,amount\n2024-01-31,A,0.4\n2024-01-31,B,0.6\n",
    ],
)
def test_a_long_table_of_one_date_keeps_its_date(text, save):
    table = read_weights(save(text))
    assert table.loc["2024-01-31"].to_dict() == {"A": 0.4, "B": 0.6}


def test_dated_lists_that_share_no_asset_are_still_a_history(save):
    rows = (f"2024-0{1 + at // 2}-28,{name},1,5,0.5\n" for at, name in enumerate("ABCD"))
    table = read_weights(save("date,ticker,shares,value,weight\n" + "".join(rows)))
    assert values(table) == {"A": [0.5, 0], "B": [0.5, 0], "C": [0, 0.5], "D": [0, 0.5]}


@pytest.mark.parametrize(
    "text",
    [
        "date,amount\n2024-01-31,600\n2024-01-31,400\n2024-02-29,-250.5\n",
        "2024-01-31,1000\n2024-02-29,-250.5\n",
        'Date,Note,Flow,Balance\n2024-02-29,car,($250.50),1\n2024-01-31,pay,"$1,000.00",2\n',
        "Datum;Betrag\n31.01.2024;1.000,00\n29.02.2024;250,50-\n",
        "Date,Deposit,Withdrawal\n2024-01-31,1000,\n2024-02-29,,250.5\n",
        "Datum;Art;Betrag\n31.01.2024;Einzahlung;1.000,00\n29.02.2024;Auszahlung;250,50\n",
    ],
)
def test_flows(text, save):
    flows = read_flows(save(text))
    assert flows.rename(lambda day: f"{day:%F}").to_dict() == {
        "2024-01-31": 1000,
        "2024-02-29": -250.5,
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,x,y\n2024-01-31,1,2\n", "none of x, y is clearly the amount"),
        ("date,amount\n2024-01-31,\n2024-02-29,1\n", "line 2: the amount is missing"),
        ("date,type,amount\n2024-01-31,Withdrawal,1\n2024-02-29,Wire,1\n", "line 3: 'Wire'"),
    ],
)
def test_unclear_flows_are_refused(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_flows(save(text))


# A share at 100 pays 10 and falls to 90, splits in two, and gains a tenth.
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Close,Dividend,Split", ["100,,", "90,10,", "45,,2", "49.5,,"]),
        ("close,divCash,splitFactor", ["100,0,1", "90,10,1", "45,0,2", "49.5,0,1"]),
        ("Close,Dividends,Stock Splits", ["50,0,0", "45,5,0", "45,0,2", "49.5,0,0"]),
        ("Close,Dividend,Split", ["100,,", "90,10,", "45,,2:1", "49.5,,"]),
        ("Close,Dividend,Split", ["100,,", "90,10,", "45,,2-for-1", "49.5,,"]),
        ("close,adj_factor", ["100,9", "90,10", "45,20", "49.5,20"]),
    ],
)
def test_total_return_prices(header, rows, save):
    lines = [f"2024-03-1{day},{row}" for day, row in enumerate(rows, 1)]
    path = save("\n".join([f"Date,{header}", *lines]))
    assert read_table(path, total_return=True).iloc[:, 0].tolist() == pytest.approx(
        [45, 45, 45, 49.5]
    )
    close = header.split(",")[0]
    assert read_table(path, field=close).iloc[0, 0] == float(rows[0].split(",")[0])


def test_raw_closes_beside_a_payout_warn(save):
    text = "Date,NAV,Distribution\n2024-03-11,100,\n2024-03-12,90,{}\n"
    with pytest.warns(DataWarning, match="If NAV is raw, set total_return"):
        read_table(save(text.format(10)))
    assert read_table(save(text.format(0))).iloc[:, 0].tolist() == [100, 90]


def test_total_return_prices_match_a_holder_who_reinvests(save):
    rng = np.random.default_rng(0)
    rows, wealth = [], {}
    for asset in "AB":
        close, shares = 100.0, 1.0
        for day in pd.bdate_range("2024-01-01", periods=60):
            split = rng.choice([1, 3, 0.25, 1.05], p=[0.88, 0.04, 0.04, 0.04])
            close *= np.exp(rng.normal(0, 0.01)) / split
            paid = close * 0.02 * (rng.random() < 0.1)
            shares *= split * (1 + paid / close)
            rows.append((day, asset, close, paid, split))
            wealth.setdefault(asset, []).append(shares * close)
    table = pd.DataFrame(rows, columns=["date", "ticker", "close", "dividend", "split"])
    prices = read_table(save(table.to_csv(index=False)), total_return=True)
    np.testing.assert_allclose(prices.pct_change(), pd.DataFrame(wealth).pct_change(), atol=1e-12)
    assert prices.iloc[-1, -1] == pytest.approx(close)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,A,B\n2024-03-11,1,2\n", "needs a close, and dividends or splits"),
        ("Date,Close,Dividend\n2024-03-11,9,\n2024-03-12,9,-1\n", "negative on 2024-03-12"),
        ("Date,Close,Split\n2024-03-11,100,\n2024-03-12,50,0.5\n", "moves against its split"),
    ],
)
def test_total_return_is_refused_where_it_would_be_wrong(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_table(save(text), total_return=True)
