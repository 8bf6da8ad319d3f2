"""A plan from every start date: how often the money ran out, and what was left."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...engine.results.run import Run
from ...engine.studies.resampling import RollingStarts
from ...engine.studies.study import Study

YEAR = np.timedelta64(8766, "h")  # 365.25 days.
STEPS = 120  # A path keeps the value at so many even steps through its years.
PERCENTILES = {"percentile_5": 0.05, "median": 0.5, "percentile_95": 0.95}
FINAL_VALUES = ["final_value", "real_final_value"]


class Starts:
    """The runs of a study with ``RollingStarts``, each kept as a row and a short path.

    Attributes:
        rule: Its period and years.
        largest: The largest value that any account reached.
    """

    def __init__(self, rule: RollingStarts) -> None:
        self.rule, self.largest = rule, 0.0
        self._ages = np.linspace(0, rule.years, STEPS + 1)
        self._rows: dict[str, dict[pd.Timestamp, dict[str, Any]]] = defaultdict(dict)
        self._paths: dict[str, dict[pd.Timestamp, np.ndarray]] = defaultdict(dict)

    @classmethod
    def of(cls, study: Study) -> "Starts | None":
        """An empty record, to which the caller adds each run. None for any other kind of study."""
        return cls(study.resampling) if isinstance(study.resampling, RollingStarts) else None

    def add(self, strategy: str, run: Run) -> None:
        value = run.value.to_numpy()
        start, end = run.accounts.index[[0, -1]]
        # An account that a later deposit fills again has still run out.
        emptied = run.accounts.index[(value == 0) & (np.maximum.accumulate(value) > 0)]
        ran_out = emptied[0] if len(emptied) else pd.NaT
        lasted = (emptied[0] - start) / YEAR if len(emptied) else np.nan
        row = {"ran_out": ran_out, "lasted": lasted, "final_value": value[-1]}
        if (index := run.market.inflation) is not None:
            row["real_final_value"] = value[-1] * index.loc[start] / index.loc[end]
        self._rows[strategy][start], self.largest = row, max(self.largest, value.max())
        ages = ((run.accounts.index - start) / YEAR).to_numpy()
        rows = np.append(ages.searchsorted(self._ages[:-1], "right") - 1, -1)
        self._paths[strategy][start] = value[rows]

    def each(self, strategy: str) -> pd.DataFrame:
        """By start: when the money ``ran_out``, the years that it ``lasted``, and what was left."""
        return pd.DataFrame.from_dict(self._rows[strategy], "index").rename_axis("start")

    def paths(self, strategy: str) -> pd.DataFrame:
        """The value, by years since the start × start."""
        return pd.DataFrame(self._paths[strategy], pd.Index(self._ages, name="years"))

    def overall(self) -> pd.DataFrame:
        """A row a strategy. Its worst start ran out soonest, or else left the least."""
        rows = {}
        for strategy in self._rows:
            each = self.each(strategy)
            worst = each.sort_values(["lasted", "final_value"], kind="stable").iloc[0]
            final = each.loc[:, "final_value"]
            rows[strategy] = {
                "starts": len(each),
                "share_ran_out": each["ran_out"].notna().mean(),
                "worst_start": worst.name,
                "lasted": worst["lasted"],
                **{name: final.quantile(share) for name, share in PERCENTILES.items()},
            }
            if "real_final_value" in each:
                # Starts before the price index have none, and the others' median would mislead.
                rows[strategy]["real_median"] = each["real_final_value"].median(skipna=False)
        return pd.DataFrame.from_dict(rows, "index").rename_axis("strategy")

    @property
    def count(self) -> int:
        return max(map(len, self._rows.values()))

    @property
    def independent(self) -> int:
        """The most samples that the same dates could hold without any overlap."""
        dates = [start for rows in self._rows.values() for start in rows]
        return int((max(dates) - min(dates)) / YEAR / self.rule.years + 0.01) + 1
