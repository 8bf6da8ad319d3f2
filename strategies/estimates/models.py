"""Covariance models: those with a name, and a user's function with the checks on its matrix."""

from collections.abc import Callable, Collection
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError, some_of
from ...data.parameters import check_choice
from ...engine.decisions.allocation import Detail
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Dense, Risk, Sampled, ledoit_wolf
from ..warm_start import last_risk
from .weighted import EWMA, Factor

Covariance = str | Callable[[Window], ArrayLike]
MODELS = ("sample", "ledoit-wolf", "ewma", "factor")

# A matrix printed to eight digits is this far from symmetric and positive semidefinite.
ROUNDING = 1e-8


def check_model(choice: object, names: Collection[str] = MODELS) -> None:
    if isinstance(choice, type):
        raise InputError(f"covariance: {choice.__name__} is a class. Pass {choice.__name__}().")
    if not callable(choice):
        check_choice("covariance", choice, names)


def fit_model(choice: Covariance, window: Window) -> tuple[Risk, dict[str, Detail]]:
    """The window's covariance per period, and what the model wants recorded."""
    if choice == "sample":
        return Sampled(window.values, earlier=last_risk(window)), {}
    if choice == "ledoit-wolf":
        risk, intensity = ledoit_wolf(window.values)
        return risk, {"shrinkage": intensity}
    model = {"ewma": EWMA, "factor": Factor}[choice]() if isinstance(choice, str) else choice
    matrix = model(window)
    details = {} if isinstance(matrix, pd.DataFrame) else dict(getattr(matrix, "details", {}))
    # A factor model or a completion multiplies by itself, and is never made dense.
    if isinstance(matrix, Risk) and len(matrix.variances()) == len(window.assets):
        return matrix, details
    return Dense(as_covariance(cast(ArrayLike, matrix), window.assets)), details


def as_covariance(matrix: ArrayLike, assets: pd.Index) -> np.ndarray:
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
