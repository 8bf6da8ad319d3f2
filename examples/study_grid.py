"""study.toml in Python: twelve runs over windows and covariance estimates, within a mandate."""

import argparse
from pathlib import Path

import rollfolio as rf

STRATEGIES = {
    "equal-weight": rf.EqualWeight(),
    "min-var": rf.Grid(rf.Markowitz(), covariance=["sample", "ledoit-wolf"]),
    "downside": rf.LowerL1(threshold="mean"),
}
GRID = {"window": [126, 252, 504]}
SETTINGS = {
    "rebalance": "monthly",
    "cost_bps": 10,
    "start": "2005-01-01",
    "mandate": rf.Mandate(max_weight=0.2, class_limits={"Energy": 0.15}),
}


def main(folder, quick=False):
    market = rf.sample_market().subset(end="2005-06-30" if quick else None)
    study = rf.compare(
        market, STRATEGIES, grid=GRID, folder=folder, jobs=1 if quick else 2, **SETTINGS
    )
    print(rf.summary(study)[["cagr", "volatility", "sharpe", "turnover"]].round(3).to_string())
    rf.write_html(study, folder / "report.html")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="results/study_grid", help="the result folder")
    main(parser.parse_args().out)
