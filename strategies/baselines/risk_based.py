"""What risk parity and its hierarchical form share: whom to leave out, and the last step."""

import math
from dataclasses import replace

import numpy as np

from ...data.errors import some_of
from ...engine.decisions.allocation import Allocation, Detail
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Risk
from ..projection import within_mandate
from ..riskless import CONSTANT, require_risky, varying


def risky_assets(risk: Risk, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """(n,) flags and variances. Shrinkage lends a constant asset a variance, and does not count."""
    variances = risk.variances()
    risky = (variances > CONSTANT**2) & varying(window.values)
    require_risky(risky)
    return risky, variances


def finished(
    x: np.ndarray, risky: np.ndarray, risk: Risk, details: dict[str, Detail], window: Window
) -> tuple[Allocation, np.ndarray]:
    """The allowed weights nearest to x, and (n,) each asset's part of their variance."""
    note = "" if risky.all() else f"Left out as constant: {some_of(window.assets[~risky])}."
    answer = within_mandate(x, window, note, invested=True)
    parts = answer.weights * (risk @ answer.weights)
    volatility = math.sqrt(max(0.0, parts.sum()) * window.periods_per_year)
    return replace(answer, details={**details, "predicted volatility": volatility}), parts
