"""Each paper's method against the plain alternative: out of sample, after costs, with intervals.

    python examples/what_held.py DATA

DATA holds sp500/prices.csv.gz, sp500/entries-and-exits.csv.gz and sp500/index.csv, and
japan/weekly.csv. docs/benchmarks.md describes them.
docs/what-held.md sums up what this prints.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import rollfolio as rf

COST_BPS = 10
RATIOS = ("sharpe", "information_ratio")  # Higher is better. The other measures are risks.
KERNEL = {"rebalance": "monthly", "mandate": rf.Mandate(net=(0, 1))}  # Both may hold cash.
TAX = rf.Tax(0.238, short_term=0.408, lots="hifo", wash_sale_days=30)  # Near the top US rates.

STRATEGIES = {
    "1/N": rf.EqualWeight(),
    "minimum variance": rf.Markowitz(),
    "satisficing": rf.Satisficing(),
    "sparse": rf.SparseMeanVariance(),
    "sparse, bandwidth 3": rf.SparseMeanVariance(bandwidth=3),
    "seeded GA": rf.InformationRatioGA(),
    "robust tracker": rf.RobustTracker(40, turnover_penalty="costs"),
    "plain tracker": rf.RobustTracker(40, eta=0, mean_radius=0, turnover_penalty="costs"),
}
CONTESTS = [
    ("minimum variance", "1/N"),
    ("satisficing", "1/N"),
    ("sparse", "minimum variance"),
    ("sparse, bandwidth 3", "minimum variance"),
    ("seeded GA", "1/N"),
    ("robust tracker", "plain tracker"),
]


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def stock_markets(folder):
    """Stocks that survived the whole time, and the index's members while they were members."""
    survivors = read(folder / "prices.csv.gz").loc["2010":].dropna(axis=1)
    members = read(folder / "entries-and-exits.csv.gz").loc["2013-02-28":"2018-02-27"]
    members = members[members.count(axis=1) > 400].dropna(axis=1, how="all")  # Near-empty days.
    index, yen = read(folder / "index.csv")["Close"], rf.sample_market().indicators
    return {
        name: rf.Market(prices, benchmark=index, indicators=yen)
        for name, prices in {"Survivors": survivors, "Members": members}.items()
    }


def verdict(run, plain, measure):
    """One row: both measures, the difference with its 95% interval, and what that allows."""
    found = rf.difference(run, plain, measure)
    sign, scale = (1, 1) if measure in RATIOS else (-1, 100)
    low, high = found.interval
    ours, theirs = (rf.summary(each).iloc[0] for each in (run, plain))
    return {
        "measure": measure,
        "its": f"{scale * ours[measure]:.2f}",
        "plain": f"{scale * theirs[measure]:.2f}",
        "difference": f"{scale * found.estimate:+.2f} ({scale * low:+.2f} to {scale * high:+.2f})",
        "turnover": f"{ours['turnover']:.0%} v {theirs['turnover']:.0%}",
        "failed": sum(each.decisions["status"].eq("failed").sum() for each in (run, plain)),
        "verdict": "not shown" if low <= 0 <= high else "better" if sign * low > 0 else "worse",
    }


def after_tax(run):
    """One row: the run's return, and that of its targets when a taxable account follows them."""
    terms = {"cost_bps": COST_BPS, "order_sizing": run.settings.order_sizing, "tax": TAX}
    taxed = rf.backtest(run.market, rf.TargetWeights(run.targets), "signal", **terms)
    before, after = (rf.summary(each).iloc[0] for each in (run, taxed))
    return {
        "turnover": f"{before['turnover']:.0%}",
        "without tax": f"{before['cagr']:.1%}",
        "after tax paid": f"{after['cagr']:.1%}",
        "after selling out": f"{after['liquidation_cagr']:.1%}",
    }


def contests(runs):
    return {
        f"{name} v {plain}": verdict(runs[name], runs[plain], runs[name].aim)
        for name, plain in CONTESTS
    }


def kernel_runs(market, weeks, target=0.08):
    """The kernel and lower-L1, on the same history."""
    kernel = rf.KernelAllocation(target, history=weeks, cost_bps=COST_BPS)
    terms = {"window": kernel.rows_needed(market.periods_per_year), "cost_bps": COST_BPS, **KERNEL}
    pair = {"kernel": kernel, "lower-L1": rf.LowerL1(target)}
    return {name: rf.backtest(market, strategy, **terms) for name, strategy in pair.items()}


def kernel_contest(runs):
    """Holding cash lowers risk, so the Sharpe ratio is compared too."""
    run, plain = runs["kernel"], runs["lower-L1"]
    return {f"kernel v lower-L1, {by}": verdict(run, plain, by) for by in (run.aim, "sharpe")}


def show(title, market, rows):
    span = f"{market.dates[0]:%Y-%m} to {market.dates[-1]:%Y-%m}"
    print(f"\n{title}: {len(market.assets)} assets, {span}. Risks are in % a year.")
    print(pd.DataFrame(rows).T.to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", metavar="DATA", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")  # The files' flaws are known, and failures are counted.
    weekly = read(data / "japan/weekly.csv")
    japan = rf.Market(weekly.drop(columns="USDJPY"), indicators=weekly[["USDJPY"]])
    show("Japan", japan, kernel_contest(kernel_runs(japan, weeks=260)))
    for title, market in stock_markets(data / "sp500").items():
        study = rf.compare(market, STRATEGIES, rebalance="quarterly", window=252, cost_bps=COST_BPS)
        runs = dict(study.items()) | kernel_runs(market, weeks=104)
        show(title, market, contests(runs) | kernel_contest(runs))
        show(f"{title} after tax", market, {name: after_tax(run) for name, run in runs.items()})
