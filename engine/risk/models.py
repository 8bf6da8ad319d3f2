"""The covariance models that have a name, each estimated per period from (T, n) returns."""

import numpy as np

from .components import principal_components
from .covariance import Factored, Risk, Sampled
from .moments import CONSTANT, mean_of

MODELS = ("sample", "ledoit-wolf", "ewma", "factor")
NAMES = (*MODELS, "sparse")  # The sparse completion is fitted by its own strategy's code.
FACTORS = 20  # The default number of principal components in the factor model.
# The default half-life is half a year, but in weekly or monthly periods that would be too few.
LEAST_DEFAULT_HALF_LIFE = 52


class Factors(Factored):
    """C = root'root + diag(specific), per period. Only ``np.asarray`` makes an n × n matrix."""

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.block(np.arange(len(self.specific))), dtype)


def is_model(value: object) -> bool:
    """Whether it is a covariance model's name, or a function that may be a model."""
    return value in NAMES if isinstance(value, str) else callable(value)


def same_model(a: object, b: object) -> bool:
    """Whether two models are known to be equal. A user's may hold arrays, and then cannot say."""
    try:
        return a is b or bool(a == b)
    except ValueError:
        return False


def fit_named(
    name: str, returns: np.ndarray, periods_per_year: float, earlier: Risk | None = None
) -> tuple[Risk, dict[str, float]]:
    """One of MODELS with its defaults, and the figures that it reports.

    ``earlier`` is the last window's covariance, from which the sample covariance is rolled forward.
    """
    if name == "sample":
        return Sampled(returns, earlier=earlier), {}
    if name == "ledoit-wolf":
        risk, intensity = ledoit_wolf(returns)
        return risk, {"shrinkage": intensity}
    return {"ewma": ewma, "factor": factor_model}[name](returns, periods_per_year), {}


def ledoit_wolf(returns: np.ndarray) -> tuple[Sampled, float]:
    """The sample covariance S shrunk toward m·I, m being the mean variance, and the intensity.

    Ledoit and Wolf, "A well-conditioned estimator for large-dimensional covariance matrices".
    ‖S‖² is taken from the smaller of Z'Z and ZZ'.
    """
    centred = returns - mean_of(returns)
    rows, n = centred.shape
    gram = centred.T @ centred if n < rows else centred @ centred.T
    squared_norm = np.vdot(gram, gram) / rows**2
    lengths = np.einsum("ti,ti->t", centred, centred)
    mean_variance = lengths.mean() / n
    distance = squared_norm - n * mean_variance**2
    noise = (np.mean(lengths**2) - squared_norm) / rows
    intensity = float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0
    return Sampled(returns, 1 - intensity, intensity * mean_variance), intensity


def ewma(returns: np.ndarray, periods_per_year: float, half_life: float | None = None) -> Factors:
    """The exponentially weighted covariance. A return's weight halves in ``half_life`` periods."""
    root = _weighted_root(returns, periods_per_year, half_life)
    return Factors(root, np.zeros(root.shape[1]))


def factor_model(
    returns: np.ndarray,
    periods_per_year: float,
    factors: int = FACTORS,
    half_life: float | None = None,
) -> Factors:
    """The variances of ``ewma``, and the leading principal components of its correlations."""
    scaled = _weighted_root(returns, periods_per_year, half_life)
    volatility = np.sqrt(np.einsum("ti,ti->i", scaled, scaled))
    varies = volatility > CONSTANT
    scaled *= np.divide(1, volatility, out=np.zeros(len(varies)), where=varies)
    count = min(factors, min(len(scaled) - 1, int(varies.sum())) // 2)
    strengths, directions = principal_components(scaled, count + 1)
    # The first component left out measures the noise in the others. With that taken off, a
    # factor enters at no weight, and the model does not jump when two components change places.
    root = np.sqrt(strengths[:-1] - strengths[-1])[:, None] * directions[:-1]
    unexplained = np.maximum(1 - np.einsum("ki,ki->i", root, root), 0)
    return Factors(root * volatility, unexplained * volatility**2)


def _weighted_root(
    returns: np.ndarray, periods_per_year: float, half_life: float | None
) -> np.ndarray:
    """(T, n) Z, whose Z'Z is the weighted covariance about the weighted mean."""
    periods = half_life or max(periods_per_year / 2, LEAST_DEFAULT_HALF_LIFE)
    weights = 0.5 ** (np.arange(len(returns))[::-1] / periods)
    weights /= weights.sum()
    root = returns - weights @ returns
    root *= np.sqrt(weights)[:, None]
    return root
