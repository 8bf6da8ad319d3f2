"""What several strategies read from a market or a window, with one message for each lack."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from ..data.parameters import check_choice, check_number
from ..engine.allocation import Status
from ..engine.errors import Infeasible
from ..engine.limits import INVESTED, Limits, percent
from ..engine.window import Window
from .solvers.moments import mean_of
from .solvers.problem import Solution

# A standard deviation below this is the rounding error of a constant return.
CONSTANT = 1e-12
# Prices kept in single precision leave returns this uncertain.
SINGLE = 1e-6

FALLBACK = "The fast solver could not prove its answer, so Clarabel solved this window."
RECKLESS = (
    "The long and short weights add up to over 50 times the portfolio, as happens when assets are "
    "near duplicates. Give max_gross or a tighter min_weight."
)
NOTHING_HELD = "The mandate's net allows holding nothing, and by this objective that is best."


def check_rate(name: str, rate: object, *words: str) -> None:
    """Refuse anything but a yearly rate or one of the given words."""
    if isinstance(rate, str) and words:
        check_choice(name, rate, words)
    else:
        check_number(name, rate)


def require_benchmark(market: Market, who: str) -> None:
    if market.benchmark is None:
        raise InputError(f"{who} needs a benchmark. Pass one to Market, or use --benchmark.")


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
        raise Infeasible(
            "The benchmark does not cover this window. Extend it, or move start or end."
        )
    return returns


def per_period(rate: float | str, window: Window) -> float:
    """A yearly rate for one period, or for ``"benchmark"`` its mean in the window."""
    if isinstance(rate, str):
        return float(benchmark_returns(window).mean())
    return rate / window.periods_per_year


def cash_return(window: Window, limits: Limits) -> float:
    """What the rest of the portfolio earns in a period, and 0 if there can be no rest."""
    return 0.0 if limits.net == INVESTED else window.cash_rate / window.periods_per_year


def earning(rate: float | str | None, window: Window, limits: Limits) -> Limits:
    """The limits with a least mean return, if there is one: a yearly rate or ``"benchmark"``."""
    if rate is None:
        return limits
    cash = cash_return(window, limits)
    excess, target = mean_of(window.values) - cash, per_period(rate, window) - cash
    scale = float(np.abs(excess).max()) or 1.0
    # A target typed as the best mean may differ from it in the last digits.
    return limits.with_row(-excess / scale, 1e-14 - target / scale, "target_return")


def require_solved(
    solution: Solution, window: Window, limits: Limits, target: float | str | None = None
) -> Status:
    """The status of a portfolio found. If there is none, Infeasible says what to change."""
    if solution.status == "unbounded":
        raise Infeasible(
            "In this window some long-short portfolio gains without risk, so that more of it is "
            "always better. Give max_gross or a finite min_weight."
        )
    if solution.status != "infeasible":
        return solution.status
    limits.require_feasible()
    if target is None:
        raise Infeasible("No portfolio meets the mandate by more than rounding. Relax it.")
    cash, periods = cash_return(window, limits), window.periods_per_year
    most = cash + limits.highest(mean_of(window.values) - cash)
    source = "the benchmark's mean of " if isinstance(target, str) else ""
    raise Infeasible(
        f"No portfolio reaches {source}{percent(per_period(target, window) * periods)} a year in "
        f"this window; {percent(most * periods)} is the most. Lower target_return."
    )


def caveat(solution: Solution) -> str:
    """What a reader must know of any optimiser's answer."""
    if solution.route == "clarabel":
        return FALLBACK
    gross = np.abs(solution.x).sum()
    return NOTHING_HELD if not gross else RECKLESS if gross > 50 else ""


def varying(returns: np.ndarray) -> np.ndarray:
    """(n,) which columns carry risk. A deposit does not, though its price was rounded.

    Rounding is told from a rate that really moves by how each error is undone by the next.
    """
    first = returns[:16]
    varies = (first.min(axis=0) < -SINGLE) & (first.max(axis=0) > SINGLE)
    doubtful = returns[:, ~varies]
    spread, errors = np.ptp(doubtful, axis=0), doubtful - doubtful.mean(axis=0)
    rounded = (
        (len(returns) >= 10)
        & (errors.std(axis=0) < 1e-3)
        & (doubtful.min(axis=0) * doubtful.max(axis=0) >= 0)
        & ((errors[1:] * errors[:-1]).sum(axis=0) < 0)
        & (np.ptp(errors.cumsum(axis=0), axis=0) <= 2.5 * spread)
    )
    varies[~varies] = (spread > SINGLE) & ~rounded
    return varies
