"""Tables 1 to 4 of Orito, Kurazumi, Yamamoto and Tsujimura, on OR-Library's index-tracking sets.

    python examples/information_ratio_tables.py DATA/orlib

Each method is fitted on 100 weeks, and its weights are then held fixed for the next 90. As in the
paper, a GA's figures are means over ten seeds.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import rollfolio as rf

SETS = {1: "Hang Seng", 5: "Nikkei", 6: "S&P 500", 7: "Russell"}
FITTED, HELD = 100, 90

PAPER = {
    "plain": rf.InformationRatioGA("plain", mutation="paper"),
    "dynamic": rf.InformationRatioGA("dynamic", mutation="paper"),
    "selection": rf.InformationRatioGA("selection"),
    "seeds=0": rf.InformationRatioGA(seeds=0, mutation="paper"),
    "seeds=1": rf.InformationRatioGA(seeds=1, mutation="paper"),
    "seeds=all": rf.InformationRatioGA(seeds="all", mutation="paper"),
    "exact": rf.InformationRatioGA("exact"),
}
OURS = {
    "plain, scaled": rf.InformationRatioGA("plain"),
    "seeds=1, scaled": rf.InformationRatioGA(),
    "exact, shrinkage=0.1": rf.InformationRatioGA("exact", shrinkage=0.1),
    "exact, shrinkage=0.5": rf.InformationRatioGA("exact", shrinkage=0.5),
    "max_names=10": rf.InformationRatioGA(max_names=10),
}


def read_set(path):
    """Weekly returns: the index in column 0, then the stocks. The file has no dates."""
    levels = np.array(path.read_text().split()[2:], dtype=float).reshape(-1, 291).T
    dates = pd.date_range("1992-03-06", periods=291, freq="W-FRI")
    return pd.DataFrame(levels, dates).pct_change().iloc[1:]


def trial(strategy, market, held):
    """The ratio in and out of sample, the names held and the seconds taken."""
    started = time.process_time()
    try:
        allocation = rf.allocate(market, strategy, window=FITTED)
    except rf.Infeasible:
        return [np.nan] * 4
    seconds = time.process_time() - started
    active = held.drop(columns=0) @ allocation.weights - held[0]
    later = active.mean() / active.std(ddof=0)
    return [allocation.objective, later, allocation.details["names"], seconds]


def periods(sets, assets=None):
    """Each period's name, the market that is fitted, and the returns that follow."""
    for name, returns in sets.items():
        for period, start in enumerate((0, FITTED), 1):
            part = returns.iloc[start : start + FITTED + HELD, : assets and assets + 1]
            fitted = rf.Market.from_returns(
                part[:FITTED].drop(columns=0), benchmark=part[:FITTED][0]
            )
            yield f"{name} {period}", fitted, part[FITTED:]


def results(sets, strategies, assets=None, seeds=10):
    """A row for each set and period, and for each strategy the four figures of ``trial``."""
    rows = {}
    for name, market, later in periods(sets, assets):
        row = rows[name] = {}
        for label, strategy in strategies.items():
            repeats = 1 if strategy.method in ("selection", "exact") else seeds
            trials = [trial(replace(strategy, seed=seed), market, later) for seed in range(repeats)]
            figures = zip(("in", "out", "names", "seconds"), np.mean(trials, axis=0), strict=True)
            row.update({(figure, label): value for figure, value in figures})
    return pd.DataFrame.from_dict(rows, orient="index")


def overlaps(sets):
    """Table 4: the share of the selected assets that are among as many of the plain GA's largest.

    Weights below 1e-8 are swept away, so the least can be 0.
    """
    rows = {}
    for name, market, _ in periods(sets):
        plain, seeded, selection = (
            rf.allocate(market, PAPER[label], window=FITTED).weights
            for label in ("plain", "seeds=1", "selection")
        )
        selected = selection.index[selection > 0]
        rows[name] = {
            "overlap": selected.isin(plain.nlargest(len(selected)).index).mean(),
            "largest, plain": plain.max(),
            "largest, seeds=1": seeded.max(),
            "least, plain": plain.min(),
            "least, seeds=1": seeded[selected].min(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def show(title, table, cell):
    """Print Markdown, with a last row of means. ``cell`` is a format for the four figures."""
    table = pd.concat([table, table.mean().to_frame("Mean").T])
    labels = table["in"].columns
    print(f"\n{title}\n\n| Set and period | {' | '.join(labels)} |\n|---{'|--:' * len(labels)}|")
    for name, row in table.iterrows():
        cells = [cell.format(**row[:, label]) for label in labels]
        print(f"| {name} | {' | '.join('failed' if 'nan' in text else text for text in cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds indtrack1.txt, 5, 6 and 7")
    parser.add_argument("--seeds", type=int, default=10, help="the runs of each GA")
    folder, seeds = (options := parser.parse_args()).folder, options.seeds
    warnings.simplefilter("ignore", rf.DataWarning)  # The sets are used as published.
    warnings.simplefilter("ignore", rf.RunWarning)  # The tables show what they would warn of.
    sets = {name: read_set(folder / f"indtrack{number}.txt") for number, name in SETS.items()}
    ratios = "{in:.3f} / {out:.2f} ({names:.0f})"
    print("Ratio a week in sample / out of sample (names held)")
    show("Table 1: the first 10 stocks", results(sets, PAPER, 10, seeds), ratios)
    everything = results(sets, PAPER, seeds=seeds)
    show("Table 2: all stocks", everything, ratios)
    show("Table 3: seconds a run, with all stocks", everything, "{seconds:.3f}")
    print("\nTable 4: overlap and extreme weights, with all stocks\n")
    print(overlaps(sets).to_string(float_format="{:.2g}".format))
    show("Beyond the paper, with all stocks", results(sets, OURS, seeds=seeds), ratios)


if __name__ == "__main__":
    main()
