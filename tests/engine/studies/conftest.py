import pandas as pd
import pytest

from rollfolio.engine import Allocation, Chart, Grid, Mandate, Resampling, compare
from rollfolio.strategies import LowerL1
from support import random_market


def momentum(window, top=3):
    growth = (1 + window.returns).prod()
    chart = Chart(growth.reset_index(drop=True).to_frame("growth"), "asset", "growth", (0, 1.0))
    details = {"best": growth.max(), "leader": str(growth.idxmax()), "chart": lambda: chart}
    return Allocation(pd.Series(1 / top, growth.nlargest(top).index), details=details)


@pytest.fixture(scope="session")
def job():
    """The arguments of a study with a grid of each kind and samples: 12 runs."""
    prices = random_market().prices
    return {
        "market": random_market(
            features={"size": prices.iloc[::20]}, volumes=prices * 1e3, benchmark_weights="equal"
        ),
        "strategies": {"lower": LowerL1(), "momentum": Grid(momentum, top=[2, 3])},
        "grid": {"window": [40, 60]},
        "resampling": Resampling(2, assets=6, years=0.5),
        "cost_bps": 10,
        "impact": 1.0,
        "flows": 0.01,
        "mandate": Mandate(max_active=0.9, exposure_limits={"size": 1e3}),
    }


@pytest.fixture(scope="session")
def serial(job):
    """That study, made in this process and kept in memory."""
    return compare(**job)


@pytest.fixture(scope="session")
def assert_same_study():
    """Equal to the last bit and in every label and type, but for the seconds that solves took."""

    def same_table(a, b):
        assert type(a) is type(b)
        if a is not None:
            assert a.equals(b)
            assert [(x.dtype, x.name) for x in a.axes] == [(x.dtype, x.name) for x in b.axes]

    def same_run(a, b):
        assert (a.strategy, a.status, a.settings) == (b.strategy, b.status, b.settings)
        for name in ("accounts", "targets", "positions", "trades", "turnover", "details", "events"):
            same_table(getattr(a, name), getattr(b, name))
        same_table(a.decisions.drop(columns="seconds"), b.decisions.drop(columns="seconds"))
        for name in ("prices", "benchmark", "indicators", "classes", "membership", "cash_rate"):
            same_table(getattr(a.market, name), getattr(b.market, name))
        for name in ("volumes", "benchmark_weights", "benchmark_quoted"):
            same_table(getattr(a.market, name), getattr(b.market, name))
        assert list(a.market.features) == list(b.market.features)
        for name, feature in a.market.features.items():
            same_table(feature, b.market.features[name])
        assert (a.aim, a.warnings) == (b.aim, b.warnings)
        assert a.charts.keys() == b.charts.keys()
        for name, chart in a.charts.items():
            same_table(chart.lines, b.charts[name].lines)
            assert (chart.x_label, chart.point) == (b.charts[name].x_label, b.charts[name].point)

    def same_study(a, b):
        assert (list(a), a.trials, a.failures) == (list(b), b.trials, b.failures)
        same_table(a.design, b.design)
        for name in a:
            same_run(a[name], b[name])

    return same_study


@pytest.fixture
def started():
    """A ``progress`` that is also the list of the runs that were really made."""

    class Started(list):
        def __call__(self, name, share):
            if share == 0:
                self.append(name)

    return Started()
