import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import assert_no_look_ahead, random_market

MARKET = random_market(160, 3)
DATES = pd.to_datetime(["2020-01-15", "2020-02-29", "2020-05-01"])  # The second is a Saturday.
TABLE = pd.DataFrame({"A1": [0.4, 1, np.nan], "A0": [0.6, np.nan, 0.5]}, DATES)
ROWS = [[0.6, 0.4, 0], [0, 1, 0], [0.5, 0, 0]]


def replay(table=TABLE, market=MARKET, **more):
    return rf.backtest(market, rf.TargetWeights(table), **{"rebalance": "signal", **more})


def test_its_dates_are_the_schedule_and_move_forward():
    run = replay(TABLE.asfreq("D"))
    assert run.targets.index.strftime("%m-%d").tolist() == ["01-15", "03-02", "05-01"]
    assert run.targets.to_numpy().tolist() == ROWS
    assert run.warnings == ()


def test_on_another_schedule_the_last_row_so_far_counts():
    targets = replay(rebalance="monthly").targets
    assert targets.to_numpy().tolist() == [ROWS[i] for i in (0, 0, 1, 1, 2, 2, 2)]


def test_before_the_first_row_nothing_is_traded():
    run = replay(TABLE[1:], rebalance="monthly")
    assert run.trades["decided"].min() == pd.Timestamp("2020-03-31")
    assert "begin on 2020-02-29" in " ".join(run.warnings)


def test_rounded_weights_are_scaled_back_and_a_mandate_is_kept():
    np.testing.assert_allclose(replay(TABLE * 1.002).targets[:2], ROWS[:2])
    assert replay(mandate={"max_weight": 0.5}).targets.iloc[0].tolist() == pytest.approx(
        [0.5, 0.5, 0]
    )


def test_another_vendors_tickers_match_with_a_note():
    run = replay(market=rf.Market(MARKET.prices.add_suffix(".T")))
    assert run.targets.to_numpy().tolist() == ROWS
    assert "A1 as A1.T" in run.decisions["message"].iloc[0]


def test_no_look_ahead():
    assert_no_look_ahead(rf.TargetWeights(TABLE), MARKET, rebalance="signal", window=None)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (100 * TABLE, "2020-01-15 add up to 100"),
        (-TABLE, "A short needs"),
        (TABLE.add_prefix("X"), "no asset 'XA1'"),
        (TABLE.shift(freq="999D"), "prices end on"),
        (TABLE.iloc[0], "use FixedWeights"),
    ],
)
def test_refusals(table, cause):
    with pytest.raises(rf.InputError, match=cause):
        replay(table)


def test_a_floor_may_use_the_cash_of_an_asset_that_is_not_listed():
    prices = MARKET.prices.copy()
    prices.iloc[:100, 1] = np.nan
    run = replay(TABLE[:1], rf.Market(prices), mandate={"min_weight": {"A0": 0.7, "A2": 0.1}})
    assert run.targets.iloc[0].tolist() == pytest.approx([0.7, 0, 0.1])
