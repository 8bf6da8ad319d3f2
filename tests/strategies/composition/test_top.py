import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import random_market, rich_market

MARKET = rich_market(140, 8)


def held(top, market=MARKET, **more):
    weights = rf.allocate(market, top, 60, **more).weights
    return weights[weights > 0].to_dict()


def test_it_is_the_strategy_on_a_market_of_the_best():
    best = MARKET.features["score"].iloc[-1].nlargest(4).index
    alone = rf.allocate(MARKET.subset(best), rf.Markowitz(), 60, mandate=rf.Mandate(max_weight=0.3))
    top = rf.allocate(MARKET, rf.Top(4, "score", rf.Markowitz()), 60, mandate={"max_weight": 0.3})
    np.testing.assert_allclose(top.weights[best], alone.weights, atol=1e-9)
    assert (top.status, top.objective) == ("optimal", pytest.approx(alone.objective))


def test_a_tie_goes_by_name_whatever_the_order_of_the_columns():
    top = rf.Top(2, lambda window: window.assets == "A5")
    for market in (MARKET, MARKET.subset(MARKET.assets[::-1])):
        assert held(top, market) == {"A0": 0.5, "A5": 0.5}


def test_an_asset_with_no_score_or_no_room_takes_no_place():
    top = rf.Top(3, lambda window: {"A1": 3, "A2": 2, "A3": np.nan, "A4": -1})
    assert held(top, mandate={"max_weight": {"A1": 0}}) == {"A2": 0.5, "A4": 0.5}


def test_before_there_are_scores_the_decision_fails():
    market = random_market(140, 8, features={"late": MARKET.prices["2020-05-01":]})
    statuses = rf.backtest(market, rf.Top(2, "late"), window=60).decisions["status"]
    assert statuses.tolist() == ["failed", "failed", "ok", "ok"]


def test_under_a_cap_on_turnover_it_moves_towards_the_best():
    top, holdings = rf.Top(1, lambda window: {"A1": 1}, rf.Markowitz()), pd.Series({"A0": 1.0})
    moved = held(top, mandate={"max_turnover": 0.1}, holdings=holdings)
    assert (moved["A0"], moved["A1"]) == pytest.approx((0.9, 0.1), abs=1e-6)


@pytest.mark.parametrize(
    ("by", "complaint"),
    [("scor", "Did you mean 'score'"), (lambda window: window.returns, "one number for each")],
)
def test_scores_that_cannot_be_had(by, complaint):
    with pytest.raises(rf.InputError, match=complaint):
        held(rf.Top(2, by))


def test_a_failure_says_that_only_the_best_were_on_offer():
    strategy, mandate = rf.Top(2, lambda window: window.values[-1]), rf.Mandate(max_weight=0.3)
    with pytest.raises(rf.Infeasible, match="Among the 2 that score highest: The caps"):
        rf.allocate(rf.sample_market(), strategy, mandate=mandate)


def test_a_cut_inside_a_large_tie_warns():
    def warning(n, scores):
        return rf.allocate(MARKET, rf.Top(n, lambda window: scores), 60).warning

    ratings = [2, 1, 1, 1, 1, 1, 0, 0]
    assert "5 assets tie at a score of 1 for 2 of the top 3" in warning(3, ratings)
    assert warning(6, ratings) == warning(7, ratings) == ""


@pytest.mark.parametrize("scores", ["high", ["1.5"] * 8, {"A0": 1.0, "A1": "buy"}])
def test_a_score_that_is_text_is_refused(scores):
    with pytest.raises(
        rf.InputError, match="one number for each of the 8 assets, but it gave the text"
    ):
        held(rf.Top(2, lambda window: scores))


def test_a_weight_in_an_asset_that_was_not_chosen_stays_in_cash():
    top = rf.Top(1, lambda window: {"A1": 1}, rf.FixedWeights({"A0": 0.5, "A1": 0.5}))
    assert held(top) == {"A1": 0.5}
    assert "A0 stays in cash" in rf.allocate(MARKET, top, 60).warning
