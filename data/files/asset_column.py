"""Which column names the assets, where a file has several: tickers, ISINs, company names."""

import re
from collections.abc import Sequence

import numpy as np

from ..names import respelled, tidy
from .cells.numbers import looks_numeric
from .grids.grid import Grid
from .reading import Reading
from .vocabulary import list_words, words

SAMPLE_ROWS, MOST_COLUMNS = 2000, 60
CODE = re.compile(r"code|ticker|symbol|id\b|コード|代[码號]|코드", re.IGNORECASE)
# A quantity of 1301 is not the stock 1301, and an option is not its underlying.
NOT_NAMES = (
    *(words.DATE, words.PRICE, words.WEIGHT),
    *(list_words.SHARES, list_words.MARKET_VALUE, list_words.UNDERLYING),
)


def matching_the_market(
    grid: Grid,
    rows: np.ndarray,
    columns: Sequence[int],
    labels: Sequence[str],
    usual: int,
    reading: Reading,
) -> int:
    """The position among ``columns`` of the one that holds the market's names for the assets.

    ``usual`` is the position that the header suggests. It stands unless another column matches
    over twice as many assets, since a few companies have their ticker for a name.
    """
    assets = reading.hints.assets
    if not assets:
        return usual
    known, sample = set(assets), rows[:: 1 + len(rows) // SAMPLE_ROWS]

    def names_in(at: int) -> set[str]:
        return set(map(tidy, grid.cells(sample, [columns[at]]).unique().to_pylist())) - {""}

    def count_matches(names: set[str]) -> int:
        return len(known.intersection(respelled(names, assets)))

    usual_names = names_in(usual)
    to_beat = 2 * count_matches(usual_names)
    if to_beat >= min(len(known), max(1, len(usual_names))):
        return usual

    def merit(at: int) -> int:
        if at == usual or words.says(labels[at], *NOT_NAMES):
            return 0
        names = names_in(at)
        if words.says(labels[at], words.ROW_NUMBER) and "1" in names:
            return 0
        count = count_matches(names)
        # Any numbers may equal a few numeric tickers by chance.
        is_numeric = all(map(looks_numeric, names)) and not CODE.search(labels[at])
        by_chance = is_numeric and 2 * count < len(names)
        # A currency, or the fund's own ticker, is the same in many rows.
        is_shared = count == 1 and 2 * len(names) <= len(usual_names)
        return 0 if by_chance or is_shared else count

    merits = [merit(at) for at in range(min(len(labels), MOST_COLUMNS))]
    best = int(np.argmax(merits))
    if merits[best] <= to_beat:
        return usual
    reading.notes.append(f"Took the assets' names from {labels[best]}, which matches the prices.")
    return best
