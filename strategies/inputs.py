"""What several strategies read from a market or a window, with one message for each lack."""

import numpy as np

from ..data.errors import InputError
from ..data.market import Market
from ..data.parameters import check_choice, check_number
from ..engine.errors import Infeasible
from ..engine.limits import percent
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
    target, most = per_period(rate, window), window.limits.highest(mean)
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
