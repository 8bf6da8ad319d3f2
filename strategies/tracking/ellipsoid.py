"""The paper's G, which shapes the ellipsoid of means (12): (μ − μ₀)'G(μ − μ₀) ≤ κ²."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError, some_of
from ...data.parameters import check_choice
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Risk
from ..requirements import finite_table

Precision = str | pd.DataFrame | Callable[[Window], ArrayLike]
SHAPES = ("variances", "covariance")
ROUNDING = 1e-8  # A matrix printed to eight digits is this far from symmetric.


def checked_precision(choice: Precision) -> Precision:
    """A word or a function as it is, and a copy of a table."""
    if isinstance(choice, pd.DataFrame):
        _inverse(choice)
        return choice.copy()
    if callable(choice):
        return choice
    if not isinstance(choice, str):
        raise InputError(
            'mean_precision must be "variances", "covariance", a table of assets × assets, '
            "or a function of the window."
        )
    check_choice("mean_precision", choice, SHAPES)
    return choice


def axes_in(choice: Precision, window: Window, risk: Risk) -> np.ndarray | None:
    """G^−½ over the window's assets: (n,) if it is diagonal, else (n, n). None stands for σ."""
    assets = window.assets
    if isinstance(choice, str):
        return None if choice == "variances" else _root(risk.block(np.arange(len(assets))))
    given = choice if isinstance(choice, pd.DataFrame) else choice(window)
    if not isinstance(given, pd.DataFrame):
        if np.shape(given) != (len(assets), len(assets)):
            raise InputError(
                f"mean_precision has shape {np.shape(given)}, but there are {len(assets)} assets."
            )
        given = pd.DataFrame(np.asarray(given), assets, assets)
    if len(absent := assets.difference(given.columns, sort=False)):
        raise InputError(f"mean_precision lacks {some_of(absent)}. Give every asset a row.")
    # The ellipsoid's shadow on the eligible assets has a block of G⁻¹, not of G.
    places = given.columns.get_indexer(assets)
    return _root(_inverse(given)[np.ix_(places, places)])


def _inverse(table: pd.DataFrame) -> np.ndarray:
    names = table.columns
    if names.has_duplicates or len(table) != len(names) or not names.isin(table.index).all():
        raise InputError("mean_precision must name each asset once in its rows and its columns.")
    values = finite_table("mean_precision", table.loc[names]).to_numpy()
    symmetric = np.abs(values - values.T).max() <= ROUNDING * np.abs(values).max()
    if not symmetric or np.linalg.eigvalsh(values)[0] <= 0:
        raise InputError("mean_precision must be symmetric and positive definite. Correct it.")
    return np.linalg.inv((values + values.T) / 2)


def _root(matrix: np.ndarray) -> np.ndarray:
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
