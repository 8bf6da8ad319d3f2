import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import market_of, random_market


def persistent(rng, rows, columns):
    values = rng.normal(size=(rows, columns))
    for row in range(1, rows):
        values[row] = 0.9 * values[row - 1] + 0.19**0.5 * values[row]
    return values


def planted(seed, assets, strength):
    """Monthly returns that last month's score foretells. With one asset it is an indicator."""
    rng = np.random.default_rng(seed)
    score, dates = persistent(rng, 121, assets), pd.date_range("2000-01", periods=121, freq="ME")
    returns = rng.normal(0, 0.04, score.shape) + strength * np.vstack([0 * score[0], score[:-1]])
    prices, score = pd.DataFrame((1 + returns).cumprod(axis=0), dates), pd.DataFrame(score, dates)
    if assets == 1:
        return rf.Market(prices, indicators=score.set_axis(["score"], axis=1))
    return rf.Market(prices, features={"score": score})


def follower(window):
    if len(window.assets) == 1:
        return [float(window.indicators["score"].iloc[-1] > 0)]
    return (window.features["score"].iloc[-1].rank() > 15) / 15


def signal_of(market):
    return market.features["score"] if market.indicators is None else market.indicators


@pytest.mark.parametrize(("assets", "strength"), [(1, 0.03), (30, 0.005)])
def test_a_planted_signal_beats_all_its_placebos(assets, strength):
    study = rf.compare(planted(0, assets, strength), {"s": follower}, window=2, placebos=19)
    sharpe = {name: run.returns.mean() / run.returns.std() for name, run in study.items()}
    assert max(sharpe, key=sharpe.get) == "s"
    assert (len(study), study.trials, list(study.returns)) == (20, 1, ["s"])
    assert study.design["placebo"].tolist() == list(range(20))


@pytest.mark.parametrize("assets", [1, 30])
def test_noise_comes_first_about_one_time_in_twenty(assets):
    """The score's covariance with the next return stands in for a backtest, which is slower."""
    wins = 0
    for seed in range(100 if assets == 1 else 40):
        market = planted(seed, assets, 0)
        returns = market.prices.pct_change().to_numpy()[1:]
        placebos = rf.Placebos(seed=seed).each(market, rf.Mandate())
        markets = [market, *(placebo.scrambled(market) for placebo in placebos)]
        wins += np.argmax([(signal_of(m).to_numpy()[:-1] * returns).sum() for m in markets]) == 0
    assert wins <= (10 if assets == 1 else 5)


@pytest.mark.parametrize("assets", [1, 3, 30])
def test_a_scrambled_signal_is_another_but_as_persistent(assets):
    market = planted(1, assets, 0)
    real = signal_of(market).copy()
    for placebo in rf.Placebos(5).each(market, rf.Mandate()):
        fake = signal_of(placebo.scrambled(market))
        assert (fake != real).mean(axis=None) > 0.8
        assert np.isin(fake, real).all()
        assert fake.diff().abs().max(axis=None) <= real.diff().abs().max(axis=None)
    assert signal_of(market).equals(real)


@pytest.mark.parametrize("positive", [True, False])
def test_a_trending_signal_keeps_its_changes_its_trend_and_its_mean(positive):
    market = planted(0, 1, 0)
    walk = np.random.default_rng(0).normal(0.01, 0.02, 121).cumsum() - 0.5
    level = pd.DataFrame({"index": np.exp(walk) if positive else walk}, market.dates)
    market = rf.Market(market.prices, indicators=level)
    for placebo in rf.Placebos(5).each(market, rf.Mandate()):
        fake = placebo.scrambled(market).indicators["index"].to_numpy()
        fake = np.log(fake) if positive else fake
        assert np.sort(np.diff(fake)) == pytest.approx(np.sort(np.diff(walk)))
        assert fake.mean() == pytest.approx(walk.mean())
        assert np.abs(fake - walk).max() > 0.01


def test_a_flag_that_turns_on_once_stays_a_flag():
    market = planted(0, 1, 0)
    market = rf.Market(market.prices, indicators=pd.Series(np.arange(121) // 70, market.dates))
    for placebo in rf.Placebos(5).each(market, rf.Mandate()):
        assert np.isin(placebo.scrambled(market).indicators, [0, 1]).all()


def test_swapped_features_keep_each_rows_values_and_blanks_and_need_no_later_row():
    rng = np.random.default_rng(0)
    prices = market_of(rng.normal(0, 0.01, (99, 30))).prices.copy()
    prices.iloc[:40, :5] = prices.iloc[60:, 25:] = np.nan
    score = pd.DataFrame(rng.normal(size=prices.shape), prices.index, prices.columns)
    market = rf.Market(prices, features={"score": score.where(prices.notna())})
    placebo = rf.Placebos().each(market, rf.Mandate())[0]
    real, fake = (each.features["score"] for each in (market, placebo.scrambled(market)))
    assert fake.isna().equals(real.isna())
    assert sorted(fake.iloc[80, :25]) == sorted(real.iloc[80, :25])
    early = placebo.scrambled(market.subset(end=prices.index[50])).features["score"]
    assert early.equals(fake.iloc[:51])


def test_only_the_chosen_strategies_and_signals_are_scrambled(tmp_path, assert_same_study):
    beta = pd.Series(np.arange(8.0), random_market().assets)
    market = random_market(features={"beta": beta, "size": beta})
    limited = rf.Mandate(exposure_limits={"beta": 5})
    assert rf.Placebos().each(market, limited)[0].signals == ("size", "fx")
    job = {
        "strategies": {"1/N": rf.EqualWeight(), "s": lambda w: w.features["size"].iloc[-1] / 28},
        "placebos": rf.Placebos(2, signals="size", strategies="s"),
        "resampling": rf.Resampling(1, assets=6),
        "window": 20,
    }
    study = rf.compare(market, **job, folder=tmp_path)
    assert study.design["placebo"].tolist() == [0, 0, 1, 2]
    assert len({run.value.iloc[-1] for run in study.values()}) == 4
    assert_same_study(rf.load_study(tmp_path), rf.compare(market, **job))


@pytest.mark.parametrize(
    ("market", "placebos", "message"),
    [
        (random_market(indicators=None), 19, "Give the market some"),
        (random_market(), rf.Placebos(signals="fix"), "Did you mean 'fx'"),
        (random_market(), rf.Placebos(strategies="t"), "there is no strategy 't'"),
        (random_market(), True, "count must be a whole number"),
        (random_market(), 10**9, "at most 100,000 runs"),
    ],
)
def test_a_mistake_is_named(market, placebos, message):
    with pytest.raises(rf.InputError, match=message):
        rf.compare(market, {"s": rf.EqualWeight()}, placebos=placebos)
