import pandas as pd
import pytest
from numpy import nan

from rollfolio.data import InputError, Market
from rollfolio.engine import allocate, orders
from rollfolio.strategies import EqualWeight, FixedWeights
from support import table

MARKET = Market(table(A=[9, 10], B=[21, 20], C=[5, nan]))


def test_sales_come_first_and_pay_for_purchases():
    plan = orders(MARKET, FixedWeights({"A": 1}), {"B": 100}, 50, window=0, fee=5, lot=100)
    assert list(plan["shares"].items()) == [("B", -100), ("A", 200)]
    assert plan.attrs["cash"] == 40


def test_fees_can_make_the_last_lot_unaffordable():
    plan = orders(MARKET, FixedWeights({"A": 1}), {}, 2000, window=0, cost_bps=10, lot=100)
    assert plan["shares"].tolist() == [100]
    assert plan.attrs["cash"] == 999


def test_a_holding_without_a_price_today_is_named_and_kept():
    plan = orders(MARKET, EqualWeight(), {"C": 100}, 500, window=0)
    assert plan["value"].to_dict() == pytest.approx({"A": 250, "B": 250})
    assert plan.attrs["unpriced"] == ["C"]


@pytest.mark.parametrize(
    ("shares", "cash", "complaint"),
    [({"D": 1}, 1, "no asset 'D'"), ({"A": nan}, 1, "shares of A"), ({}, 0, "too little")],
)
def test_bad_holdings(shares, cash, complaint):
    with pytest.raises(InputError, match=complaint):
        orders(MARKET, EqualWeight(), shares, cash, window=0)


@pytest.mark.parametrize("held", [{"A": nan}, {"A": "1"}, [1, 0, 0], pd.Series(1, ["A", "A"])])
def test_unclear_holdings_are_refused(held):
    with pytest.raises(InputError, match=r"^shares"):
        orders(MARKET, EqualWeight(), held, 100, window=0)
    with pytest.raises(InputError, match=r"^holdings"):
        allocate(MARKET, EqualWeight(), 0, holdings=held)
