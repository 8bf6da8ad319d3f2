"""Does minimum variance beat 1/N on other stocks and in other years, or only on this history?

python examples/study_resampling.py
"""

from pathlib import Path

from rollfolio.data import sample_market
from rollfolio.engine import Resampling, compare
from rollfolio.reports import summary, write_html
from rollfolio.strategies import EqualWeight, Markowitz


def main(folder, quick=False):
    study = compare(
        sample_market(),
        {"1/N": EqualWeight(), "min-var": Markowitz()},
        resampling=Resampling(3 if quick else 50, assets=10, years=3),
        cost_bps=10,
        folder=folder,
    )
    table = summary(study).join(study.design).pivot(index="sample", columns="strategy")
    calmer = table["volatility", "min-var"] < table["volatility", "1/N"]
    better = table["sharpe", "min-var"] > table["sharpe", "1/N"]
    print(f"min-var has the lower volatility in {calmer.sum()} of {len(table)} samples,")
    print(f"and the higher Sharpe ratio in {better.sum()}.")
    write_html(study, folder / "report.html")


if __name__ == "__main__":
    main(Path("results/study_resampling"))
