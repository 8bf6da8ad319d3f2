"""study.toml in Python: twelve runs over windows and covariance estimates, within a mandate.

python examples/study_grid.py
"""

from pathlib import Path

from rollfolio.data import sample_market
from rollfolio.engine import Grid, Mandate, compare
from rollfolio.reports import summary, write_html
from rollfolio.strategies import EqualWeight, LowerL1, Markowitz

STRATEGIES = {
    "equal-weight": EqualWeight(),
    "min-var": Grid(Markowitz(), covariance=["sample", "ledoit-wolf"]),
    "downside": LowerL1(threshold="mean"),
}
GRID = {"window": [126, 252, 504]}
SETTINGS = {
    "rebalance": "monthly",
    "cost_bps": 10,
    "start": "2005-01-01",
    "mandate": Mandate(max_weight=0.2, class_limits={"Energy": 0.15}),
}


def main(folder, quick=False):
    market = sample_market().subset(end="2005-06-30" if quick else None)
    study = compare(
        market, STRATEGIES, grid=GRID, folder=folder, jobs=1 if quick else 2, **SETTINGS
    )
    print(summary(study)[["cagr", "volatility", "sharpe", "turnover"]].round(3).to_string())
    write_html(study, folder / "report.html")


if __name__ == "__main__":
    main(Path("results/study_grid"))
