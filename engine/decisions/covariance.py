"""Fitting a covariance model on a window: one with a name, or a user's function."""

from collections.abc import Callable
from typing import cast

import pandas as pd
from numpy.typing import ArrayLike

from ..risk.covariance import Dense, Risk
from ..risk.given import as_covariance
from ..risk.models import fit_named, same_model
from .allocation import Detail
from .window import Window

Covariance = str | Callable[[Window], ArrayLike]

LOOKS_YEARLY = (
    "The covariance looks yearly, or in percent: its variances are many times those of the "
    "window's returns. It is read as per period, so divide a yearly one by "
    "window.periods_per_year."
)


def fit_covariance(
    choice: Covariance, window: Window, earlier: Risk | None = None
) -> tuple[Risk, dict[str, Detail]]:
    """The window's covariance per period, and what the model wants recorded.

    ``earlier`` is the last window's covariance, which only saves time. If the mandate's caps have
    fitted this model on this window already, that fit is returned.
    """
    for cap in window.limits.risk_caps[:1]:
        fitted = cap.fitted
        same_window = fitted.rows == len(window.values) and fitted.assets.equals(window.assets)
        if same_window and same_model(fitted.model, choice):
            return fitted.risk, dict(fitted.details)
    if isinstance(choice, str):
        risk, figures = fit_named(choice, window.values, window.periods_per_year, earlier)
        return risk, {**figures}
    matrix = choice(window)
    details = {} if isinstance(matrix, pd.DataFrame) else dict(getattr(matrix, "details", {}))
    # A factor model or a completion multiplies by itself, and is never made dense.
    if isinstance(matrix, Risk) and len(matrix.variances()) == len(window.assets):
        return matrix, details
    return Dense(as_covariance(cast(ArrayLike, matrix), window.assets)), details
