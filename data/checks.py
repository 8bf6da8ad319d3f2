"""Looking for what may be wrong in a market's data. Nothing here changes them."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .errors import some_of

JUMP = 50  # A slip between pence and pounds is 100 times, give or take the day's true move.
NEARLY_EMPTY = 5  # A day on which at most one asset in so many has a price.
CELLS_AT_A_TIME = 2**20
# The kinds that follow from a market's attributes, with no need of what it was made from.
FOUND_AGAIN = (
    "jump",
    "stale",
    "no prices",
    "sparse",
    "near-empty day",
    "gap",
    "duplicate",
    "all gains",
    "unlisted",
)


class Finding(NamedTuple):
    kind: str
    asset: Hashable | None
    date: Any  # A Timestamp, or None.
    message: str


def as_table(findings: Iterable[Finding]) -> pd.DataFrame:
    table = pd.DataFrame(list(findings), columns=list(Finding._fields), dtype=object)
    return table.astype({"kind": "str", "date": "datetime64[us]", "message": "str"})


def check_prices(prices: pd.DataFrame, periods_per_year: float) -> Iterator[Finding]:
    if prices.empty:
        return
    dates = pd.DatetimeIndex(prices.index)
    yield from check_moves(prices, periods_per_year)
    priced = ~np.isnan(prices.to_numpy())
    for asset in prices.columns[np.flatnonzero(~priced.any(axis=0))]:
        yield Finding(
            "no prices", asset, None, f"{asset} has no price at all, so it is never held."
        )
    for row, count, usual in near_empty_days(priced):
        message = (
            f"On {dates[row]:%Y-%m-%d} only {count} of {usual} assets have a price. "
            "A decision that day would see no others."
        )
        yield Finding("near-empty day", None, dates[row], message)
    yield from _sparse(prices.columns, priced)
    yield from _gaps(dates, periods_per_year)
    yield from _duplicates(prices, priced)


def check_moves(levels: pd.DataFrame, periods_per_year: float) -> Iterator[Finding]:
    """Series that jump, or that stand still for a month of daily rows or six coarser ones."""
    longest = max(6, round(periods_per_year / 12))
    dates = pd.DatetimeIndex(levels.index)
    yield from _all_gains(levels)
    for first, ratios in price_ratios(levels):
        jumps, still = (ratios > JUMP) | (ratios < 1 / JUMP), ratios == 1
        for column in np.flatnonzero(jumps.any(axis=0)):
            yield _jump(levels.iloc[:, first + column], jumps[:, column])
        for column in np.flatnonzero(still.sum(axis=0) >= longest - 1):
            rows = np.flatnonzero(~np.isnan(ratios[:, column]))
            starts, stops = stretches(still[rows, column]).T
            if (repeats := (stops - starts).max()) >= longest - 1:
                which, asset = (stops - starts).argmax(), levels.columns[first + column]
                start, end = dates[rows[starts[which]]], dates[rows[stops[which] - 1]]
                message = (
                    f"{asset} repeats its price {repeats} times, from {start:%Y-%m-%d} to "
                    f"{end:%Y-%m-%d}, which understates its risk."
                )
                yield Finding("stale", asset, start, message)


def price_ratios(levels: pd.DataFrame) -> Iterator[tuple[int, np.ndarray]]:
    """Each price over the last one before it, in blocks: the first column's place, and (T, k)."""
    values = levels.to_numpy()
    step = max(1, CELLS_AT_A_TIME // max(1, len(values)))
    for first in range(0, values.shape[1], step):
        block = values[:, first : first + step]
        known = pd.DataFrame(block).ffill().to_numpy() if np.isnan(block).any() else block
        ratios = np.full(block.shape, np.nan)
        with np.errstate(over="ignore"):
            np.divide(block[1:], known[:-1], out=ratios[1:])
        yield first, ratios


def stretches(flags: np.ndarray) -> np.ndarray:
    """(stretches, 2) where each run of True starts and stops."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _jump(prices: pd.Series, jumps: np.ndarray) -> Finding:
    row, later = int(jumps.argmax()), int(jumps.sum()) - 1
    date, before = pd.DatetimeIndex(prices.index)[row], prices.iloc[:row].dropna().iloc[-1]
    again = f", and jumps {later} more time{'s' * (later > 1)}" if later else ""
    message = (
        f"{prices.name} goes from {before:.6g} to {prices.iloc[row]:.6g} on {date:%Y-%m-%d}"
        f"{again}. Check its unit, such as pence for pounds."
    )
    return Finding("jump", prices.name, date, message)


def near_empty_days(priced: np.ndarray) -> list[tuple[int, int, int]]:
    """Each such row, how many assets have a price on it, and how many should."""
    count, listed = priced.sum(axis=1), priced.any(axis=0)
    if not listed.any():
        return []
    first, after_last = priced.argmax(axis=0), len(priced) - priced[::-1].argmax(axis=0)
    entries, exits = (
        np.bincount(row[listed], minlength=len(priced) + 1) for row in (first, after_last)
    )
    usual = np.cumsum(entries - exits)[:-1]
    usual[-1] = count[-2:].max()  # A last day that was downloaded too early.
    rows = np.flatnonzero((NEARLY_EMPTY * count <= usual) & (usual >= NEARLY_EMPTY))
    return [(row, count[row], usual[row]) for row in rows.tolist()]


def _sparse(assets: pd.Index, priced: np.ndarray) -> Iterator[Finding]:
    """Series that are coarser than the rows, as a monthly file among daily ones is."""
    counts = priced.sum(axis=0)
    spans = len(priced) - priced[::-1].argmax(axis=0) - priced.argmax(axis=0)
    for column in np.flatnonzero((counts > 2) & (3 * counts < spans)).tolist():
        message = (
            f"{assets[column]} has a price on only {counts[column]:,} of the {spans[column]:,} "
            "rows that it spans, so it can seldom be held. Give all assets at one frequency."
        )
        yield Finding("sparse", assets[column], None, message)


def _gaps(dates: pd.DatetimeIndex, periods_per_year: float) -> Iterator[Finding]:
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    # Exchanges close for up to a fortnight at the lunar new year.
    for row in np.flatnonzero(days > max(15, 1.7 * 365 / periods_per_year))[:10]:
        message = (
            f"There is no row between {dates[row]:%Y-%m-%d} and {dates[row + 1]:%Y-%m-%d}, "
            "yet that counts as one period."
        )
        yield Finding("gap", None, dates[row + 1], message)


def _duplicates(prices: pd.DataFrame, priced: np.ndarray) -> Iterator[Finding]:
    """Series with the same returns. Only those whose sums agree are compared in full."""
    values, counts = prices.to_numpy(), priced.sum(axis=0)
    if len(values) < 3:
        return
    starts = values[priced.argmax(axis=0), np.arange(values.shape[1])]
    with np.errstate(over="ignore"):
        sums = values.sum(axis=0, where=priced) / starts
    seen: dict[tuple[int, str], int] = {}
    for column in np.flatnonzero((counts > 2) & np.isfinite(sums)).tolist():
        twin = seen.setdefault((counts[column], f"{sums[column]:.9e}"), column)
        if twin != column:
            pair = values[:, [twin, column]] / starts[[twin, column]]
            if np.allclose(*pair.T, rtol=1e-10, atol=0, equal_nan=True):  # Rounding, no more.
                asset, original = prices.columns[column], prices.columns[twin]
                message = f"{asset} has exactly the returns of {original}. Is one of them a copy?"
                yield Finding("duplicate", asset, None, message)


def _all_gains(levels: pd.DataFrame) -> Iterator[Finding]:
    """What prices look like when they were given as returns and compounded."""
    start = levels.iloc[:13].dropna(axis=1)
    values = start.to_numpy()
    if len(values) == 13 and values.size and (values[1:] / 1.5 > values[:-1]).all():
        message = (
            f"The first 12 returns of {some_of(start.columns, 3)} are all over 50%. "
            "Were prices given as returns?"
        )
        yield Finding("all gains", None, None, message)


def check_coverage(
    what: str, series: pd.Series, dates: pd.DatetimeIndex, patience: float
) -> Iterator[Finding]:
    """Where a series has no value yet, or only one more than ``patience`` days old."""
    own = pd.DatetimeIndex(series.dropna().index)
    latest = own.searchsorted(dates, side="right") - 1
    if early := int((latest < 0).sum()):
        message = (
            f"{what} has no value up to {dates[early - 1]:%Y-%m-%d}, for the first {early} rows."
        )
        yield Finding("late start", None, dates[early - 1], message)
    age = (dates[early:] - own[latest[early:]]) / pd.Timedelta(days=1)
    old = early + np.flatnonzero(age > patience)
    if len(old):
        first, ended = old[0], latest[old[0]] == len(own) - 1
        how = "ends on" if ended else "is behind the prices, first after"
        message = (
            f"{what} {how} {own[latest[first]]:%Y-%m-%d}. An old value stands in on {len(old)} "
            f"rows from {dates[first]:%Y-%m-%d}."
        )
        yield Finding("not covered", None, dates[first], message)


def check_listed(listed: pd.Series, lack: str) -> Iterator[Finding]:
    """The assets that the classes or the membership leave out, given flags by asset."""
    if not listed.all():
        missing = some_of(listed.index[~listed.to_numpy()])
        yield Finding("unlisted", None, None, f"There is {lack} for {missing}.")


def still_holds(
    finding: Finding, start: pd.Timestamp | None, end: pd.Timestamp | None, dropped: pd.Index
) -> bool:
    """Whether a subset of a market inherits a finding. What it can find again, it does not."""
    if finding.kind in FOUND_AGAIN or finding.asset in dropped:
        return False
    if finding.date is None or pd.isna(finding.date):
        return True
    # A late start is dated by its last row. Repairs and old values last beyond their first.
    if finding.kind == "late start":
        return start is None or finding.date >= start
    lasting = finding.kind != "benchmark jump"
    return (end is None or finding.date <= end) and (
        lasting or start is None or finding.date >= start
    )
