"""The results as CSV files."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ..data.writing import replacing, write_csv
from ..engine.run import Run
from .comparison import Results, as_table, measure, named


def write_tables(results: Results, folder: str | Path) -> None:
    """Write the CSV files of a Run or a Study into a folder, each whole or not at all.

    summary.csv has a row a strategy, and values.csv a column. In weights.csv (the targets that
    are not zero), trades.csv, decisions.csv and events.csv the first column names the strategy.
    """
    runs, folder = named(results), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows, values, files = {}, {}, {}
    with ExitStack() as stack:
        # The long tables grow a run at a time, so that only one run is ever in memory.
        part = Path(stack.enter_context(TemporaryDirectory(prefix=".", dir=folder))) / "part.csv"
        for name, run in runs.items():
            rows[name], values[name] = measure(run), run.value.copy()
            for kind, table in _logs(run).items():
                if kind not in files:
                    files[kind] = stack.enter_context(replacing(folder / f"{kind}.csv"))
                names = pd.CategoricalIndex([name], name="strategy").repeat(len(table))
                write_csv(table.set_axis(names), part)
                header, line_end, body = part.read_bytes().decode().partition("\n")
                files[kind].write(body if files[kind].tell() else header + line_end + body)
        write_csv(pd.DataFrame(values).rename_axis("date"), folder / "values.csv")
        write_csv(as_table(rows), folder / "summary.csv")


def _logs(run: Run) -> dict[str, pd.DataFrame]:
    targets = run.targets.to_numpy()
    rows, columns = np.nonzero(targets)
    weights = {
        "date": run.targets.index[rows],
        "asset": run.targets.columns[columns],
        "weight": targets[rows, columns],
    }
    return {
        "weights": pd.DataFrame(weights),
        "trades": run.trades,
        "decisions": run.decisions.rename_axis("date").reset_index(),
        "events": run.events,
    }
