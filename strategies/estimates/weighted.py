"""Two covariances that trust recent rows most: the weighted sample's, and its factor model."""

from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...data.parameters import check_count, check_number
from ...engine.decisions.window import Window
from ...engine.risk.components import principal_components
from ...engine.risk.covariance import Factored
from ..riskless import CONSTANT

# Half a year of weekly or monthly rows would leave too few that count.
LEAST_DEFAULT_HALF_LIFE = 52


class Factors(Factored):
    """C = root'root + diag(specific), per period. Only ``np.asarray`` makes an n × n matrix."""

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.block(np.arange(len(self.specific))), dtype)


@dataclass(frozen=True)
class EWMA:
    """The exponentially weighted covariance. Pass it as ``covariance=`` to a strategy.

    Attributes:
        half_life: The rows over which a return's weight halves. By default half a year's, and at
            least 52.
    """

    half_life: float | None = None

    def __post_init__(self) -> None:
        _check_half_life(self.half_life)

    def __call__(self, window: Window) -> Factors:
        root = _weighted_root(window, self.half_life)
        return Factors(root, np.zeros(root.shape[1]))


@dataclass(frozen=True)
class Factor:
    """A statistical factor model. Pass it as ``covariance=`` to a strategy.

    The variances are those of ``EWMA``, and the correlations come from the leading principal
    components of its correlations.

    Attributes:
        factors: How many components. Half of the assets, or of the rows, is the most.
        half_life: The rows over which a return's weight halves. By default half a year's, and at
            least 52.
    """

    factors: int = 20
    half_life: float | None = None

    def __post_init__(self) -> None:
        check_count("factors", self.factors)
        _check_half_life(self.half_life)

    def __call__(self, window: Window) -> Factors:
        scaled = _weighted_root(window, self.half_life)
        volatility = np.sqrt(np.einsum("ti,ti->i", scaled, scaled))
        moves = volatility > CONSTANT
        scaled *= np.divide(1, volatility, out=np.zeros(len(moves)), where=moves)
        count = min(self.factors, min(len(scaled) - 1, int(moves.sum())) // 2)
        strengths, directions = principal_components(scaled, count + 1)
        # The first component left out measures the noise in the others. With that taken off, a
        # factor enters at no weight, and the model does not jump when two components change places.
        root = np.sqrt(strengths[:-1] - strengths[-1])[:, None] * directions[:-1]
        unexplained = np.maximum(1 - np.einsum("ki,ki->i", root, root), 0)
        return Factors(root * volatility, unexplained * volatility**2)


def _weighted_root(window: Window, half_life: float | None) -> np.ndarray:
    """(T, n) Z, whose Z'Z is the weighted covariance about the weighted mean."""
    rows = half_life or max(window.periods_per_year / 2, LEAST_DEFAULT_HALF_LIFE)
    weights = 0.5 ** (np.arange(len(window.values))[::-1] / rows)
    weights /= weights.sum()
    root = window.values - weights @ window.values
    root *= np.sqrt(weights)[:, None]
    return root


def _check_half_life(half_life: float | None) -> None:
    if half_life is None:
        return
    check_number("half_life", half_life, above=0)
    if half_life < 2:
        raise InputError(
            f"half_life counts rows, and {half_life:g} is too few. Half a year is 126 daily rows."
        )
