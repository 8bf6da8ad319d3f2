"""Strategies within strategies, from a study file and from flags."""

from pathlib import Path

import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.cli import catalogue
from rollfolio.cli.assembly import from_flags
from rollfolio.cli.request import Request
from rollfolio.cli.study_file import read_study

STUDY = """\
[data]
prices = "prices.csv"
assets = ["A0", "A1", "A2", "A3"]
features = { score = "prices.csv" }

[settings]
window = 40
start = 2020-10-01

[strategies.mix]
use = "blend"
parts = { calm = 0.7, equal-weight = 0.3 }

[strategies.calm]
use = "volatility-target"
volatility = 0.1
strategy = { use = "top", n = 3, by = "score", then = "inverse-volatility" }

[strategies.tuned]
years = 0.25
grid = { use = "top", by = "score", grid.n = [1, 2] }

[strategies.replay]
use = "target-weights"
table = "@targets.csv"
"""
CALM = rf.VolatilityTarget(rf.Top(3, "score", rf.InverseVolatility()), 0.1)


def test_a_study_file_nests_strategies_as_python_does(rollfolio, market):
    Path("s.toml").write_text(STUDY)
    Path("targets.csv").write_text("date,A0,A1\n2020-01-01,60%,40%\n2020-12-01,20%,80%\n")
    rollfolio("run s.toml --out out")
    assert "4 of 4 runs are in out already" in rollfolio("run s.toml --out out").err
    prices = market.prices.iloc[:, :4]
    dates = pd.to_datetime(["2020-01-01", "2020-12-01"])
    strategies = {
        "mix": rf.Blend([(CALM, 0.7), (rf.EqualWeight(), 0.3)]),
        "calm": CALM,
        "tuned": rf.Tuned(rf.Grid(rf.Top(1, "score"), n=[1, 2]), years=0.25),
        "replay": rf.TargetWeights(pd.DataFrame({"A0": [0.6, 0.2], "A1": [0.4, 0.8]}, dates)),
    }
    same = rf.Market(prices, features={"score": prices})
    expected = rf.compare(same, strategies, window=40, start="2020-10-01")
    pd.testing.assert_frame_equal(rf.load_study("out").value, expected.value, check_freq=False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("MinimumCVaR:level=90%", rf.MinimumCVaR(0.9)),
        ("minimum-cvar", rf.MinimumCVaR()),
        ("markowitz:covariance={use=ewma,half-life=60}", rf.Markowitz(covariance=rf.EWMA(60))),
        (
            "volatility-target:volatility=10%,strategy={use=top,n=3,by=score,then=inverse-volatility}",
            CALM,
        ),
        (
            "top:n=1,by={use=momentum,skip=0},above=0,otherwise=2510",
            rf.Top(1, rf.Momentum(skip=0), above=0, otherwise="2510"),
        ),
        ("top:n=3,by=1306", rf.Top(3, "1306")),
        (
            "blend:parts=[[{use=lower-l1},0.6],[markowitz,0.4]]",
            rf.Blend([(rf.LowerL1(), 0.6), (rf.Markowitz(), 0.4)]),
        ),
        (
            "tuned:grid={use=markowitz,grid.window=[126,252]}",
            rf.Tuned(rf.Grid(rf.Markowitz(), window=[126, 252])),
        ),
        (
            "top:n=3,by=score,grid.then=[markowitz,lower-l1]",
            rf.Grid(rf.Top(3, "score", rf.Markowitz()), then=[rf.Markowitz(), rf.LowerL1()]),
        ),
    ],
)
def test_a_flag_does_too(text, expected):
    (made,) = from_flags([text], Request()).values()
    assert repr(made) == repr(expected)


def test_a_part_or_a_parameter_may_be_the_users_function(tmp_path):
    (tmp_path / "mine.py").write_text("def f(window, k=1): return k")
    (tmp_path / "s.toml").write_text(
        '[strategies.top]\nn = 2\nby = "mine.py:f"\nthen = { use = "mine.py:f", k = 7 }\n'
        '[strategies.own]\nuse = "mine.py:f"\n'
        'grid.k = [{ use = "fractions:Fraction", numerator = 3 }, { use = "x" }]'
    )
    top, own = read_study(tmp_path / "s.toml").strategies.values()
    assert own.axes["k"] == [3, {"use": "x"}]
    assert (top.by(None), top.then(None)) == (1, 7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('use = "blend"\nparts = { s = 1 }', "not be its own"),
        ('use = "blend"\nparts = ["markowitz"]', "give each strategy its share"),
        ('use = "blend"\nparts = { markowits = 1 }', "Did you mean 'markowitz'"),
        ('use = "top"\nn = 2\nby = "x"\nthen = { n = 1 }', "Say which strategy a part is"),
        ('use = "top"\nn = 2\nby = "x"\nthen = 5', "5 is not a strategy"),
        ('use = "tuned"\ngrid.window = [20, 40]', "Say which strategy"),
        ('use = "tuned"\ngrid = "markowitz"', "Give Tuned a Grid"),
        ('use = "target-weights"\ntable = "targets.csv"', "write @targets.csv"),
    ],
)
def test_a_mistake_in_a_part_is_told_with_its_strategy(keys, message, tmp_path):
    (tmp_path / "s.toml").write_text(f"[strategies.s]\n{keys}")
    with pytest.raises(rf.InputError, match=rf"line 1, in \[strategies.s\]: .*{message}"):
        read_study(tmp_path / "s.toml")


def test_the_catalogue_has_every_public_class_once():
    classes = [n for n in rf.strategies.__all__ if isinstance(getattr(rf, n), type)]
    kinds = (catalogue.SHIPPED, catalogue.COVARIANCES, catalogue.SCORES)
    assert sorted(name for kind in kinds for name in kind.values()) == sorted(classes)
    released = {"equal-weight", "fixed-weights", "lower-l1", "kernel", "robust-tracker", "sparse"}
    assert released | {"information-ratio", "inverse-volatility"} <= catalogue.SHIPPED.keys()


def test_a_ready_score_goes_by_its_name():
    (made,) = from_flags(["top:n=5,by=low-volatility"], Request({"sample_data": True})).values()
    assert made == rf.Top(5, rf.LowVolatility())
