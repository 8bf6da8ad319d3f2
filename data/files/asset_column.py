"""Which column names the assets, where a file has several: tickers, ISINs, company names."""

from collections.abc import Sequence

import numpy as np

from ..names import respelled, tidy
from .grids.grid import Grid
from .reading import Reading
from .vocabulary import list_words, words

SAMPLE_ROWS, MOST_COLUMNS = 2000, 60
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
    known, sample = set(assets), rows[:SAMPLE_ROWS]

    def names(at: int) -> set[str]:
        return set(map(tidy, grid.cells(sample, [columns[at]]).unique().to_pylist())) - {""}

    def matched(names: set[str]) -> int:
        return len(known.intersection(respelled(names, assets)))

    usual_names = names(usual)
    to_beat = 2 * matched(usual_names)
    if to_beat >= min(len(known), len(sample)):
        return usual
    counts = {}
    for at, label in enumerate(labels[:MOST_COLUMNS]):
        if at == usual or words.says(label, *NOT_NAMES):
            continue
        own = names(at)
        numbers_the_rows = words.says(label, words.ROW_NUMBER) and "1" in own
        # A column of currencies, or the fund's own ticker, does not tell the rows apart.
        tells_rows_apart = len(own) >= min(2, len(usual_names))
        if tells_rows_apart and not numbers_the_rows:
            count = matched(own)
            counts[at] = count if count > 1 or 2 * len(own) >= len(usual_names) else 0
    best = max(counts, key=counts.__getitem__, default=usual)
    if counts.get(best, 0) <= to_beat:
        return usual
    reading.notes.append(f"Took the assets' names from {labels[best]}, which matches the prices.")
    return best
