"""Does minimum variance beat 1/N on other stocks and in other years, or only on this history?"""

import argparse
from pathlib import Path

import rollfolio as rf


def main(folder, quick=False):
    study = rf.compare(
        rf.sample_market(),
        {"1/N": rf.EqualWeight(), "min-var": rf.Markowitz()},
        resampling=rf.Resampling(3 if quick else 50, assets=10, years=3),
        cost_bps=10,
        folder=folder,
    )
    table = rf.summary(study).join(study.design).pivot(index="sample", columns="strategy")
    calmer = table["volatility", "min-var"] < table["volatility", "1/N"]
    better = table["sharpe", "min-var"] > table["sharpe", "1/N"]
    print(f"min-var has the lower volatility in {calmer.sum()} of {len(table)} samples,")
    print(f"and the higher Sharpe ratio in {better.sum()}.")
    rf.write_html(study, folder / "report.html")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default="results/study_resampling", help="the result folder"
    )
    main(parser.parse_args().out)
