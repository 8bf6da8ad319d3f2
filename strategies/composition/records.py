"""Judging a variant's record, by the summary's measures. A higher score is better."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Record(NamedTuple):
    """Returns on the same rows: the variant's after costs, cash's and the benchmark's."""

    returns: np.ndarray
    cash: np.ndarray
    benchmark: np.ndarray | None

    @property
    def excess(self) -> np.ndarray:
        return self.returns - self.cash

    @property
    def active(self) -> np.ndarray:
        """Over the rows that the benchmark covers."""
        active = self.returns - (np.nan if self.benchmark is None else self.benchmark)
        return active[~np.isnan(active)]


def _spread(returns: np.ndarray) -> float:
    return float(returns.std()) if len(returns) > 1 else np.nan


def _ratio(gains: np.ndarray, risk: float) -> float:
    """A variant that sat in cash scores 0, and so beats one that lost."""
    return np.nan if np.isnan(risk) else float(gains.mean()) / max(risk, 1e-9)


def _downside(returns: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.minimum(returns, 0) ** 2)))


def _worst(returns: np.ndarray) -> float:
    """The mean of the worst twentieth of the rows."""
    return float(np.sort(returns)[: (len(returns) - 1) // 20 + 1].mean())


def _drawdown(returns: np.ndarray) -> float:
    growth = np.cumprod(np.r_[1.0, 1 + returns])
    return float((growth / np.maximum.accumulate(growth)).min() - 1)


SCORES: dict[str, Callable[[Record], float]] = {
    "sharpe": lambda record: _ratio(record.excess, _spread(record.excess)),
    "sortino": lambda record: _ratio(record.excess, _downside(record.excess)),
    "cagr": lambda record: float(np.prod(1 + record.returns)),
    "volatility": lambda record: -_spread(record.returns),
    "downside_deviation": lambda record: -_downside(record.excess),
    "cvar": lambda record: _worst(record.returns),
    "max_drawdown": lambda record: _drawdown(record.returns),
    "tracking_error": lambda record: -_spread(record.active),
    "information_ratio": lambda record: _ratio(record.active, _spread(record.active)),
}
RELATIVE = ("tracking_error", "information_ratio")
