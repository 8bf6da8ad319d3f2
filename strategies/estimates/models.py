"""Fitting a covariance model on a window: one with a name, or a user's function."""

from collections.abc import Callable, Collection
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError
from ...data.parameters import check_choice
from ...engine.decisions.allocation import Detail
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Dense, Risk
from ...engine.risk.given import as_covariance, looks_yearly
from ...engine.risk.models import MODELS, fit_named
from ..warm_start import last_risk
from .factor_model import FactorModel
from .weighted import EWMA, Factor

Covariance = str | Callable[[Window], ArrayLike]

LOOKS_YEARLY = (
    "The covariance looks yearly, or in percent: its variances are many times those of the "
    "window's returns. It is read as per period, so divide a yearly one by "
    "window.periods_per_year."
)


def check_model(choice: object, names: Collection[str] = MODELS) -> None:
    if isinstance(choice, type):
        raise InputError(f"covariance: {choice.__name__} is a class. Pass {choice.__name__}().")
    if isinstance(choice, pd.DataFrame | pd.Series | np.ndarray | list | tuple | dict):
        raise InputError(
            "covariance takes a model's name or a function, not a table. To use one matrix on all "
            "dates, pass covariance=lambda window: matrix, with the variances per period."
        )
    if not callable(choice):
        check_choice("covariance", choice, names)


def fit_model(choice: Covariance, window: Window) -> tuple[Risk, dict[str, Detail]]:
    """The window's covariance per period, and what the model wants recorded."""
    if isinstance(choice, str):
        risk, figures = fit_named(choice, window.values, window.periods_per_year, last_risk(window))
        return risk, {**figures}
    matrix = choice(window)
    details = {} if isinstance(matrix, pd.DataFrame) else dict(getattr(matrix, "details", {}))
    # A factor model or a completion multiplies by itself, and is never made dense.
    if isinstance(matrix, Risk) and len(matrix.variances()) == len(window.assets):
        return matrix, details
    return Dense(as_covariance(cast(ArrayLike, matrix), window.assets)), details


def unit_warning(choice: Covariance, risk: Risk, window: Window) -> str:
    """The model's own warning, or one if a user's function gave a covariance that looks yearly."""
    if risk.warning or isinstance(choice, str | EWMA | Factor | FactorModel):
        return risk.warning
    return LOOKS_YEARLY if looks_yearly(risk, window.values, window.periods_per_year) else ""
