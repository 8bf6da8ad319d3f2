"""Small studies of every shape that a report must cope with."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import DataWarning, Market
from rollfolio.engine import Allocation, Chart, Grid, Infeasible, Resampling, compare
from rollfolio.reports import write_html
from rollfolio.strategies import EqualWeight, FixedWeights, InverseVolatility
from support import random_market

MARKUP = '<a href="#x">a&b</a></script><img src=x onerror="document.title=1">'
JAPANESE = "最小分散ポートフォリオ"


@pytest.fixture
def words(tmp_path):
    """Gives the text of a report, without its tags and scripts."""

    def read(results, **options):
        write_html(results, tmp_path / "report.html", **options)
        body = (tmp_path / "report.html").read_text("utf-8").partition("<main>")[2]
        plain = re.sub("<[^>]*>", " ", body.partition("</main>")[0])
        return " ".join(html.unescape(plain).split())

    return read


def momentum(window, names=3, skip=0):
    past = window.returns.iloc[: len(window.returns) - skip].sum()
    return pd.Series(1 / names, past.nlargest(names).index)


def recorder(window):
    """Records one of everything, and meets every kind of trouble."""
    month = window.date.month
    if month == 3:
        raise Infeasible(f"The target is {window.date.day}% too high. {MARKUP}")
    curve = Chart(pd.DataFrame({MARKUP: [1, 4, 9], "b": [2, 3, 5]}), MARKUP, JAPANESE, (1, 4))
    weights = momentum(window, 4)
    risk = (window.returns[weights.index] @ weights).std() * np.sqrt(window.periods_per_year)
    details = {"predicted volatility": risk, "month": month, MARKUP: f"<b>{month % 2}", "c": curve}
    details["always"] = 0.25
    status = {5: "unbounded", 6: "feasible"}.get(month, "optimal")
    warning = "Fell back on the last weights." if month == 7 else ""
    return Allocation(weights, status, 1.0, 0.9 if month == 6 else 1.0, details, warning=warning)


@pytest.fixture(scope="session")
def plain():
    strategies = {"1/N": EqualWeight(), "inverse": InverseVolatility(), "momentum": momentum}
    return compare(random_market(700, cash_rate=0.02), strategies, window=60, cost_bps=10)


@pytest.fixture(scope="session")
def unruly():
    """Names of markup, formulas and Japanese; shorts, a bankruptcy, a delisting and idle cash."""
    base = random_market(700)
    prices = base.prices.rename(columns={"A0": MARKUP, "A1": "トヨタ", "A2": "=1+1", "A3": 7203})
    prices.iloc[400:, 6] = np.nan
    prices.iloc[500:, 7] *= 6
    classes = dict(zip(prices, [MARKUP, "輸送用機器", "X"] * 2, strict=False))
    with pytest.warns(DataWarning):
        market = Market(prices, benchmark=base.benchmark.rename("<i>index</i>"), classes=classes)
    market.notes = (f"A note. {MARKUP}",)
    strategies = {
        JAPANESE: EqualWeight(),
        MARKUP: recorder,
        "=cmd()": lambda window: {"A4": 1.0, "A5": 0.5, "A7": -0.5},
        "cash": lambda window: {},
    }
    return compare(market, strategies, window=60, cost_bps=10, mandate={"min_weight": -1})


@pytest.fixture(scope="session")
def gridded():
    strategies = {
        "1/N": EqualWeight(),
        "momentum": Grid(momentum, names=[1, 2, 3, 4, 5, 6], skip=[0, 5, 20]),
    }
    market = random_market(400)
    return compare(market, strategies, grid={"rebalance": ["monthly", "quarterly"]}, window=60)


@pytest.fixture(scope="session")
def resampled():
    strategies = {"1/N": EqualWeight(), "momentum": Grid(momentum, names=[2, 4])}
    samples = Resampling(8, assets=5, years=1)
    return compare(random_market(700), strategies, resampling=samples, window=60)


@pytest.fixture(scope="session")
def long_named():
    """Funds and strategies whose long names differ only in the middle."""
    names = [
        *(
            f"Global Equity Index Fund {part} Markets Hedged Accumulating"
            for part in ("Developed", "Emerging")
        ),
        *(
            f"投資信託国際インデックス{part}株式ファンド為替ヘッジなし"
            for part in ("先進国", "新興国")
        ),
    ]
    market = Market(random_market(90, 4).prices.set_axis(names, axis=1))
    tilted = FixedWeights({names[0]: 0.7, names[3]: 0.3})
    return compare(market, {names[2]: EqualWeight(), names[3]: tilted}, window=0, capital=1e9)


def extended(window):
    """130/30 on the scores, which it says are its choice. It aims to beat the benchmark."""
    order = window.features["score"].iloc[-1].sort_values().index
    weights = {order[-1]: 0.7, order[-2]: 0.6, order[0]: -0.3}
    return Allocation(weights, details={"chosen": order[-1], "predicted tracking error": 0.1})


extended.aim = "information_ratio"


@pytest.fixture(scope="session")
def rich():
    """Shorts, flows, benchmark weights, placebos, and a benchmark that ends early."""
    base = random_market(500)
    scores = base.prices.pct_change(40).iloc[40::60]
    with pytest.warns(DataWarning):
        market = random_market(
            500,
            benchmark=base.benchmark[:400],
            benchmark_weights="equal",
            features={"score": scores},
        )
    settings = {"window": 60, "cost_bps": 10, "borrow_bps": 50, "flows": 0.05}
    strategies = {"1/N": EqualWeight(), "130/30": extended}
    return compare(market, strategies, placebos=2, mandate={"min_weight": -1}, **settings)
