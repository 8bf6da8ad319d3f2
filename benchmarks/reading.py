"""Reading a clean wide CSV beside pandas, and how the cost grows with the file."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from .datasets import made_up_prices, standard_panel
from .harness import Measurement, Options, Row, growth, measure, peak_mb


def rows(options: Options) -> Iterator[Row]:
    dates, assets = (1000, 100) if options.quick else (2520, 1000)
    sizes = {"dates": (10 * dates, assets), "assets": (dates, 10 * assets)}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        yield _beside_pandas(_save(standard_panel(options), path))
        base = _with_market(_save(made_up_prices(dates, assets), path))
        for grown, size in sizes.items():
            large = _with_market(_save(made_up_prices(*size), path))
            job = f"Read and check a CSV, {size[0]:,} × {size[1]:,}"
            memory = f"{large.answer / base.answer:.1f} times the memory beyond the imports"
            yield growth(job, large, base, f"10 times the {grown}", memory)
        if not options.quick:
            yield _beside_pandas(path)


def _save(prices: pd.DataFrame, path: Path) -> Path:
    """Four decimals and no quotes, as vendors write. Arrow does it in a tenth of pandas' time."""
    table = prices.round(4).clip(lower=1e-4).set_axis(pd.DatetimeIndex(prices.index).date)
    columns = pa.Table.from_pandas(table.copy().reset_index(), preserve_index=False)
    with path.open("wb") as file:
        file.write(",".join(["date", *prices.columns]).encode() + b"\n")
        csv.write_csv(columns, file, csv.WriteOptions(include_header=False))
    return path


def _beside_pandas(path: Path) -> Row:
    ours, theirs = (measure(read, path, repeats=5) for read in (_read_table, _read_csv))
    (dates, assets), error = ours.answer[0], np.nanmax(abs(ours.answer[1] / theirs.answer[1] - 1))
    job = f"Read a wide CSV, {dates:,} × {assets:,}"
    return Row(job, ours, "pandas.read_csv", theirs, f"sampled prices within {error:.0e}")


def _with_market(path: Path) -> Measurement:
    return measure(_read_and_check, path, repeats=5)


def _read_table(path: Path) -> Callable[[], Any]:
    from rollfolio.data import read_table

    return lambda: _sampled(read_table(path))


def _read_csv(path: Path) -> Callable[[], Any]:
    return lambda: _sampled(pd.read_csv(path, index_col=0, parse_dates=True, date_format="ISO8601"))


def _sampled(table: pd.DataFrame) -> tuple[tuple[int, int], np.ndarray]:
    return table.shape, table.iloc[::100, ::10].to_numpy(copy=True)


def _read_and_check(path: Path) -> Callable[[], float]:
    """The job returns the megabytes that it has needed."""
    import warnings

    from rollfolio.data import DataWarning, Market, read_table

    warnings.simplefilter("ignore", DataWarning)
    before = peak_mb()

    def job() -> float:
        Market(read_table(path))
        return peak_mb() - before

    return job
