"""What a seed draws: a market, a strategy, a mandate and settings.

To add a feature, add a line to ``DRAWS``. Each line has a random stream of its own, seeded by its
name, so a new line changes none of the other draws.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd

import rollfolio as rf
from awkward import NAMES, awkward_prices, fickle

CAPITAL = 1e5


class Dice:
    """The random stream of one seed and one name, with tables on the given dates."""

    def __init__(self, seed, name, dates=None):
        self.rng, self.dates = np.random.default_rng([seed, zlib.crc32(name.encode())]), dates
        self.seed = seed

    def choose(self, *options):
        return options[self.rng.integers(len(options))]

    def maybe(self, *options, chance=0.25):
        """One of the options, or None, which leaves the default."""
        return self.choose(*options) if self.rng.random() < chance else None

    def some_dates(self, count):
        """Dates in order, after the rows that the first window needs."""
        return self.dates[np.sort(self.rng.choice(range(36, len(self.dates)), count, False))]

    def table(self, low, high, every=1):
        dates = self.dates[::every]
        return pd.DataFrame(self.rng.uniform(low, high, (len(dates), len(NAMES))), dates, NAMES)

    def by_asset_and_date(self, most):
        return self.choose(most, {"B": most, "*": most / 5}, self.table(0, most, every=25))


def prices(dice):
    daily = awkward_prices(dice.rng)
    if dice.rng.random() < 0.75:
        return daily
    rows = daily[daily.index.day_of_week < 4]
    return rows.set_axis(pd.date_range("2015-01-31", periods=len(rows), freq="ME"))


def volumes(dice):
    """From a tenth of the capital a day to many times it, with days on which nothing trades."""
    traded = dice.table(0.5, 1.5) * CAPITAL * 10 ** dice.rng.uniform(-1, 1.5, len(NAMES))
    return traded.mask(dice.table(0, 1) < dice.choose(0, 0.05, 0.2), 0.0)


def membership(dice):
    members = dice.table(0, 1, every=20).assign(A=1) > 0.2
    return dice.maybe(members.reindex(dice.dates, method="ffill"))


def benchmark_weights(dice):
    """Dated weights. Only the later rows have D, which may be listed late."""
    table = dice.table(0.5, 1.5, every=dice.choose(15, 40))
    table.iloc[:2, NAMES.index("D")] = 0
    table = table.assign(**dict.fromkeys(dice.choose("", "E", "CEF"), 0.0))
    return table.div(table.sum(axis=1), axis=0)


def classes(dice):
    sectors = dict(zip(NAMES, "PPPQQQ", strict=True))
    both = pd.DataFrame({"sector": sectors, "country": dict(zip(NAMES, "UVUVUV", strict=True))})
    return dice.choose(sectors, both)


def max_weight(dice):
    """The dated caps ban some assets for a while. A is always allowed."""
    dated = dice.table(0.4, 0.9, every=20).mask(dice.table(0, 1, every=20) < 0.1, 0.0)
    plain = dice.maybe(0.5, {"B": 0.1}, {"F": 0, "*": 0.7})
    return plain or dice.maybe(dated.assign(A=np.nan), chance=0.15)


def frozen(dice):
    return dice.table(0, 1, every=dice.choose(6, 17)) < 0.2


def flows(dice):
    """With each fill, on dates, or recurring. The largest withdrawal empties the account."""
    sizes = dice.rng.choice([-2, -0.8, -0.4, -0.1, -0.02, 0.05, 0.3, 2], 4)
    dated = dict(zip(dice.some_dates(4), CAPITAL * sizes, strict=True))
    plain = dice.maybe(0.03 * CAPITAL, -0.02 * CAPITAL, dated, dated, dated, chance=0.55)
    return plain or dice.maybe(recurring(dice), chance=0.5)


def recurring(dice):
    """Flows on their own schedule. The account may be emptied, and be filled again."""
    start, end = dice.some_dates(2)
    saving = rf.Recurring(0.1 * CAPITAL, dice.choose("weekly", "monthly"), indexed=True)
    spending = rf.Recurring(-0.01 * CAPITAL, share=-0.1, start=start)
    refill = rf.Recurring(0.5 * CAPITAL, "2W", start=end)
    return dice.choose(saving, [saving, spending], [saving, {start: -9e9}], [refill, {start: -9e9}])


def per_share(shares, prices):
    return 0.02 * np.abs(shares)


def diversified(x, window):
    return cp.sum_squares(x) <= 0.4


def within_limits(weights, window):
    """The engine refuses a function's answer that breaks the mandate, so this takes the nearest."""
    weights = pd.Series(weights)
    return rf.FixedWeights(weights / max(weights.sum(), 1))(window)


def changeable(seed, net):
    return lambda window: within_limits(fickle(seed, net, short=0)(window), window)


def two_at_a_time(window):
    """Evens out two holdings, and leaves the others alone."""
    weights = window.holdings
    if weights.sum() < 0.5:
        return rf.EqualWeight()(window)
    pair = sorted(window.assets)[window.date.day_of_year % 3 :][:2]
    return within_limits(weights.mask(weights.index.isin(pair), weights[pair].mean()), window)


def replica(window):
    return within_limits(window.benchmark_weights, window)


def covariance(dice):
    vendors = rf.FactorModel(["beta"], {"beta": {"beta": 0.02}}, specific=0.2)
    return dice.choose("sample", vendors, rf.FactorModel(["beta", "class"]))


def simple_strategy(dice):
    risk = covariance(Dice(dice.seed, "covariance"))
    return dice.choose(
        changeable(1, net=1),
        changeable(2, net=0.7),
        two_at_a_time,
        two_at_a_time,
        rf.EqualWeight(),
        rf.FixedWeights({"A": 0.4, "C": 0.3, "E": 0.3}),
        rf.TargetWeights(dice.table(0, 1 / len(NAMES), every=20)),
        rf.InverseVolatility(),
        rf.RiskParity(covariance=risk),
        rf.HierarchicalRiskParity(),
        rf.Markowitz(covariance=risk),
        rf.Satisficing(-5.0),
        rf.MinimumCVaR(),
        rf.LowerL1(),
        rf.MeanVariance("score"),
        rf.MeanVariance("score", active=True, covariance=risk),
        rf.SparseMeanVariance("correlation"),  # The default graph follows the order of the columns.
        rf.RobustTracker(3, covariance=risk),
        rf.InformationRatioGA(population=6, generations=3),
        rf.InformationRatioGA("exact"),
        rf.KernelAllocation(0.0, threshold=0.05, lags=1, horizon=1, history=11, refit_every=8),
    )


def top(dice, part):
    options = dice.choose({}, {"buffer": 1}, {"above": 0.05}, {"above": 0.0, "otherwise": "A"})
    return rf.Top(4, dice.choose("score", "score", rf.Momentum(1, 0.2)), part, **options)


def strategy(dice, depth=2):
    if not depth or dice.rng.random() < 0.6:
        return simple_strategy(dice)
    part = strategy(dice, depth - 1)
    return dice.choose(
        top(Dice(dice.seed, "top"), part),
        rf.Blend([(part, 0.6), (simple_strategy(dice), 0.4)]),
        rf.VolatilityTarget(part, 0.1),
        rf.Tuned(rf.Grid(part, max_weight=[0.6, 1.0])),
    )


def neutral_wrapper(dice):
    return dice.choose(
        lambda part: rf.Blend([(part, 1)]),
        lambda part: rf.Top(len(NAMES), "score", part),
        lambda part: rf.Tuned(rf.Grid(part)),
    )


def benchmark_holder(dice):
    indexer = rf.MeanVariance("flat", active=True)
    holder = dice.choose(replica, indexer, rf.RobustTracker(None))
    return dice.choose(holder, neutral_wrapper(dice)(holder))


# By "group.keyword", how to draw each argument. The group "rules" holds what only a rule uses.
DRAWS = {
    "market.volumes": volumes,
    "market.membership": membership,
    "market.benchmark_weights": benchmark_weights,
    "market.benchmark": lambda d: (0.98 + d.table(-0.01, 0.01)["A"]).cumprod(),
    "market.indicators": lambda d: 100 + d.table(-1, 1)["A"].cumsum().rename("rate"),
    "market.classes": classes,
    "market.cash_rate": lambda d: d.maybe(0.04),
    "market.inflation": lambda d: (1 + d.table(0, 0.02, every=10)["A"]).cumprod(),
    "market.dividends": lambda d: d.maybe(d.table(0, 0.01, every=12)),
    "features.score": lambda d: d.table(-0.1, 0.2, every=10),
    "features.beta": lambda d: d.table(0.5, 1.3, every=30),
    "features.flat": lambda d: d.table(0, 0, every=1000),
    "mandate.min_weight": lambda d: d.maybe(-0.3, -0.3, 0.02),
    "mandate.max_weight": max_weight,
    "mandate.class_limits": lambda d: d.maybe({"Q": 0.4}, {"P": (0.3, 0.8)}, chance=0.15),
    "mandate.exposure_limits": lambda d: d.maybe({"beta": 1.0}, chance=0.1),
    "mandate.max_turnover": lambda d: d.maybe(0.03, 0.2),
    "mandate.max_gross": lambda d: d.maybe(1.6),
    "mandate.max_active": lambda d: d.maybe(0.25, chance=0.1),
    "mandate.max_tracking_error": lambda d: d.maybe(0.02, 0.1, chance=0.1),
    "mandate.max_volatility": lambda d: d.maybe(0.05, 0.15, chance=0.1),
    "mandate.risk_model": lambda d: d.maybe("ledoit-wolf", "factor"),
    "mandate.constraints": lambda d: d.maybe([diversified], chance=0.02),
    "mandate.active_class_limits": lambda d: d.maybe({"*": 0.1}, {"P": (0, 0.2)}, chance=0.12),
    "mandate.active_exposure_limits": lambda d: d.maybe({"beta": 0.05}, chance=0.08),
    "mandate.frozen": lambda d: d.maybe(frozen(d), chance=0.15),
    "mandate.max_names": lambda d: d.maybe(3, 4, chance=0.12),
    "mandate.min_position": lambda d: d.maybe(0.1, {"A": 0.2, "*": 0.05}, chance=0.1),
    "mandate.net": lambda d: d.maybe(1, 0.8, 1.3, (0.5, 1), chance=0.2),
    "settings.capital": lambda d: CAPITAL,
    "settings.rebalance": lambda d: d.choose(3, 7, 9, 14, "weekly", "monthly", d.some_dates(12)),
    "settings.window": lambda d: d.choose(20, 20, 30),
    "settings.start": lambda d: d.maybe(d.dates[35]),
    "settings.end": lambda d: d.maybe(d.dates[-8], chance=0.1),
    "settings.first_decision": lambda d: d.maybe("start"),
    "settings.rebalance_offset": lambda d: d.maybe(1, 4, chance=0.15),
    "settings.lag": lambda d: d.choose(0, 0, 1, 1, 2, 3),
    "settings.order_sizing": lambda d: d.choose("auto", "weights", "shares", "shares"),
    "settings.cost_bps": lambda d: d.maybe(d.by_asset_and_date(40), chance=0.5),
    "settings.buy_bps": lambda d: d.maybe(d.by_asset_and_date(50)),
    "settings.sell_bps": lambda d: d.maybe(d.by_asset_and_date(20)),
    "settings.borrow_bps": lambda d: d.maybe(d.by_asset_and_date(300)),
    "settings.extra_cost": lambda d: d.maybe(per_share, chance=0.15),
    "settings.fee": lambda d: d.maybe(5, chance=0.15),
    "settings.min_fee": lambda d: d.maybe(20, chance=0.15),
    "settings.financing_bps": lambda d: d.maybe(150),
    "settings.management_fee_bps": lambda d: d.maybe(150),
    "settings.lot": lambda d: d.maybe(1, 25, {"A": 0, "*": 10}),
    "settings.band": lambda d: d.maybe(0.01, 0.06, chance=0.2),
    "settings.drift": lambda d: d.maybe(0.02, 0.1, chance=0.2),
    "settings.impact": lambda d: d.maybe(0.5),
    "settings.max_participation": lambda d: d.maybe(0.1, 0.5, chance=0.35),
    "settings.flows": flows,
    "settings.rebalance_with": lambda d: None,  # It excludes some others, so only a rule sets it.
    "settings.tax": lambda d: d.maybe(
        rf.Tax(0.3), rf.Tax(0.2, 0.4, lots="hifo", wash_sale_days=40, losses="credit"), chance=0.35
    ),
    "settings.stale_after": lambda d: d.maybe(1, 4),
    "settings.delisting_haircut": lambda d: d.maybe(0.3),
    "rules.frozen": frozen,
    "rules.recurring": recurring,
    "rules.neutral_wrapper": neutral_wrapper,
    "rules.benchmark_holder": benchmark_holder,
}


@dataclass(frozen=True, eq=False)
class Case:
    """One backtest's inputs. ``drawn`` has the values of ``DRAWS``, with None for a default."""

    seed: int
    prices: pd.DataFrame
    strategy: object
    drawn: dict

    @classmethod
    def of(cls, seed):
        table = prices(Dice(seed, "prices"))
        drawn = {name: draw(Dice(seed, name, table.index)) for name, draw in DRAWS.items()}
        return cls(seed, table, strategy(Dice(seed, "strategy", table.index)), drawn)

    def group(self, group):
        """The keywords of one group, without those that are left at their default."""
        return {
            name.removeprefix(f"{group}."): value
            for name, value in self.drawn.items()
            if name.startswith(f"{group}.") and value is not None
        }

    def changed(self, drawn):
        """The case with other draws, or itself if they are the same, which saves a backtest."""
        same = all(self.drawn[name] is value for name, value in drawn.items())
        return self if same else replace(self, drawn=self.drawn | drawn)

    def without(self, *settings):
        """The same case with these settings at their defaults."""
        return self.changed({f"settings.{name}": None for name in settings})

    def dice(self, name):
        return Dice(self.seed, name, self.prices.index)

    @cached_property
    def market(self):
        return rf.Market(self.prices, features=self.group("features"), **self.group("market"))

    @property
    def settings(self):
        return self.group("settings") | {"mandate": rf.Mandate(**self.group("mandate"))}

    @cached_property
    def run(self):
        return rf.backtest(self.market, self.strategy, **self.settings)

    def __str__(self):
        shown = {"strategy": self.strategy, **self.group("mandate"), **self.group("settings")}
        lines = [
            f"  {name} = {'a table' if isinstance(value, pd.DataFrame) else value}"
            for name, value in shown.items()
        ]
        rerun = f"ROLLFOLIO_SEEDS={self.seed}:{self.seed + 1} pytest tests/combinations"
        return "\n".join([f"Case.of({self.seed}), which `{rerun}` runs again:", *lines])
