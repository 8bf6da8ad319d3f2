"""Fitting a covariance model on a window: one with a name, or a user's function."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.parameters import check_choice
from ...engine.decisions.allocation import Detail
from ...engine.decisions.covariance import LOOKS_YEARLY, Covariance, fit_covariance
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Risk
from ...engine.risk.given import looks_yearly
from ...engine.risk.models import MODELS
from ..warm_start import last_risk
from .factor_model import FactorModel
from .weighted import EWMA, Factor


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
    return fit_covariance(choice, window, last_risk(window))


def unit_warning(choice: Covariance, risk: Risk, window: Window) -> str:
    """The model's own warning, or one if a user's function gave a covariance that looks yearly."""
    if risk.warning or isinstance(choice, str | EWMA | Factor | FactorModel):
        return risk.warning
    return LOOKS_YEARLY if looks_yearly(risk, window.values, window.periods_per_year) else ""
