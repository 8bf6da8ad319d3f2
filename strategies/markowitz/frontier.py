"""The efficient frontier, held exactly as its corner portfolios."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.market import Market
from ...engine.allocation import Chart
from ...engine.errors import Infeasible, SolverFailure
from ...engine.limits import Limits
from ...engine.mandate import Mandate
from ...engine.todays_decision import last_window
from ...engine.window import Window
from ..estimates.covariance import (
    Covariance,
    as_covariance,
    check_covariance,
    estimate,
    prepare_covariance,
)
from ..solvers.region import Region
from ..solvers.risk import Dense, Risk, mean_of
from ..warm_start import region_of

if TYPE_CHECKING:
    from ..solvers.parametric import Path


class Frontier:
    """For each least mean return, the portfolio of least variance.

    Between two corners the weights are linear in the return, and the variance is quadratic.

    Attributes:
        means, variances: (K,) at the corners, from the least variance to the greatest return.
            If shorts have no limit, the frontier goes on past the last.
    """

    def __init__(self, path: Path, mean: np.ndarray, assets: pd.Index) -> None:
        self._path, self._assets, self._mean = path, assets, mean[path.working]
        self.means: np.ndarray = path.corners @ self._mean
        self.variances: np.ndarray = self._risk(path.corners, path.corners)

    @property
    def corners(self) -> pd.DataFrame:
        """The corner portfolios, (K, n)."""
        return pd.DataFrame(self._spread(self._path.corners), columns=self._assets)

    def weights(self, target: float) -> pd.Series:
        """The portfolio of least variance whose mean return is at least ``target``."""
        return pd.Series(self._spread(self._at(np.array([target])))[0], self._assets, name="weight")

    def variance(self, target: Any) -> Any:
        """That portfolio's variance, for one target or an array of them."""
        x = self._at(np.ravel(target))
        return self._risk(x, x).reshape(np.shape(target))[()]

    def _at(self, targets: np.ndarray) -> np.ndarray:
        corners, ray, means = self._path.corners, self._path.ray, self.means
        if np.isnan(targets).any():
            raise InputError("The target return must be a number.")
        beyond = np.maximum(targets - means[-1], 0)
        # A target typed as the best mean may differ from it in the last digits.
        if not ray.any() and beyond.max(initial=0) > 1e-10 * np.abs(self._mean).max():
            raise Infeasible(
                f"No portfolio reaches a mean of {targets.max():g}; {means[-1]:g} is the most."
            )
        position = np.interp(targets, np.maximum.accumulate(means), np.arange(len(means)))
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        x = corners[below] + (position - below)[:, None] * (corners[above] - corners[below])
        return x + np.outer(beyond, ray / (ray @ self._mean)) if ray.any() else x

    def _risk(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("ki,ki->k", x @ self._path.block, y), 0)

    def _spread(self, x: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(x), len(self._assets)))
        weights[:, self._path.working] = x
        return weights

    def __repr__(self) -> str:
        return f"<Frontier of {len(self.means)} corners on {len(self._assets)} assets>"


def efficient_frontier(mean: Any, covariance: Any) -> Frontier:
    """The long-only frontier, in the units of its input. Labelled inputs are matched by name."""
    if not isinstance(mean, pd.Series):
        labelled = isinstance(covariance, pd.DataFrame) and len(covariance) == len(mean)
        mean = pd.Series(mean, covariance.columns if labelled else None)
    values, n = mean.to_numpy(dtype=float), len(mean)
    if not (n and np.isfinite(values).all()):
        raise InputError("Every asset's mean return must be a number.")
    risk = Dense(as_covariance(covariance, mean.index))
    return _frontier(risk, values, Region.invested(np.zeros(n), np.full(n, np.inf)), mean.index)


def market_frontier(
    market: Market,
    window: int | None = None,
    *,
    covariance: Covariance = "sample",
    mandate: Mandate | None = None,
) -> Frontier:
    """The frontier on the market's last row, per period, within the mandate.

    ``covariance`` is ``"sample"``, ``"ledoit-wolf"``, ``"sparse"`` or a function of a Window.
    """
    check_covariance(covariance)
    seen = last_window(market, window, mandate, at_least=2)
    prepare_covariance(covariance, market, mandate or Mandate())
    return frontier_of(seen, covariance)


def frontier_of(window: Window, covariance: Covariance = "sample") -> Frontier:
    """A window's frontier, per period, within its limits but for the cap on turnover."""
    window.limits.require_feasible()
    risk, _ = estimate(covariance, window)
    return _frontier(risk, mean_of(window.values), region_of(window.limits), window.assets)


def _frontier(risk: Risk, mean: np.ndarray, region: Region, assets: pd.Index) -> Frontier:
    from ..solvers.parametric import trace

    path = trace(risk, mean, region)
    if path.status != "optimal":
        raise SolverFailure(
            "The frontier could not be proven, as happens when shorts have no limit and the "
            "covariance is singular. Bound the weights, or use the Ledoit-Wolf covariance."
        )
    return Frontier(path, mean, assets)


def frontier_chart(
    risk: Risk, mean: np.ndarray, limits: Limits, periods: float, chosen: tuple[float, float]
) -> Chart:
    """The frontier in yearly terms, with the (variance, mean) that was chosen."""
    from ..solvers.parametric import trace

    point = math.sqrt(chosen[0] * periods), chosen[1] * periods
    path, lines = trace(risk, mean, region_of(limits)), pd.DataFrame()
    if path.status == "optimal":
        frontier = Frontier(path, mean, limits.assets)
        top = 1.5 * max(mean.max(), chosen[1]) if path.ray.any() else frontier.means[-1]
        means = np.linspace(frontier.means[0], max(top, frontier.means[0]), 80)
        lines = pd.DataFrame(
            {"frontier": means * periods}, np.sqrt(frontier.variance(means) * periods)
        )
    return Chart(lines, "volatility a year", "mean return a year", point)
