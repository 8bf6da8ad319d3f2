"""The allowed weights that lie nearest to some that are not."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..engine.constraints.limits import LEEWAY, Limits
from ..engine.constraints.polytope import Polytope
from ..engine.decisions.allocation import Allocation
from ..engine.decisions.answers import DUST
from ..engine.decisions.nonlinear import RiskOutOfReach
from ..engine.decisions.window import Window
from ..engine.errors import Infeasible
from ..engine.risk.covariance import Factored
from .outcomes import no_portfolio
from .solvers.problem import QuadraticProblem

Bounded = TypeVar("Bounded", bound=Polytope)

NO_ROOM = "The mandate has no room for all of the weights asked for, so the rest is in cash."


def within_mandate(
    x: np.ndarray, window: Window, message: str = "", *, invested: bool = False
) -> Allocation:
    """A rule's weights as an answer: scaled to the mandate's net, and moved if they break a limit.

    With ``invested`` the rule fails rather than leave in cash what the limits have no room for.
    """
    if invested and window.limits.plain:
        return Allocation(x, message=message)
    limits, total = window.limits.invested() if invested else window.limits, float(x.sum())
    net = min(max(total, limits.net[0]), limits.net[1])
    if net != total and min(net, total) > 1e-9:
        x = x * (net / total)
    if (breach := limits.breach(x, slack=1e-12)) is None:
        return Allocation(x, message=message)
    moved = f"{moved_note(breach)} {message}"
    nearest = nearest_allowed(x, limits)
    idle = x.sum() - nearest.sum() > 0.01
    return Allocation(nearest, message=moved.strip(), warning=NO_ROOM if idle else "")


def nearest_allowed(wanted: np.ndarray, limits: Limits, keep_sum: bool = True) -> np.ndarray:
    """minimise ‖x − wanted‖ within the limits. Raises Infeasible if they conflict.

    With ``keep_sum`` the wanted weights are a rule, whose sense is kept as far as the limits let
    it be: first that no other asset is bought or sold short, and then the sum of the weights.
    """
    from .solvers.quadratic import solve

    distance = _distance(len(wanted))
    least_risk = None
    for choice in _ever_wider(wanted, limits) if keep_sum else [limits]:
        nearest = solve(QuadraticProblem(distance, choice, wanted))
        if nearest.status != "infeasible":
            return nearest.x
        least_risk = nearest.x if nearest.least_risk else least_risk
    raise no_portfolio(limits) if least_risk is None else RiskOutOfReach(least_risk, limits)


def nearest_with_few_names(
    wanted: np.ndarray, limits: Limits, max_names: int | None, min_position: float = 0.0
) -> np.ndarray:
    """Allowed weights near to an optimiser's, which meet the linear limits but not the others.

    They keep to its ``max_names`` and ``min_position``, on its own names if those will do, and
    otherwise on names that a greedy search finds. If neither set meets a cap on risk,
    RiskOutOfReach has the weights with the least of it.
    """
    if max_names is None and not min_position:
        return nearest_allowed(wanted, limits, keep_sum=False)
    out_of_reach = []
    for held in _sets_of_names(wanted, limits, max_names or len(wanted), min_position):
        try:
            return nearest_allowed(wanted, _holding(held, limits, min_position), keep_sum=False)
        except RiskOutOfReach as least:
            out_of_reach.append(least)
        except Infeasible:
            continue
    if out_of_reach:
        raise min(out_of_reach, key=lambda least: least.excess)
    raise Infeasible(
        "No portfolio was found that meets constraints with so few names or such large positions. "
        "Raise max_names, lower min_position, or relax the constraints."
    )


def _sets_of_names(
    wanted: np.ndarray, limits: Limits, max_names: int, min_position: float
) -> Iterator[np.ndarray]:
    """Weights whose non-zero entries are worth trying as the names held.

    After the wanted ones come those of least risk, from which the smallest are dropped in batches.
    """
    from .solvers.quadratic import solve

    yield wanted
    problem = QuadraticProblem(_distance(len(wanted)), limits, wanted)
    for cap in limits.risk_caps:
        if cap.predicted(wanted) > cap.most:
            problem = QuadraticProblem(cap.risk, replace(limits, risk_caps=()), cap.pull)
            break
    optional = limits.within_bounds(0.0) == 0
    while (found := solve(problem)).status in ("optimal", "feasible"):
        x = np.where(np.abs(found.x) < DUST, 0.0, found.x)
        held = np.flatnonzero((x != 0) & optional)
        too_small = np.count_nonzero(np.abs(x[held]) < min_position / 2)
        if (surplus := max(np.count_nonzero(x) - max_names, too_small)) <= 0:
            yield x
        if surplus <= 0 or not len(held):
            return
        x[held[np.argsort(np.abs(x[held]))[: max(surplus // 3, 1)]]] = 0
        problem = replace(problem, limits=_holding(x, problem.limits, 0.0))


def _holding(x: np.ndarray, limits: Bounded, min_position: float) -> Bounded:
    """The limits on portfolios with only the names of x, each of at least ``min_position``."""
    rest = limits.within_bounds(0.0)
    lower, upper = np.where(x == 0, rest, limits.lower), np.where(x == 0, rest, limits.upper)
    if min_position:
        lower = np.where(x > 0, np.maximum(lower, min_position), lower)
        upper = np.where(x < 0, np.minimum(upper, -min_position), upper)
    return replace(limits, lower=lower, upper=upper)


def _distance(count: int) -> Factored:
    """The identity matrix, as the Hessian of half the squared distance."""
    return Factored(np.empty((0, count)), np.ones(count))


def moved_note(breach: str) -> str:
    return f"Moved to the nearest weights within the mandate, since {breach}."


def _ever_wider(wanted: np.ndarray, limits: Limits) -> Iterator[Limits]:
    """Ever wider limits that can be met, each with the sum that is nearest to the rule's."""
    rest = limits.within_bounds(0.0)
    kept = limits.within_bounds(limits.held) if limits.caps_turnover else rest
    lower = np.where(wanted < 0, limits.lower, np.minimum(rest, kept))
    upper = np.where(wanted > 0, limits.upper, np.maximum(rest, kept))
    total, ones = min(max(wanted.sum(), limits.net[0]), limits.net[1]), np.ones(len(wanted))
    for box in (replace(limits, lower=lower, upper=upper), replace(limits, lower=lower), limits):
        if (exact := replace(box, net=(total, total))).feasible():
            yield exact
        elif box.feasible():
            net = min(max(total, -box.highest(-ones)), box.highest(ones))
            yield replace(box, net=(max(net - LEEWAY, box.net[0]), min(net + LEEWAY, box.net[1])))
        if limits.is_nonlinear and box.net[0] < box.net[1] and box.feasible():
            yield box  # A cap on volatility may need cash.
