"""Choosing τ and the kernel's width inside the window."""

from collections.abc import Sequence

import numpy as np

from ...engine.errors import Infeasible, SolverFailure
from .codomain import Codomain
from .fitting import Model
from .function import AllocationFunction
from .samples import Samples


def split(samples: Samples, horizon: int) -> tuple[Samples, Samples]:
    """The last quarter for validation, and for training all that lie ``horizon`` samples before.

    Labels overlap, so without that gap both parts would be judged on some of the same returns.
    """
    start = len(samples) - len(samples) // 4
    return samples[: max(0, start - horizon)], samples[start:]


def score(weights: np.ndarray, samples: Samples, cost: float, target: float) -> float:
    """Gains less shortfalls about the threshold, after costs, over their sum: from −1 to 1.

    This is the model's own trade of return against shortfall, in the order of the Omega ratio.
    Shortfall alone would favour whichever function invests least, and the bare ratio one that
    bets once and wins. So the sum is taken as no less than the target needs.
    """
    traded = np.abs(np.diff(weights, axis=0, prepend=weights[:1])).sum(axis=1)
    earned = samples.cash + (weights * (samples.labels - samples.cash[:, None])).sum(axis=1)
    surplus = earned - cost * traded - samples.threshold
    at_stake = max(np.abs(surplus).sum(), (target - samples.threshold).sum())
    return float(surplus.sum() / (at_stake or 1.0))


def fit_best(
    models: Sequence[Model], samples: Samples, codomain: Codomain, target: float, horizon: int
) -> tuple[AllocationFunction, float]:
    """Fit to all samples the model that validates best, or the next best if that one cannot be.

    Also returns its score, which is −inf if it could not be fitted to the training part.
    """
    training, validation = split(samples, horizon)
    scores = np.full(len(models), -np.inf)
    for k, model in enumerate(models if training.constant_inputs().empty else ()):
        try:
            function = model.fit(training, codomain, target)
        except (Infeasible, SolverFailure):
            continue
        scores[k] = score(function(validation.inputs), validation, model.cost, target)
    failures = []
    for k in np.argsort(-scores, kind="stable").tolist():
        try:
            return models[k].fit(samples, codomain, target), float(scores[k])
        except (Infeasible, SolverFailure) as failure:
            failures.append(failure)
    raise max(failures, key=lambda failure: getattr(failure, "most", -np.inf))
