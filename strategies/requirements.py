"""What several strategies read from a market or a window, with one message for each lack."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from ..data.parameters import check_choice, check_number
from ..engine.errors import Infeasible
from ..engine.limits import Limits, percent
from ..engine.mandate import Mandate
from ..engine.window import Window

# A standard deviation below this is the rounding error of a constant return.
CONSTANT = 1e-12

FALLBACK = "The fast solver could not prove its answer, so Clarabel solved this window."


def check_rate(name: str, rate: object, *words: str) -> None:
    """Refuse anything but a yearly rate or one of the given words."""
    if isinstance(rate, str) and words:
        check_choice(name, rate, words)
    else:
        check_number(name, rate)


def require_benchmark(market: Market, who: str) -> None:
    if market.benchmark is None:
        raise InputError(f"{who} needs a benchmark. Pass one to Market, or use --benchmark.")


def require_long_only(mandate: Mandate, who: str) -> None:
    if mandate.allows_shorts:
        raise InputError(f"{who} cannot sell short. Set min_weight to 0 or more.")


def require_room(limits: Limits, max_names: int | None) -> None:
    """Raise Infeasible if the limits conflict, or if their bounds need more than so many names."""
    limits.require_feasible(max_names)
    if max_names is not None and (compulsory := _compulsory(limits)) > max_names:
        raise Infeasible(
            f"min_weight makes {compulsory} assets compulsory, but max_names is {max_names}. "
            "Raise it, or give min_weight for fewer assets."
        )


def _compulsory(limits: Limits) -> int:
    return int(np.count_nonzero((limits.lower > 0) | (limits.upper < 0)))


def too_few_names(limits: Limits, max_names: int) -> Infeasible:
    """The error for limits that a solver has proven to need more names."""
    to_blame = ["class_limits"] * bool(limits.labels) + ["max_turnover"] * bool(
        limits.caps_turnover
    )
    return Infeasible(
        f"No portfolio of at most {max_names} names meets the mandate. "
        f"Raise max_names, or relax {' or '.join(to_blame) or 'max_weight'}."
    )


def finite_table(what: str, given: Any) -> pd.DataFrame:
    """A copy of a user's array or table, as finite numbers. A series is one column."""
    try:
        table = pd.DataFrame(given, copy=True).astype(float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty or len(table) < 2:
        raise InputError(f"{what} must be a table of numbers, with 2 rows or more.")
    for row, column in np.argwhere(~np.isfinite(table.to_numpy()))[:1]:
        raise InputError(
            f"{what}: column {table.columns[column]} is {table.iat[row, column]} in row "
            f"{table.index[row]}. Fill it in, or drop the row."
        )
    return table


def benchmark_returns(window: Window) -> np.ndarray:
    """(T,) the benchmark's returns, all known."""
    if window.benchmark is None:
        raise InputError("There is no benchmark. Pass one to Market, or use --benchmark.")
    returns = window.benchmark.to_numpy()
    if np.isnan(returns).any():
        raise Infeasible("The benchmark begins after this window does. Extend it or start later.")
    return returns


def per_period(rate: float | str, window: Window) -> float:
    """A yearly rate for one period, or for ``"benchmark"`` its mean in the window."""
    if isinstance(rate, str):
        return float(benchmark_returns(window).mean())
    return rate / window.periods_per_year


def reachable_target(rate: float | str | None, mean: np.ndarray, window: Window) -> float:
    """The least mean return asked for, per period, and −inf for none.

    Raises Infeasible if the mandate cannot be met, or no portfolio within it earns that much.
    """
    if rate is None:
        window.limits.require_feasible()
        return -np.inf
    target, most = per_period(rate, window), window.limits.invested().highest(mean)
    # A target typed as the best mean may differ from it in the last digits.
    if target > most + 1e-10 * np.abs(mean).max():
        window.limits.require_feasible()
        asked, best = (percent(x * window.periods_per_year) for x in (target, most))
        source = "the benchmark's mean of " if isinstance(rate, str) else ""
        raise Infeasible(
            f"No portfolio reaches {source}{asked} a year in this window; {best} is the most. "
            "Lower target_return."
        )
    return min(target, most)
