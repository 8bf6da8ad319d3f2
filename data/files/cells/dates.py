"""A column of dates. Whether the day or the month comes first is decided from all of it."""

import datetime
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from ...errors import InputError, option, quoted
from ..grids.grid import distinct
from ..reading import Reading
from .spellings import LAST, Spelled, spelled

POSITIONS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}  # of year, month and day
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DAY_ZERO = {"Excel": "1899-12-30", "SAS and Stata": "1960-01-01", "R and Unix": "1970-01-01"}
EXCEL_1970 = 25_569  # Excel's serial number of 1970. A smaller one may be another program's.
FIRST_YEAR = 1600
BUDDHIST_YEARS = range(2480, 2600)  # Thailand writes 2024 as 2567.
FIRST_BUDDHIST_DAY = np.datetime64(f"{BUDDHIST_YEARS[0]}")
DAYS = "datetime64[D]"
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")

Refusal = Callable[[int, str], InputError]  # From the position of a date, and its problem.


class UnclearOrder(InputError):
    """A file's dates fit several orders of day, month and year. Other files may settle it."""

    orders: frozenset[str] = frozenset()


def parse_dates(cells: pa.Array, reading: Reading, place: Callable[[int], str]) -> np.ndarray:
    """(cells,) days, from texts in the file's order. ``place`` says where a cell stands."""
    days = iso_days(cells)
    if days is None:
        texts, which = distinct(cells)

        def refuse(text: int, problem: str) -> InputError:
            first = int((which == text).argmax())
            return reading.error(f"{quoted(texts[text])} {problem}", place(first))

        days = _spelled_days(texts, reading, refuse)[which]
    reading.how["dates"] = f"{quoted(cells[0].as_py())} is {days[0]}"
    return days


def iso_days(cells: pa.Array) -> np.ndarray | None:
    """The days, if all the cells are written as YYYY-MM-DD. This is the fast path."""
    try:
        cells[:1].cast(pa.date32())  # Arrow takes long to fail on many cells.
        days = cells.cast(pa.date32()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return days if np.datetime64(f"{FIRST_YEAR}") <= days.min() < FIRST_BUDDHIST_DAY else None


def _spelled_days(texts: Sequence[str], reading: Reading, refuse: Refusal) -> np.ndarray:
    found: list[Spelled] = []
    for position, text in enumerate(texts):
        if (date := spelled(text)) is None:
            raise refuse(position, "is not a date. Correct it or remove the row.")
        found.append(date)
    kinds, numbers = (
        np.array([date.kind for date in found], "U9"),
        np.array([date.numbers for date in found]),
    )
    _resolve_periods(kinds, numbers, reading, refuse)
    _resolve_numbered_quarters(texts, numbers, reading)
    thai = np.isin(numbers, BUDDHIST_YEARS)
    if thai.any(axis=1).all():
        reading.notes.append(f"Read the year {numbers[thai][0]} as one of the Buddhist era.")
        numbers[thai] -= 543
    unordered = kinds == "unordered"
    days = _decide_order(numbers, unordered, reading, refuse) if unordered.any() else _days(numbers)
    if (serials := kinds == "serials").any():
        days[serials] = _serial_days(numbers[serials, 0], reading)
    days[kinds == "seconds"] = (numbers[kinds == "seconds", 0] // 86_400).astype(DAYS)
    for position in np.flatnonzero(np.isnat(days))[:1]:
        raise refuse(position, "is no day of the calendar. Correct it.")
    _check_one_spelling(kinds, days, texts, refuse)
    _check_short_years(numbers, unordered, days, refuse)
    return days


def _resolve_periods(
    kinds: np.ndarray, numbers: np.ndarray, reading: Reading, refuse: Refusal
) -> None:
    """Rewrite numbers such as 20241 and 1990.1, if the column shows them as quarters or months."""
    year, last_digit = np.divmod(numbers[:, 0], 10)
    if (kinds == "serials").all() and len(kinds) > 1:
        if np.isin(last_digit, (1, 2, 3, 4)).all() and ((year >= 1700) & (year < 2200)).all():
            reading.notes.append(f"Read {numbers[0, 0]} as a year and a quarter.")
            numbers[:, 0], numbers[:, 1], kinds[:] = year, 3 * last_digit, "months"
    elif (dotted := kinds == "dotted").any():
        digits, months = numbers[dotted, 1], numbers[kinds == "months", 1]
        if len(months) and (digits == 1).all() and 10 not in months:
            numbers[dotted, 1] = 10  # 1990.10, which lost its zero as a number
        elif dotted.all() and set(digits) == {1, 2, 3, 4} and len(digits) > 4:
            numbers[:, 1] *= 3
        elif not {10, 11, 12}.issubset(months) or (months < 10).any():
            raise refuse(
                int(dotted.argmax()),
                "may end in a month, a quarter or a fraction of the year. Write it as YYYY-MM.",
            )
        kinds[dotted] = "months"


def _resolve_numbered_quarters(texts: Sequence[str], numbers: np.ndarray, reading: Reading) -> None:
    """Read 2019-4 followed by 2020-1 as quarters, since months would not skip May to December."""
    year, month, day = numbers.T
    if (day == LAST).all() and set(month.tolist()) <= {1, 2, 3, 4} and len(texts) > 4:
        steady = (np.diff(np.sort(4 * year + month)) == 1).all()
        if steady and not any(map(str.isalpha, texts[0])):
            reading.notes.append(f"Read {texts[0]} as a year and a quarter.")
            month *= 3


def _serial_days(counts: np.ndarray, reading: Reading) -> np.ndarray:
    """Dates from serial numbers: Excel's, unless only another program's give trading days."""
    days = {name: np.datetime64(zero) + counts * ONE_DAY for name, zero in DAY_ZERO.items()}
    if counts.max() >= EXCEL_1970:
        return days["Excel"]
    fitting = [name for name, each in days.items() if _like_trading_days(each)]
    name = fitting[0] if len(fitting) == 1 else "Excel"
    if fitting != ["Excel"]:
        reading.doubt(
            f"Read {counts[0]} as {days[name][0]}, counting days as in {name}. Other programs "
            "count from other days, so check it, or write the dates as YYYY-MM-DD."
        )
    return days[name]


def _like_trading_days(days: np.ndarray) -> bool:
    """Whether all are weekdays, or all the first or last of their months."""
    edges = ((days + step).astype("datetime64[M]") for step in (-ONE_DAY, ONE_DAY))
    return bool(np.is_busday(days).all() or np.not_equal(*edges).all())


def _days(numbers: np.ndarray) -> np.ndarray:
    """(n,) days from (n, 3) years, months and days, with NaT for those that do not exist."""
    year, month, day = numbers.T
    latest = datetime.date.today().year + 1
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, last = months.astype(DAYS), (months + ONE_MONTH).astype(DAYS) - ONE_DAY
    days = np.where(day == LAST, last, first + (day - 1) * ONE_DAY)
    exists = (year >= FIRST_YEAR) & (month >= 1) & (month <= 12) & (first <= days) & (days <= last)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _decide_order(
    numbers: np.ndarray,
    unordered: np.ndarray,
    reading: Reading,
    refuse: Refusal,
) -> np.ndarray:
    """The days, in the only order that makes all the dates valid, or else evenly spaced."""
    given = reading.hints.date_order
    readings = {
        order: _days(np.where(unordered[:, None], numbers[:, POSITIONS[order]], numbers))
        for order in ([given] if given else POSITIONS)
    }
    faults = {order: np.isnat(days) & unordered for order, days in readings.items()}
    possible = {order: days for order, days in readings.items() if not faults[order].any()}
    if not possible:
        order = min(faults, key=lambda order: faults[order].sum())
        why = f"as {option('date_order')} says" if given else "as the other dates have it"
        raise refuse(
            int(faults[order].argmax()), f"is no date with the {ORDER_WORDS[order]}, {why}."
        )
    reading.date_orders.intersection_update(possible)
    if len({days.tobytes() for days in possible.values()}) == 1:
        return next(iter(possible.values()))
    for test in (_long_and_in_order, _evenly_spaced):
        passed = [order for order, days in possible.items() if test(days[~np.isnat(days)])]
        if len(passed) == 1:
            reading.notes.append(
                f"Read the dates with the {ORDER_WORDS[passed[0]]}, which alone makes them a "
                f"regular series. If that is wrong, set {option('date_order')}."
            )
            reading.date_orders.intersection_update(passed)
            return possible[passed[0]]
    choices = np.array(list(possible.values()))
    position = int(((choices != choices[0]).any(axis=0) & unordered).argmax())
    meanings = " or ".join(f"{days[position]} ({order})" for order, days in possible.items())
    refusal = refuse(
        position,
        f"may be {meanings}, and no other date shows whether the day or the month comes first. "
        f"Set {option('date_order')} to {' or '.join(possible)}.",
    )
    unclear = UnclearOrder(*refusal.args)
    unclear.orders = frozenset(possible)
    raise unclear


def _in_order(days: np.ndarray) -> bool:
    steps = np.diff(days).astype(int)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _long_and_in_order(days: np.ndarray) -> bool:
    return len(days) > 12 and _in_order(days)  # A few dates can be in order by chance.


def _evenly_spaced(days: np.ndarray) -> bool:
    """Whether nine steps in ten are one weekday, or one week, month, quarter or year."""
    days = np.unique(days)
    if len(days) < 3:
        return False
    months = np.diff(days.astype("datetime64[M]")).astype(int)
    steps = [np.diff(days).astype(int) == 7, months == 1, months == 3, months == 12]
    if np.is_busday(days).all():
        steps.append(np.busday_count(days[:-1], days[1:]) <= 2)  # 2 passes over a holiday.
    return any(step.mean() >= 0.9 for step in steps)


def _check_one_spelling(
    kinds: np.ndarray,
    days: np.ndarray,
    texts: Sequence[str],
    refuse: Refusal,
) -> None:
    """Refuse mixed formats, which a spreadsheet leaves when it swaps some days and months."""
    other = kinds != kinds[0]
    if other.any() and (not _in_order(days) or set(kinds) - {"plain", "unordered", "serials"}):
        raise refuse(
            int(other.argmax()),
            f"is written unlike {quoted(texts[0])}, as when a spreadsheet has swapped some days "
            "and months. Write all the dates as YYYY-MM-DD.",
        )


def _check_short_years(
    numbers: np.ndarray,
    unordered: np.ndarray,
    days: np.ndarray,
    refuse: Refusal,
) -> None:
    short = np.where(unordered, numbers[:, 2], numbers[:, 0]) < 100
    steps = np.abs(np.diff(days).astype(int))
    for position in np.flatnonzero(short[1:] & (steps > 90 * 365))[:1]:
        raise refuse(position + 1, "leaves its century open. Write years with four digits.")
    yearless = short & (numbers[:, 2] == LAST)
    if yearless.all() and len(steps) and np.median(steps) > 360:
        raise refuse(0, "may end in a day or a year. Write years with four digits.")
