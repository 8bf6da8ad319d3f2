import numpy as np
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import Mandate, Resampling, backtest, compare
from rollfolio.strategies import EqualWeight, InverseVolatility
from support import random_market

MARKET = random_market(600, 12)
PAIR = {"1/N": EqualWeight(), "1/σ": InverseVolatility()}


def drawn(resampling, market=MARKET, **settings):
    study = compare(market, {"s": EqualWeight()}, resampling=resampling, window=40, **settings)
    return [(tuple(run.market.assets), *run.value.index[[0, -1]]) for run in study.values()]


def test_strategies_meet_the_same_samples_and_each_is_a_true_backtest():
    study = compare(MARKET, PAIR, resampling=Resampling(4, assets=5, years=0.5), window=40)
    assert study.trials == 2
    assert study.design["sample"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    for number in range(1, 5):
        equal, inverse = (study[f"{name} (sample={number})"] for name in PAIR)
        assert equal.market.assets.equals(inverse.market.assets)
        assert (len(equal.market.assets), len(equal.returns)) == (5, 126)
        first, last = equal.value.index[[0, -1]]
        part = Market(MARKET.prices.loc[:last, equal.market.assets])
        alone = backtest(part, InverseVolatility(), window=40, start=first)
        assert inverse.value.equals(alone.value)


def test_the_seed_decides_and_more_samples_keep_the_earlier_ones():
    few, many, other = (
        drawn(Resampling(count, assets=4, years=1, seed=seed))
        for count, seed in ((3, 0), (6, 0), (3, 1))
    )
    assert few == many[:3] != other
    assert len(set(many)) == 6


def test_assets_alone_keep_the_whole_period_and_years_alone_all_assets():
    assert len({sample[1:] for sample in drawn(Resampling(3, assets=4))}) == 1
    assert {sample[0] for sample in drawn(Resampling(3, years=1))} == {tuple(MARKET.assets)}


def test_samples_stay_between_start_and_end():
    samples = drawn(Resampling(10, years=0.5), start="2020-08-01", end="2021-06-30")
    assert all(
        f"{first:%F}" >= "2020-08-01" and f"{last:%F}" <= "2021-06-30" for _, first, last in samples
    )


def test_the_draw_knows_who_is_listed_but_not_who_will_survive():
    prices = MARKET.prices.copy()
    prices.iloc[:300, 0] = np.nan
    delisting = prices.copy()
    delisting.iloc[200:, 1:4] = np.nan
    samples = drawn(Resampling(8, assets=6), Market(delisting))
    assert samples == drawn(Resampling(8, assets=6), Market(prices))
    assert {asset for sample in samples for asset in sample[0]} == set(MARKET.assets[1:])


def test_settings_by_asset_and_class_follow_the_sample():
    mandate = Mandate(max_weight={"A0": 0.2, "*": 1}, class_limits={"Y": 0.9})
    study = compare(
        MARKET,
        {"s": lambda window: np.full(2, 0.2)},
        resampling=Resampling(12, assets=2, years=0.25),
        window=0,
        cost_bps={"A0": 100, "*": 0},
        mandate=mandate,
    )
    paid = [run.accounts["costs"].sum() > 0 for run in study.values()]
    assert paid == ["A0" in run.market.assets for run in study.values()]
    assert len(paid) == 12
    assert 0 < sum(paid) < 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give assets, years or both"),
        ({"assets": 13}, "at most 12 are eligible"),
        ({"years": 3}, "does not fit"),
        ({"years": -1}, "years must be"),
    ],
)
def test_impossible_samples_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        drawn(Resampling(2, **arguments))
