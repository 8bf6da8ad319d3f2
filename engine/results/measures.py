"""Measures of a series of returns. Arrays in, numbers out; ``glossary`` defines each in words.

``periods`` is the number of periods in a year. A measure that has no meaning, such as the Sharpe
ratio of cash or the volatility of one return, is NaN.
"""

from math import expm1, nan, sqrt
from typing import NamedTuple, cast

import numpy as np

TAIL = 0.05  # VaR and CVaR describe this share of the periods.

# Returns are quotients near 1, less 1, so a spread below this is rounding error and not risk.
FLAT = 1e-14


def of_returns(returns: np.ndarray, cash: np.ndarray, periods: float) -> dict[str, float]:
    """What the returns tell on their own, given what cash earned over the same rows."""
    excess = returns - cash
    growth_rate, worst = cagr(returns, periods), float(drawdown(returns).max())
    downside = downside_deviation(excess)
    return {
        "cagr": growth_rate,
        "volatility": spread(returns) * sqrt(periods),
        "sharpe": sharpe(excess, periods),
        "max_drawdown": worst,
        "total_return": float(growth(returns)[-1]) - 1,
        "sortino": ratio(excess.mean(), downside) * sqrt(periods),
        "calmar": ratio(growth_rate, worst),
        "downside_deviation": downside * sqrt(periods),
        "value_at_risk": 0 - float(np.quantile(returns, TAIL)),
        "cvar": cvar(returns),
        "certainty_equivalent": periods * (float(excess.mean()) - spread(excess) ** 2 / 2),
    }


def against(
    returns: np.ndarray, benchmark: np.ndarray, cash: np.ndarray, periods: float
) -> dict[str, float]:
    """The measures that need a benchmark, given its returns over the same periods."""
    if len(returns) < 2:
        return {}
    ours, theirs, active = returns - cash, benchmark - cash, returns - benchmark
    beta = ratio(np.cov(ours, theirs)[0, 1] / max(spread(theirs), FLAT), spread(theirs))
    return {
        "alpha": _compounded(1 + np.mean(ours - beta * theirs), periods),
        "beta": beta,
        "tracking_error": spread(active) * sqrt(periods),
        "information_ratio": sharpe(active, periods),
        "up_capture": _capture(returns, benchmark, benchmark > 0),
        "down_capture": _capture(returns, benchmark, benchmark < 0),
        "tracking_difference": cagr(returns, periods) - cagr(benchmark, periods),
    }


def growth(returns: np.ndarray) -> np.ndarray:
    """(T + 1,) what 1 has become, starting with the 1."""
    return np.r_[1.0, np.cumprod(1 + returns)]


def drawdown(returns: np.ndarray) -> np.ndarray:
    """(T + 1,) the share lost since the highest value so far. The start is the first peak."""
    level = growth(returns)
    return 1 - level / np.maximum.accumulate(level)


def cagr(returns: np.ndarray, periods: float) -> float:
    return _compounded(float(np.prod(1 + returns)), periods / len(returns))


def money_weighted(paid: np.ndarray, years: np.ndarray, final: float, guess: float) -> float:
    """The yearly rate r at which Σ paid · (1 + r)^years = final. A withdrawal is paid below 0.

    Withdrawals can allow several such rates. This is the one nearest to ``guess``.
    """
    from scipy.optimize import brentq

    def surplus(log_rate: float) -> float:
        exponents = np.r_[years * log_rate, 0]
        return float(np.r_[paid, -final] @ np.exp(exponents - exponents.max()))

    middle = float(np.log1p(np.clip(guess, -0.99, 99)))
    for reach in 2.0 ** np.arange(-10, 9):
        for end in (middle - reach, middle + reach):
            if surplus(middle) * surplus(end) < 0 or surplus(middle) == 0:
                return expm1(cast(float, brentq(surplus, middle, end, xtol=1e-14)))
    return -1.0 if final == 0 else nan


def sharpe(excess: np.ndarray, periods: float) -> float:
    return ratio(excess.mean(), spread(excess)) * sqrt(periods)


def spread(returns: np.ndarray) -> float:
    """The standard deviation, with n − 1 degrees of freedom."""
    return float(returns.std(ddof=1)) if len(returns) > 1 else nan


def downside_deviation(excess: np.ndarray) -> float:
    """The root mean square of the losses, for one period."""
    return sqrt(np.mean(np.minimum(excess, 0) ** 2))


def cvar(returns: np.ndarray) -> float:
    """The mean loss of the periods at or below the value at risk."""
    return 0 - float(np.sort(returns)[: tail_rows(len(returns))].mean())


def tail_rows(rows: int) -> int:
    """How many returns lie at or below the value at risk."""
    return int((rows - 1) * TAIL) + 1


def ratio(reward: float, risk: float) -> float:
    return float(reward / risk) if risk > FLAT else nan


class Episode(NamedTuple):
    """A fall and its repair, as rows of ``growth``. ``recovery`` is None while it lasts."""

    depth: float
    peak: int
    trough: int
    recovery: int | None


def episodes(returns: np.ndarray, most: int) -> list[Episode]:
    """The deepest drawdowns, worst first. Each runs from a peak until that peak is regained."""
    lost = drawdown(returns)
    peaks = np.flatnonzero(lost <= FLAT)
    depths = np.maximum.reduceat(lost, peaks)
    ends = np.r_[peaks[1:], len(lost)]
    found = []
    for place in np.argsort(-depths, kind="stable")[: min(most, np.sum(depths > FLAT))]:
        peak, end = int(peaks[place]), int(ends[place])
        trough = peak + int(lost[peak:end].argmax())
        found.append(Episode(float(depths[place]), peak, trough, end if end < len(lost) else None))
    return found


def _capture(returns: np.ndarray, benchmark: np.ndarray, rows: np.ndarray) -> float:
    if not rows.any() or returns[rows].min() <= -1:  # A total loss has no geometric mean.
        return nan
    theirs = cagr(benchmark[rows], 1)
    return ratio(cagr(returns[rows], 1) * np.sign(theirs), abs(theirs))


def _compounded(factor: float | np.floating, times: float) -> float:
    with np.errstate(over="ignore"):  # A few rows of large gains, taken for a whole year.
        return float(np.maximum(factor, 0) ** times - 1)
