"""Amounts in several currencies, converted to one at Yahoo's rates."""

import pandas as pd

from ..calendar import last_known
from ..errors import InputError, option, some_of
from .library import Library

OLDEST_RATE = pd.Timedelta(days=31)  # Yahoo's rates have gaps of some weeks.
EARLY_RATE = (
    "Yahoo's rate for a day is often that of its start, so a currency's move may show a day late."
)


def in_one_currency(
    amounts: dict[str, pd.Series], units: dict[str, str], wanted: str | None, library: Library
) -> tuple[dict[str, pd.Series], list[str]]:
    """The amounts in the wanted currency or their only one, and what to say of it."""
    quoted_in = {
        unit: [symbol for symbol in units if units[symbol] == unit] for unit in units.values()
    }
    listed = "; ".join(f"{some_of(names)} in {unit or 'none'}" for unit, names in quoted_in.items())
    if wanted is None and len(quoted_in) > 1:
        raise InputError(
            f"The symbols are in different currencies: {listed}. Set {option('currency')} to "
            "convert them to one."
        )
    foreign = [unit for unit in quoted_in if wanted not in (None, unit)]
    if "" in foreign:
        raise InputError(f"Yahoo names no currency for {some_of(quoted_in[''])}, so none converts.")
    rates = library.histories([f"{unit}{wanted}=X" for unit in foreign])
    converted = dict(amounts)
    for unit, (pair, history) in zip(foreign, rates.items(), strict=True):
        for symbol in quoted_in[unit]:
            converted[symbol] = amounts[symbol] * _rates_for(
                amounts[symbol], history.closes, symbol, pair
            )
    if foreign:
        return converted, [
            f"Converted to {wanted} at Yahoo's daily rates, from: {listed}.",
            EARLY_RATE,
        ]
    return converted, [f"They are in {unit}." for unit in quoted_in if unit]


def _rates_for(amounts: pd.Series, rates: pd.Series, symbol: str, pair: str) -> pd.Series:
    dates = pd.DatetimeIndex(amounts.index)
    age = dates.to_series() - last_known(rates.index.to_series(), dates)
    lacking = dates[~(age <= OLDEST_RATE).to_numpy()]
    if len(lacking):
        raise InputError(
            f"{symbol} cannot be converted: {pair} has no rate for {len(lacking)} of its days, "
            f"from {lacking[0]:%Y-%m-%d} to {lacking[-1]:%Y-%m-%d}. Set start (--since) or end "
            "(--until) to leave them out."
        )
    return last_known(rates, dates)
