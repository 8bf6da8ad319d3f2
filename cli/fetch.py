"""``rollfolio fetch``: prices from Yahoo into a CSV file."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import data
from ..data.errors import InputError
from . import guard, terminal

if TYPE_CHECKING:
    import pandas as pd


def fetch(
    tickers: Annotated[list[str], typer.Argument(help="Yahoo symbols: AAPL 7203.T ^GSPC")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "prices.csv"
    ),
    since: Annotated[str | None, typer.Option(metavar="DATE", help="The first date.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="The last date.")] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="Convert to this currency, such as USD.")
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Do not use the cache.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files.")] = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="Have yfinance mend slips of unit and missed splits.")
    ] = False,
    volumes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the money traded to this file.")
    ] = None,
) -> None:
    """Download adjusted closes from Yahoo into a CSV file."""
    from ..data.writing import write_csv

    if volumes and volumes.resolve() == out.resolve():
        raise InputError(f"The prices go to {out}. Give --volumes another file.")
    for path in filter(None, (out, volumes)):
        guard.check(path, overwrite)
    tables = {
        out: download(tickers, since, until, currency=currency, refresh=refresh, repair=repair)
    }
    if volumes:
        with warnings.catch_warnings(action="ignore", category=data.DataWarning):
            tables[volumes] = data.fetch_volumes(
                tickers, since, until, currency=currency, repair=repair
            )
    for path, table in tables.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_csv(table, path)
    for note in dict.fromkeys(note for table in tables.values() for note in table.attrs["notes"]):
        terminal.note(note)
    first, last = tables[out].index[[0, -1]]
    terminal.say(f"The closes from {first:%Y-%m-%d} to {last:%Y-%m-%d} are in {out}")


def download(
    symbols: Sequence[str], since: str | None, until: str | None, **options: Any
) -> pd.DataFrame:
    """``fetch_prices`` with a progress bar. What it would warn of is in the table's notes too."""
    with terminal.progress_bars({"symbols": "Yahoo"}) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", data.DataWarning)
        return data.fetch_prices(
            symbols,
            since,
            until,
            progress=lambda done, count: advance("symbols", done / count),
            **options,
        )
