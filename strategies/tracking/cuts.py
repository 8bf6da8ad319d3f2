"""The cuts of the paper's Algorithms 1 and 2, added inside one branch and bound.

A point (x₀, x̃) outside the cone ‖x̃‖ ≤ x₀ is cut off by x̃'y / ‖x̃‖ ≤ y₀, which every point
(y₀, y) of the cone meets. The paper solves its whole integer program again after each round.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from pyscipopt import Conshdlr, Constraint, Model, Variable, quicksum
from pyscipopt.scip import PY_SCIP_RESULT as SCIP_RESULT
from pyscipopt.scip import Solution

Cone = list[Variable]  # Variables (y₀, y).

# The paper's ε. It must exceed SCIP's feasibility tolerance, or a cut would never be met.
VIOLATION = 1e-5


def add_lazily(model: Model, cones: Sequence[Cone]) -> None:
    """Have SCIP accept only points inside these cones."""
    handler = _Cuts(cones)
    # Negative priorities: after integrality, so that only candidate portfolios are cut.
    model.includeConshdlr(handler, "cones", "Cuts for cones", enfopriority=-1, chckpriority=-1)
    model.addPyCons(model.createCons(handler, "cones"))
    # SCIP sees none of the cones, so it must not conclude that two variables are alike.
    model.setParam("misc/usesymmetry", 0)


class _Cuts(Conshdlr):
    def __init__(self, cones: Sequence[Cone]) -> None:
        self._cones = cones

    def conscheck(self, constraints: object, solution: Solution, *_: object) -> dict[str, object]:  # pyright: ignore[reportIncompatibleMethodOverride]
        broken = any(self._violated(solution))
        return {"result": SCIP_RESULT.INFEASIBLE if broken else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: object) -> dict[str, object]:  # pyright: ignore[reportIncompatibleMethodOverride]
        violated = list(self._violated(None))
        for (top, *rest), normal in violated:
            self.model.addCons(quicksum(a * y for a, y in zip(normal, rest, strict=True)) <= top)
        return {"result": SCIP_RESULT.CONSADDED if violated else SCIP_RESULT.FEASIBLE}

    def consenfops(self, *_: object) -> dict[str, object]:  # pyright: ignore[reportIncompatibleMethodOverride]
        broken = any(self._violated(None))
        return {"result": SCIP_RESULT.SOLVELP if broken else SCIP_RESULT.FEASIBLE}

    def conslock(
        self, constraint: Constraint, locktype: int, nlockspos: int, nlocksneg: int
    ) -> None:
        locks = nlockspos + nlocksneg
        for cone in self._cones:
            for variable in cone:
                own = (
                    variable if constraint.isOriginal() else self.model.getTransformedVar(variable)
                )
                self.model.addVarLocksType(own, locktype, locks, locks)

    def _violated(self, solution: Solution | None) -> Iterator[tuple[Cone, np.ndarray]]:
        """Each cone that the point is outside, with x̃ / ‖x̃‖."""
        for cone in self._cones:
            point = np.array([self.model.getSolVal(solution, variable) for variable in cone])
            length = np.linalg.norm(point[1:])
            if length - point[0] > VIOLATION * max(length, 1.0):
                yield cone, point[1:] / length
