"""Raw closes, and the columns that tell their dividends and splits."""

import pytest

from rollfolio.data import DataWarning, InputError, read_table, read_volumes

pytestmark = pytest.mark.filterwarnings("error::rollfolio.data.DataWarning")


def daily(header, *rows, first=11):
    """From Monday, 11 March 2024."""
    return "\n".join([f"Date,{header}", *map("2024-03-{},{}".format, range(first, 32), rows)])


def total_returns(path):
    prices = read_table(path, total_return=True).iloc[:, 0]
    return pytest.approx(prices.pct_change().iloc[1:].tolist(), abs=1e-12)


def test_previous_closes_show_that_the_closes_are_raw(accounts):
    with pytest.warns(DataWarning, match="close seems to be raw: on 2020-07-09, pre_close"):
        read_table(accounts / "raw_with_previous_close.csv")
    assert total_returns(accounts / "raw_with_previous_close.csv") == [0, 0]


@pytest.mark.parametrize("header", ["Close,Prev Close", "收盘价,前收盘价", "close,preclose"])
def test_a_split_in_the_previous_close(header, save):
    path = save(daily(header, "100,99", "55,50", "55,55", "44,55"))
    assert total_returns(path) == [0.1, 0, -0.2]


def test_returns_show_that_the_closes_are_raw(save):
    with pytest.warns(DataWarning, match="seems to be raw.*Set returns"):
        read_table(save(daily("close,pct_chg", "100,0", "50,0", "55,10", "55,0")))


def test_previous_closes_that_show_nothing(save):
    assert read_table(save(daily("Close,Prev Close", "10,9", "11,10", "12,11"))).size == 3
    months = "Date,Close,Prev Close\n2024-01,10,9\n2024-02,12,11\n2024-03,15,14\n"
    assert read_table(save(months)).size == 3
    with pytest.raises(InputError, match="needs a close, and dividends"):
        read_table(save(months), total_return=True)
    with pytest.warns(DataWarning, match="after a weekday without a close"):
        read_table(save(daily("Close,Prev Close", "9,9", ",", "8,8", "8,8")), total_return=True)


def test_a_dividend_that_includes_the_capital_gain(accounts, save):
    assert total_returns(accounts / "fund_distributions.csv") == [0, 0]
    for payout in ("10,9", "6,4", "1,9", "10,10", "0,10"):
        path = save(daily("NAV,Dividend,Capital Gain", "100,,", f"90,{payout}"))
        assert total_returns(path) == [0]


def test_a_gain_too_small_for_the_price_to_tell(save):
    rows = ("100,0,0,0", "99,1,0.5,0")
    assert total_returns(save(daily("Close,Dividends,Capital Gains,Stock Splits", *rows))) == [0]
    with pytest.warns(DataWarning, match="Added the capital gain to the dividend"):
        assert total_returns(save(daily("Close,Dividend,Capital Gain,Split", *rows))) == [0.005]


@pytest.mark.parametrize("closes", [(100, 100, 100, 50), (100, 50, 50, 50)])
def test_each_split_may_be_in_the_closes_or_not(closes, save):
    rows = map("{},{}".format, closes, ("", 2, "", 2))
    assert total_returns(save(daily("Close,Split", *rows))) == [0, 0, 0]


def test_a_large_dividend_without_a_fall_in_the_price(save):
    with pytest.warns(DataWarning, match="dividend of 300% .* file on 2024-03-12"):
        read_table(save(daily("Close,Dividend", "10,", "10,30")), total_return=True)
    assert total_returns(save(daily("Close,Dividend", "40,", "10,30"))) == [0]


@pytest.mark.parametrize("header", ["Last,Close,Volume", "LAST PRICE,CLOSE PRICE,VOLUME"])
def test_the_close_goes_before_the_last_trade(header, save):
    assert read_table(save(daily(header, "9,10,5", "9,11,5"))).iloc[:, 0].tolist() == [10, 11]


def test_volumes_that_may_be_money_warn(accounts, save):
    with pytest.warns(DataWarning, match="money=true"):
        read_volumes(accounts / "coin_volume.csv", field="total_volume")
    with pytest.warns(DataWarning, match="money=true"):
        read_volumes(save(daily("Close,Volume", "2,50", "2,60", "2,70", first=15)))
    with pytest.warns(DataWarning, match="money=true"):
        read_volumes(save(daily("Close,Volume,Market Cap", "2,50,900", "2,60,900")))


@pytest.mark.parametrize("label", ["Volume USD", "Volume (USDT)", "$ Volume", "volume_usd"])
def test_a_volume_in_a_currency_is_money(label, save):
    path = save(daily(f"Open,Close,{label}", "2,2,50", "2,2,60"))
    assert read_volumes(path).iloc[:, 0].tolist() == [50, 60]
    assert read_volumes(path, field=label).iloc[:, 0].tolist() == [50, 60]
