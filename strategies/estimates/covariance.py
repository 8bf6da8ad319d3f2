"""The covariance estimators that the mean-variance strategies accept."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of
from ...data.market import Market
from ...data.parameters import check_choice
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..solvers.risk import Dense, Risk, Sampled, ledoit_wolf

Covariance = str | Callable[[Window], Any]
NAMES = ("sample", "ledoit-wolf", "sparse")

# A matrix printed to eight digits is this far from symmetric and positive semidefinite.
ROUNDING = 1e-8


def check_covariance(choice: object) -> None:
    if not callable(choice):
        check_choice("covariance", choice, NAMES)


def prepare_covariance(choice: Covariance, market: Market, mandate: Mandate) -> None:
    """Let the estimator refuse the job before the run."""
    if check := getattr(_estimator(choice), "check", None):
        check(market, mandate)


def estimate(choice: Covariance, window: Window) -> tuple[Risk, dict[str, Any]]:
    """The window's covariance per period, and what the estimator wants recorded."""
    if choice == "sample":
        return Sampled(window.values), {}
    if choice == "ledoit-wolf":
        risk, intensity = ledoit_wolf(window.values)
        return risk, {"shrinkage": intensity}
    matrix = _estimator(choice)(window)
    details = {} if isinstance(matrix, pd.DataFrame) else getattr(matrix, "details", {})
    return Dense(as_covariance(matrix, window.assets)), dict(details)


def as_covariance(matrix: Any, assets: pd.Index) -> np.ndarray:
    """A user's matrix as a symmetric semidefinite array. A table is matched by name."""
    if isinstance(matrix, pd.DataFrame):
        absent = assets[~(assets.isin(matrix.index) & assets.isin(matrix.columns))]
        if len(absent):
            raise InputError(f"The covariance lacks {some_of(absent)}. Give every asset a row.")
        matrix = matrix.loc[assets, assets]
    values, n = np.asarray(matrix, dtype=float), len(assets)
    if values.shape != (n, n):
        raise InputError(f"The covariance has shape {values.shape}, but there are {n} assets.")
    if not np.isfinite(values).all():
        asset = assets[int(np.isfinite(values).sum(axis=0).argmin())]
        raise InputError(f"The covariance of {asset} is not a number. Fill it or drop the asset.")
    if np.abs(values - values.T).max() > ROUNDING * np.abs(values).max():
        raise InputError("The covariance is not symmetric. Fill in both of its triangles.")
    return _semidefinite((values + values.T) / 2)


def _semidefinite(values: np.ndarray) -> np.ndarray:
    try:
        np.linalg.cholesky(values)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(values)
        if eigenvalues[0] < -ROUNDING * eigenvalues[-1]:
            raise InputError(
                f"The covariance gives some portfolio a variance of {eigenvalues[0]:.3g}. "
                "Make it positive semidefinite, by shrinkage for instance."
            ) from None
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        return root @ root.T
    return values


def _estimator(choice: Covariance) -> Any:
    if choice == "sparse":
        from ..sparse import SparseCovariance

        return SparseCovariance()
    return choice
