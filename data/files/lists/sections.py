"""A broker's file stacks tables: one for each account or kind of security, totals, and trades."""

from dataclasses import replace

import numpy as np

from ...errors import some_of
from ...names import folded
from ..cells.numbers import looks_numeric
from ..dated.blocks import note_left_out, rows_from_header
from ..grids.grid import BLANK, Grid, distinct, matches, pc
from ..reading import Reading
from ..vocabulary import list_words, transactions, words
from .listing import MOST_COLUMNS, MOST_NAMED, Listing


def tables_of_positions(grid: Grid, reading: Reading) -> list[Listing]:
    """The tables with assets and their shares. Empty if no header has words for both."""
    rows = rows_from_header(grid, reading)
    likely = rows[~matches(grid.lines.take(rows), r"\d\.\d")]  # No header has a decimal number.
    headers = [row for row in likely.tolist() if _is_header(grid.row(row)[:MOST_COLUMNS], reading)]
    sections = np.split(rows, np.searchsorted(rows, headers))[1:]
    ranks = [_rank(grid.row(own[0]), reading) if len(own) > 1 else 0 for own in sections]
    if not any(ranks):
        return []
    taken, others, best = [], [], max(ranks)
    for own, rank in zip(sections, ranks, strict=True):
        (taken if rank == best else others).append(own)
    note_left_out(grid, rows[rows < headers[0]], reading)
    for own in filter(lambda own: len(own) > 1 and _lacks_only_shares(grid.row(own[0])), others):
        reading.doubt(
            f"The table on {grid.place(own[0])} has assets and values, but was left out. If they "
            "are held, name their column of shares Quantity."
        )
    if others:
        places = some_of((grid.place(own[0]) for own in others), MOST_NAMED)
        reading.notes.append(
            f"Left out the tables that begin on {places}, which list no positions."
        )
    return [_without_lots(Listing.under(own[0], own[1:], grid, reading)) for own in taken]


def table_of_flows(grid: Grid, reading: Reading) -> Grid:
    """The grid with only the deposits and withdrawals, if it is a statement with such a table."""
    titles, which = distinct(grid.cells(np.arange(len(grid.lines)), [0]))
    kept = np.array([words.says(title, transactions.SECTION) for title in titles])[which]
    if not kept.any() or not _is_marked_header(grid.row(int(kept.argmax()))):
        return grid
    reading.notes.append(f"Took only the table {titles[which[kept.argmax()]]}.")
    # A subtotal has no date, and would end the table.
    kept &= ~matches(grid.cells(np.arange(len(kept)), [2]), "(?i)^total")
    stored = None if grid.stored is None else np.where(kept[:, None], grid.stored, np.nan)
    return replace(grid, lines=pc.if_else(kept, grid.lines, BLANK), stored=stored)


def _is_header(cells: list[str], reading: Reading) -> bool:
    if _is_marked_header(cells):
        return True
    if any(map(looks_numeric, cells)):
        return False
    hinted = _hinted(reading.hints.field, reading.hints.asset_column)
    return (
        sum(words.says(cell, *list_words.HEADINGS) or folded(cell) in hinted for cell in cells) > 1
    )


def _is_marked_header(cells: list[str]) -> bool:
    """Whether the row says that it is a header, as in Interactive Brokers' statements."""
    return len(cells) > 2 and words.says(cells[1], list_words.HEADER_MARK)


def _hinted(*hints: object) -> set[str]:
    return {folded(hint) for hint in hints if hint is not None}


def _rank(labels: list[str], reading: Reading) -> int:
    """0 for a table without shares by asset, 1 for one of trades, and more for positions."""
    hints = reading.hints
    for kind, hint in ((words.ASSET, hints.asset_column), (list_words.SHARES, hints.field)):
        if not (_hinted(hint) & {*map(folded, labels)} if hint else words.best(labels, kind)):
            return 0
    if _is_marked_header(labels):
        return 3 if words.says(labels[0], list_words.POSITIONS_MARK) else 0
    return 1 if words.best(labels, list_words.OF_TRADES) else 2


def _lacks_only_shares(labels: list[str]) -> bool:
    valued = words.best(labels, words.ASSET) and words.best(labels, list_words.MARKET_VALUE)
    return bool(valued) and not (_is_marked_header(labels) or words.best(labels, list_words.SHARES))


def _without_lots(listing: Listing) -> Listing:
    """Drop the lots that a detailed statement lists under each position."""
    if not _is_marked_header(listing.labels):
        return listing
    parts = (words.says(cell, list_words.PART_MARK) for cell in listing.texts(2))
    return listing.without(["lots of a position" * part for part in parts])
