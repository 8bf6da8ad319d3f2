"""Any convex problem under caps on risk, a user's constraints and a user's penalty, by Clarabel.

``certify`` judges the answer, with a plane below each cap. It cannot look inside a user's cvxpy
terms, so those get their own copy of the weights. The multipliers of the equation between the two
copies are the slope of those terms at the answer, and the proof takes that slope from Clarabel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...engine.constraints.nonlinear import OnAssets, RiskCap, UserConstraints
from ...engine.constraints.polytope import Polytope
from ...engine.errors import SolverFailure
from ...engine.risk.covariance import Factored, Risk
from .certificate import REACH, USABLE, certify
from .fallback import attempt, bounds_on, multipliers_of, priced_limits
from .problem import ConvexProblem, Minorant, QuadraticProblem, Solution, tidied
from .risk_caps import least_risk_verdict

if TYPE_CHECKING:
    import cvxpy as cp

    from .fallback import Model

# On cones an interior-point method stops short of what it reaches on linear limits. "Optimal" means
# within this share of the objective's terms, and weights that are within this of each limit.
PROOF, FEASIBLE = 1e-6, 1e-8
TOLERANCES = (1e-11, 1e-9, 1e-7)


def suffices(relaxed: Solution, limits: Polytope) -> bool:
    """Whether the answer to a problem without some nonlinear limits also holds with them."""
    if relaxed.least_risk:
        limits = replace(limits, risk_caps=())
    elif relaxed.status in ("infeasible", "unbounded"):
        return relaxed.status == "infeasible"
    return limits.nonlinear_breach(relaxed.x, FEASIBLE) is None


def minimised_on_cones(
    problem: ConvexProblem,
    model: Model,
    scale: float,
    solve: Callable[[QuadraticProblem], Solution],
    penalty: Callable[[cp.Variable], cp.Expression] | None = None,
) -> Solution:
    """Solve the problem plus the penalty, given a model of its objective divided by ``scale``.

    ``solve`` finds the weights with the least risk, which are the answer if a cap is out of reach.
    """
    import cvxpy as cp

    limits = problem.limits
    if not limits.feasible():
        return Solution.none("infeasible", limits, "cvxpy")
    x, copy = cp.Variable(len(limits.held)), cp.Variable(len(limits.held))
    (objective, own), priced, link = model(x), priced_limits(x, limits), x == copy
    cones = [Cone(cap, x) for cap in limits.risk_caps]
    constraints = [*own, *bounds_on(x, limits), *priced.values(), link]
    constraints += [cone.constraint for cone in cones]
    if (users := limits.constraints) is not None:
        constraints += [*users.all, users.weights == _spread(users, copy, users.weights.size)]
    charged = cp.Constant(0.0) if penalty is None else penalty(copy)
    program = cp.Problem(cp.Minimize(objective + charged / scale), constraints)

    status, unproven = "", list[Solution]()
    for tolerance in TOLERANCES:
        status = attempt(program, tolerance)
        if status == cp.UNBOUNDED:
            return Solution.none("unbounded", limits, "cvxpy")
        if status == cp.INFEASIBLE:
            break
        if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            continue
        weights, paid = tidied(np.asarray(x.value), limits), np.asarray(charged.value).item()
        y = multipliers_of(limits, priced, own, scale)
        binding = () if users is None else tuple(_binding(users, scale))
        planes = [cone.plane(weights, scale) for cone in cones]
        slope = scale * np.ravel(np.asarray(link.dual_value)) + sum(plane[1] for plane in planes)
        value = paid + sum(plane[0] for plane in planes)
        whole = WithPlane(problem, _boxed(limits, weights), paid, value, slope)
        proof, prices = certify(whole, weights, y), tuple(plane[2] for plane in planes)
        if not math.isfinite(proof.bound) or limits.nonlinear_breach(weights, USABLE / 2):
            continue
        size = abs(proof.objective) + abs(paid) + scale / 100
        close = proof.objective - proof.bound <= PROOF * size and proof.violation <= FEASIBLE
        found = Solution("feasible", weights, proof.objective, proof.bound, y, "cvxpy")
        found = replace(
            found,
            risk_prices=prices,
            penalty=paid,
            constraint_prices=binding,
            nonlinear_slope=slope,
        )
        if close:
            return replace(found, status="optimal")
        unproven.append(found)
    if unproven:
        return min(unproven, key=lambda found: found.objective - (found.bound or 0.0))
    found = _without_answer(problem, status, sum(each.size for each in own), solve)
    if found.status != "feasible" or penalty is None:
        return found
    paid = cp.Problem(cp.Minimize(charged), [copy == found.x]).solve(cp.CLARABEL, max_threads=1)
    paid = np.asarray(paid).item()
    return replace(found, objective=found.objective + paid, penalty=paid)


@dataclass(frozen=True, eq=False)
class WithPlane:
    """A problem plus its nonlinear terms, which add ``penalty`` to the objective at the weights.

    On all allowed weights they lie above the plane with this value and (n,) slope there.
    """

    problem: ConvexProblem
    limits: Polytope
    penalty: float
    value: float
    slope: np.ndarray

    def minorant(self, x: np.ndarray, multipliers: np.ndarray) -> Minorant:
        below = self.problem.minorant(x, multipliers)
        return below._replace(
            objective=below.objective + self.penalty,
            value=below.value + self.value,
            gradient=below.gradient + self.slope,
            floor=below.floor if not self.penalty else -math.inf,
        )

    def rounding_error(self, x: np.ndarray) -> float:
        return self.problem.rounding_error(x)


def _binding(users: UserConstraints, scale: float) -> Iterator[tuple[str, float]]:
    """The functions that bind, each with the gain if all of its bounds are loosened by one unit.

    At an interior-point optimum, an inequality binds if its dual value exceeds its slack. Other
    kinds of constraint, such as an equation, have no bound to loosen, and so no price.
    """
    from cvxpy.constraints.nonpos import Inequality

    for name, constraints in users.by_function:
        prices = []
        for each in constraints:
            if not isinstance(each, Inequality):
                prices.append(math.nan)
                continue
            duals, slacks = np.ravel(cast(Any, each.dual_value)), -np.ravel(each.expr.value)
            prices += duals[duals > np.abs(slacks)].tolist()
        if prices:
            yield name, scale * sum(prices)


def _boxed(limits: Polytope, x: np.ndarray) -> Polytope:
    """The limits with finite bounds that exclude none of the weights that a proof at x covers.

    An interior-point answer is never quite on a kink. With an infinite bound, ``certify`` would
    charge the slope beside that kink for the whole diameter.
    """
    reach = limits.diameter if limits.diameter < math.inf else REACH * max(1.0, np.abs(x).sum())
    lower, upper = np.maximum(limits.lower, x - reach), np.minimum(limits.upper, x + reach)
    return replace(limits, lower=lower, upper=upper)


def _without_answer(
    problem: ConvexProblem, status: str, own: int, solve: Callable[[QuadraticProblem], Solution]
) -> Solution:
    """Clarabel found no weights. If a cap is to blame, return those with the least risk."""
    limits = problem.limits
    if limits.risk_caps:
        *others, cap = limits.risk_caps
        rest = replace(limits, risk_caps=tuple(others))
        least = solve(QuadraticProblem(cap.risk, rest, cap.pull))
        if least.status == "infeasible":
            return least
        if (excess := cap.predicted(least.x) - cap.most) > -USABLE:
            return least_risk_verdict(problem, least, excess, own)
    if status.startswith("infeasible"):
        return Solution.none("infeasible", limits, "cvxpy")
    raise SolverFailure(
        f"Clarabel found no usable weights, and ended as {status}. Loosen the limits, or scale the "
        "numbers in your own constraints and penalty to be near 1."
    )


def _spread(limit: OnAssets, x: cp.Variable, size: int) -> cp.Expression:
    """As ``OnAssets.spread``, for a variable."""
    from scipy.sparse import csr_array

    own = np.flatnonzero((limit.positions >= 0) & (limit.positions < size))
    return csr_array((np.ones(len(own)), (limit.positions[own], own)), (size, x.size)) @ x


class Cone:
    """A cap on risk as the constraint ‖M(x − centre)‖ ≤ radius, in units of the cap."""

    def __init__(self, cap: RiskCap, x: cp.Variable) -> None:
        import cvxpy as cp

        self._cap, self._unit, self._radius = cap, cap.most or 1.0, float(cap.most > 0)
        self._root = _root(cap.fitted.risk) * (math.sqrt(cap.fitted.periods_per_year) / self._unit)
        d = _spread(cap, x, len(cap.centre)) - cap.centre
        self.constraint = cp.SOC(cp.Constant(self._radius), self._root @ d)

    def plane(self, x: np.ndarray, scale: float) -> tuple[float, np.ndarray, float]:
        """The Lagrangian's term for the cap: its value at x, its (n,) slope, and the cap's price.

        For any v, Clarabel's dual among them,  v'M(z − centre) − ‖v‖ · radius  is at most 0 within
        the cap. Unlike the tangent at x, this plane does not tilt with the error in x.
        """
        v = -scale * np.ravel(cast(Any, self.constraint.dual_value)[1])
        slope, length = self._root.T @ v, float(np.linalg.norm(v))
        value = float(slope @ self._cap.active(x)) - length * self._radius
        return value, self._cap.gathered(slope), length / self._unit


def _root(risk: Risk) -> Any:
    """A matrix M whose M'M is the covariance. That of a factor model is sparse."""
    from scipy import sparse

    if isinstance(risk, Factored):
        return sparse.vstack([sparse.csr_array(risk.root), sparse.diags_array(risk.specific**0.5)])
    variances, directions = np.linalg.eigh(risk.block(np.arange(len(risk.variances()))))
    kept = variances >= 1e-14 * variances[-1]
    return (directions[:, kept] * np.sqrt(variances[kept])).T
