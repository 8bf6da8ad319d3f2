"""The ``covariance=`` that strategies take: any model, or the sparse completion by name."""

from typing import Any

from ...data.market import Market
from ...engine.constraints.mandate import Mandate
from ...engine.decisions.allocation import Detail
from ...engine.decisions.window import Window
from ...engine.risk.covariance import Risk
from ...engine.risk.models import NAMES
from .models import Covariance, check_model, fit_model, unit_warning

__all__ = [
    "Covariance",
    "check_covariance",
    "estimate",
    "own_risk_model",
    "prepare_covariance",
    "unit_warning",
]


def check_covariance(choice: object) -> None:
    check_model(choice, NAMES)


def prepare_covariance(choice: Covariance, market: Market, mandate: Mandate) -> None:
    """Let the estimator refuse the job before the run."""
    if check := getattr(_resolved(choice), "check", None):
        check(market, mandate)


def estimate(choice: Covariance, window: Window) -> tuple[Risk, dict[str, Detail]]:
    """The window's covariance per period, and what the estimator wants recorded."""
    return fit_model(_resolved(choice), window)


def own_risk_model(strategy: Any) -> Covariance:
    """A strategy's ``risk_model``: the covariance that measures the mandate's caps by default."""
    return strategy.covariance


def _resolved(choice: Covariance) -> Covariance:
    if choice == "sparse":
        from ..sparse.estimator import SparseCovariance

        return SparseCovariance()
    return choice
