"""Momentum's horizon and breadth, tuned walk-forward, beside the best variant in hindsight."""

import argparse

import rollfolio as rf


def momentum(window):
    return window.returns.sum()


GRID = rf.Grid(rf.Top(5, momentum), n=[3, 5, 10], window=[21, 63, 126, 252])


def main(start="2003-01-01"):
    strategies = {"tuned": rf.Tuned(GRID, by="sharpe", years=3), "fixed": GRID}
    study = rf.compare(rf.sample_market(), strategies, start=start, cost_bps=10)
    table = rf.summary(study)[["cagr", "volatility", "sharpe", "turnover"]]
    fixed = table.drop("tuned").sort_values("sharpe", ascending=False)
    shown = table.loc[[fixed.index[0], "tuned", fixed.index[-1]]]
    shown.insert(0, "", ["best in hindsight", "walk-forward", "worst in hindsight"])
    print(shown.round(3).to_string())
    print(f"\nThe variants' median Sharpe ratio is {fixed['sharpe'].median():.3f}. Months chosen:")
    print(study["tuned"].details["chosen"].value_counts().to_string(header=False))
    return study


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
