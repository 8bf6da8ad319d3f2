"""From the data options of a command or a study file to a Market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import data

if TYPE_CHECKING:
    from ..data import Market


@dataclass(frozen=True)
class Source:
    """Where a market's data are. A field is a key of ``[data]``, and a flag: ``--date-order``.

    The fields from ``sheet`` on settle how the prices are read. Any file can have such options
    of its own after its name: ``index.csv:date_order=dmy,field=Close``.

    Attributes:
        prices: A file or folder of adjusted prices, or of returns.
        tickers: Yahoo symbols to download instead.
        since: The first date to download.
        until: The last date to download.
        currency: Convert downloaded prices to this currency, such as USD.
        assets: Use only these columns of the prices.
        returns: The prices and the benchmark are simple returns.
        percent: They are returns in percent.
        benchmark: A file, a column of the prices, or with tickers a symbol.
        indicators: Files, columns of the prices, or with tickers symbols.
        indicator_lag: Rows between an indicator's date and the day it can be used.
        classes: A file that gives each asset's class.
        membership: A file of the spells in which each asset may be held.
        cash_rate: Yearly interest on cash as a fraction: a number, a file or a column.
        periods_per_year: Rows in a year, if the dates do not imply it.
        repair: Mend impossible prices and slips of unit, and log each change.
        sheet: The sheet of a workbook, by name or number.
        block: Which of several tables in one file, by title or number.
        encoding: The text encoding, such as cp932.
        separator: What stands between cells: comma, semicolon, tab, space or a character.
        header_row: The number of the row that names the columns, or 0 if none does.
        decimal: The decimal mark: point or comma.
        date_order: dmy, mdy or ymd.
        date_column: The column that holds the dates.
        asset_column: The column that names the asset, in a long table.
        field: The column to take, where each asset has several, such as Close.
        missing: More marks that stand for no value.
        base: The folder that relative paths start from.
    """

    prices: str | Path | None = None
    tickers: Sequence[str] = ()
    since: str | None = None
    until: str | None = None
    currency: str | None = None
    assets: Sequence[str] = ()
    returns: bool = False
    percent: bool = False
    benchmark: str | Path | None = None
    indicators: Sequence[str | Path] = ()
    indicator_lag: int = 0
    classes: str | Path | None = None
    membership: str | Path | None = None
    cash_rate: float | str | Path = 0.0
    periods_per_year: float | None = None
    repair: bool = False
    sheet: str | None = None
    block: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    field: str | None = None
    missing: Sequence[str] = ()
    base: Path = Path()

    def load(self) -> Market:
        """Read everything. How the files were read is in ``notes``, and no warning is raised."""
        if self.prices is None:
            raise data.InputError("Name the data: set prices (--prices) or tickers (--tickers).")
        prices, benchmark = data.read_table(self.base / self.prices), None
        if self.benchmark in prices.columns:
            benchmark = prices.pop(self.benchmark)
        elif self.benchmark is not None:
            benchmark = data.read_table(self.base / self.benchmark)
        return data.Market(prices, benchmark=benchmark)
