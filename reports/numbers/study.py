"""One pass over a study, keeping what the report needs of each run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, suggest
from ...engine.run import Run
from ...engine.studies.grid import spelled
from ...engine.studies.study import Study
from . import measures
from .incidents import incidents, solver_record
from .run import RunNumbers
from .significance import Evidence, weigh
from .summary import (
    Results,
    as_table,
    benchmark_returns,
    cash_returns,
    measure,
    named,
    ruin_last,
)

MOST_DRAWN = 30  # Up to this many strategies, every one is drawn.
BEST_DRAWN = 9  # Of more, the baseline and the best by Sharpe ratio: as many as there are colours.


class StudyNumbers:
    """A study without its runs. A *variant* is a strategy at one point of a grid.

    A resampled study has a run of each variant in each sample. Then ``overall`` and ``samples``
    describe them all, and what needs one set of dates describes the first sample.

    Attributes:
        design: A row a variant: its ``strategy`` and what a grid varied.
        table: The summary of each variant, the highest Sharpe ratio first.
        overall: The same, or its medians over the samples.
        samples: The summary by (sample, variant), with ``assets``, ``start`` and ``end``; or None.
        excess: Each variant's returns over cash.
        drawn: The variants that are drawn, in the order of ``table``.
        baseline: The variant that others are held against: the first, unless one is named.
        settings: For each setting, the values that it took.
    """

    def __init__(self, results: Results, baseline: str | None = None) -> None:
        runs = named(results)
        if isinstance(results, Run):
            results = Study(
                results.market, runs, pd.DataFrame({"strategy": [*runs]}, [*runs]), 1, {}
            )
        self.market, self.periods = results.market, results.market.periods_per_year
        self.trials, self.failures = results.trials, results.failures
        self._design = results.design.loc[list(runs)]
        self._variants = _variant_names(self._design)
        self.design = self._design.drop(columns="sample", errors="ignore").rename(self._variants)
        self.design = self.design.loc[~self.design.index.duplicated()]
        self.baseline = str(self.design.index[0] if baseline is None else baseline)
        if self.baseline not in self.design.index:
            advice = suggest(baseline, self.design.index)
            raise InputError(f"baseline: there is no strategy {baseline!r}. {advice}")
        self._visit(runs)

    def _visit(self, runs: Mapping[str, Run]) -> None:
        shown = self._in_first_sample()
        draw_all = len(shown) <= MOST_DRAWN
        rows, solves, found, drawn = {}, {}, [], {}
        self.excess: dict[str, pd.Series] = {}
        self.descriptions: dict[str, str] = {}
        self.settings: dict[str, list[Any]] = defaultdict(list)
        for name, run in runs.items():
            variant, dates = self._variants[name], run.value.index
            extent = {"assets": len(run.market.assets), "start": dates[0], "end": dates[-1]}
            rows[name] = measure(run) | extent
            where = {"sample": self._design.at[name, "sample"]} if "sample" in self._design else {}
            found += [{"strategy": variant, **where, **incident} for incident in incidents(run)]
            self.descriptions[variant] = run.strategy
            self._note_settings(run)
            if name in shown:
                solves[variant] = solver_record(run)
                self.excess[variant] = run.returns - cash_returns(run.market, run.returns.index)
                if draw_all:
                    drawn[variant] = RunNumbers.of(run)
        self._tabulate(as_table(rows), shown)
        self.solves = pd.DataFrame.from_dict(solves, "index").reindex(self.table.index)
        self.incidents = pd.DataFrame(found)
        if not draw_all:
            best = self.table.index.drop(self.baseline)[: BEST_DRAWN - 1]
            chosen = [name for name in shown if self._variants[name] in [self.baseline, *best]]
            drawn = {self._variants[name]: RunNumbers.of(runs[name]) for name in chosen}
        self.drawn = {name: drawn[name] for name in self.table.index if name in drawn}

    def _in_first_sample(self) -> pd.Index:
        """The runs of the first sample on which the baseline finished."""
        if "sample" not in self._design:
            return self._design.index
        first = next(name for name, variant in self._variants.items() if variant == self.baseline)
        return self._design.index[self._design["sample"] == self._design.at[first, "sample"]]

    def _note_settings(self, run: Run) -> None:
        for field in fields(run.settings):
            value, seen = getattr(run.settings, field.name), self.settings[field.name]
            if value not in seen:
                seen.append(value)

    def _tabulate(self, every: pd.DataFrame, shown: pd.Index) -> None:
        self.start, self.end = every["start"].min(), every["end"].max()
        self.overall = self.table = _ranked(every.loc[shown].rename(self._variants))
        self.samples: pd.DataFrame | None = None
        if "sample" in self._design:
            keys = [self._design["sample"], every.rename(self._variants).index]
            self.samples = every.set_axis(pd.MultiIndex.from_arrays(keys))
            medians = ruin_last(self.samples).groupby("strategy").median(numeric_only=True)
            self.overall = _ranked(medians.replace(-np.inf, np.nan))

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """From the first decision of any variant to the last row of any."""
        first, last = self.table["start"].min(), self.table["end"].max()
        return pd.DatetimeIndex(self.market.prices.loc[first:last].index)

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """Its returns, under a name that no strategy has. They begin when it does."""
        returns = benchmark_returns(self.market, self.dates[1:])
        if returns is None or np.isnan(returns).all():
            return None
        name = str(getattr(self.market.benchmark, "name", "benchmark"))
        while name in self.design.index:
            name += " (index)"
        return pd.Series(returns, self.dates[1:], name=name).dropna()

    @property
    def references(self) -> dict[str, str]:
        """The names of the "Baseline", unless it is alone, and of the "Benchmark", if any."""
        baseline = {"Baseline": self.baseline} if len(self.design) > 1 else {}
        return baseline | (
            {} if self.benchmark is None else {"Benchmark": str(self.benchmark.name)}
        )

    def with_benchmark(self, columns: Iterable[str]) -> pd.DataFrame:
        """These columns of ``table``, with a last row for the benchmark."""
        if self.benchmark is None:
            return self.table.reindex(columns=list(columns))
        cash = cash_returns(self.market, self.benchmark.index)
        row = measures.of_returns(self.benchmark.to_numpy(), cash, self.periods)
        both = pd.concat([self.table, as_table({str(self.benchmark.name): row})])
        return both.reindex(columns=list(columns))

    @cached_property
    def net(self) -> dict[str, pd.Series]:
        return self.returns("net")

    def returns(self, kind: str) -> dict[str, pd.Series]:
        """The "net" or "gross" returns of all that is drawn, the benchmark last."""
        drawn = {name: run.rows.loc[:, kind] for name, run in self.drawn.items()}
        if self.benchmark is not None:
            drawn[str(self.benchmark.name)] = self.benchmark
        return drawn

    def with_start(self, returns: pd.Series) -> pd.Index:
        """The dates of the returns, after the date on which the first began."""
        first = int(self.dates.searchsorted(returns.index.to_numpy()[0]))
        return self.dates[first - 1 : first + len(returns)]

    @cached_property
    def evidence(self) -> Evidence | None:
        """The statistical tests. A bankrupt run ends early, so it takes no part."""
        whole = self.table.loc[self.table["status"] != "bankrupt"].index
        series = {name: self.excess[name] for name in whole}
        index = self.benchmark
        if index is not None and len(index) == len(self.dates) - 1:
            index = (index - cash_returns(self.market, index.index)).rename(index.name)
            return weigh(series, index, self.baseline, self.trials, self.periods)
        return weigh(series, None, self.baseline, self.trials, self.periods)


def _variant_names(design: pd.DataFrame) -> dict[str, str]:
    """For each run, its name without its sample."""
    if "sample" not in design:
        return {name: str(name) for name in design.index}
    names = {}
    for name, row in design.drop(columns="sample").iterrows():
        varied = spelled(row.drop("strategy").dropna().to_dict())
        names[name] = f"{row['strategy']} ({varied})" if varied else str(row["strategy"])
    return names


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The highest Sharpe ratio first, but whatever lost everything last."""
    sharpe = table["sharpe"].fillna(-np.inf).to_numpy()
    return table.iloc[np.lexsort([-sharpe, table["max_drawdown"].to_numpy() >= 1])]
