"""Money paid in and taken out, by date."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import option, quoted, some_of
from .cells.numbers import holds_number, parse_numbers
from .dated.blocks import has_dated_numbers
from .dated.header import Header
from .dated.layout import dated_rows, upright
from .grids.containers import only_file
from .grids.formats import read_grid
from .grids.grid import Grid
from .reading import Hint, Hints, Reading
from .vocabulary import words

AMOUNT = words.ranked("(net|cash)?flows? (net)?amount betrag 金額 入出金額?")
PAID_IN = words.ranked("deposits? contributions? inflows? in credits? einzahlung 入金額?")
PAID_OUT = words.ranked(
    "withdraw(als?)? redemptions? outflows? out debits? (aus|ent)(zahlung|nahme) 出金額?"
)


def read_flows(path: str | Path, **hints: Hint) -> pd.Series:
    """Money in (+) and out (−) by date, as ``flows`` takes it. The rows of one day are added up.

    The file has signed amounts, or amounts beside words such as Deposit and Withdrawal, or a
    column for each direction. The hints are those of ``read_table``.
    """
    checked = Hints.of(hints)
    grid, reading = read_grid(only_file(path, checked), checked, has_dated_numbers)
    grid, date_column = upright(grid, reading)
    rows, header, days = dated_rows(grid, date_column, reading)
    taken = _amount_columns(grid, rows, header, reading)
    labels = [header.labels[at] for at in taken]
    reading.how["field"] = some_of(labels)
    values, wordy = parse_numbers(grid, rows, [header.columns[at] for at in taken], labels, reading)
    for row in rows[np.isnan(values).all(axis=1) | wordy.any()][:1]:
        raise reading.error("the amount is missing. Write 0 for none.", grid.place(row))
    out = np.array([words.says(label, PAID_OUT) for label in labels])
    amounts = np.nansum(np.where(out, -np.abs(values), values), axis=1)
    amounts = _directed(amounts, grid, rows, header.without(taken), reading)
    flows = pd.Series(amounts, pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"))
    return reading.account_for(pd.Series(flows.groupby(level=0).sum(), name="flow"))


def _amount_columns(grid: Grid, rows: np.ndarray, header: Header, reading: Reading) -> list[int]:
    if reading.hints.field is not None:
        return [reading.pick("field", header.labels)]
    sides = [*words.best(header.labels, PAID_IN), *words.best(header.labels, PAID_OUT)]
    first = grid.cells(rows[:1], header.columns).to_pylist()
    found = words.best(header.labels, AMOUNT)
    if sides and not found:
        return sides
    found = found or [at for at, cell in enumerate(first) if holds_number(cell)]
    if len(found) != 1:
        raise reading.error(
            f"none of {some_of(header.labels, 12)} is clearly the amount. Set {option('field')}."
        )
    return found


def _directed(
    amounts: np.ndarray, grid: Grid, rows: np.ndarray, others: Header, reading: Reading
) -> np.ndarray:
    """The amounts with their signs, if they have none and a column of words gives them."""
    for column in [] if (amounts < 0).any() else others.columns[:20]:
        cells = grid.cells(rows, [column]).to_pylist()
        out = np.array([words.says(cell, PAID_OUT) for cell in cells])
        if not out.any():
            continue
        for row, cell in zip(rows[~out], np.array(cells)[~out], strict=True):
            if not words.says(cell, PAID_IN):
                raise reading.error(
                    f"{quoted(cell)} is no deposit or withdrawal. Give the amounts signs.",
                    grid.place(row),
                )
        return np.where(out, -amounts, amounts)
    return amounts
