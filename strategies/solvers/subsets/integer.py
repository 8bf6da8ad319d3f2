"""The limits and the choice of names as an integer program on SCIP."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscipopt import Expr, Model, quicksum

from .problem import Subsets

MARGIN = 1e-6  # Added to the least trade, which SCIP knows only to within its tolerance.
STALL_NODES = 200  # The least trade is found early, and proving it can take far longer.


class Program:
    """A model without an objective.

    Attributes:
        weights: x.
        chosen: For each asset, 1 if it is held.
        charges: Σ charge_i |x_i − held_i|.
    """

    def __init__(self, problem: Subsets) -> None:
        self.model = model = Model()
        model.hideOutput()
        limits, held = problem.limits, problem.limits.held
        segments = limits.segments(held, at_held=bool(problem.charge.any()))
        steps = [
            model.addVar(lb=low, ub=high)
            for low, high in zip(segments.low, segments.high, strict=True)
        ]
        for row, least, most in zip(
            segments.rows, segments.floors(segments.room), segments.room, strict=True
        ):
            model.addCons((dot(row, steps) <= most) >= least)
        self.charges = dot(problem.charge[segments.asset] * segments.sides(held), steps)
        self.charges += problem.charge @ np.abs(segments.start - held)
        self.weights: list[Expr] = []
        self.chosen: list[Expr] = []
        for i, ends in enumerate(problem.sizes.T):
            (long, bought), (short, sold) = self._position(*ends[:2]), self._position(*ends[2:])
            model.addCons(
                long - short == segments.start[i] + dot(1.0 * (segments.asset == i), steps)
            )
            model.addCons(bought + sold <= 1)
            self.weights.append(long - short)
            self.chosen.append(bought + sold)
        model.addCons(quicksum(self.chosen) <= problem.max_names)

    def _position(self, least: float, most: float) -> tuple[Expr, Expr]:
        """The size of a position on one side, and the flag that allows it."""
        if least > most:
            return Expr(), Expr()
        size, flag = self.model.addVar(), self.model.addVar(vtype="B")
        self.model.addCons(size <= most * flag)
        self.model.addCons(size >= least * flag)
        return size, flag

    def names(self) -> np.ndarray | None:
        """Solve, and return the names of the best solution found."""
        model = self.model
        model.optimizeNogil()  # Progress bars and a worker's heartbeat go on meanwhile.
        if model.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C for itself.
            raise KeyboardInterrupt
        if not model.getNSols():
            return None
        return np.flatnonzero([model.getVal(flag) > 0.5 for flag in self.chosen])


def allowed_names(problem: Subsets, wanted: np.ndarray) -> np.ndarray | None:
    """Names on which the limits can be met, or None if there are none.

    SCIP prefers the names that do best by q's linear terms if it has any, or else the ``wanted``.
    """
    program = Program(problem)
    if problem.slope.any():
        worth = -dot(problem.slope, program.weights) - program.charges
    else:
        liking = problem.centre + np.isin(np.arange(problem.size), wanted)
        worth = dot(liking, program.chosen)
    program.model.setObjective(worth, "maximize")
    program.model.setParam("limits/gap", 0.1)
    program.model.setParam("numerics/feastol", 1e-8)  # ``solve_on`` must find weights on them too.
    return program.names()


def missing_budget(problem: Subsets) -> float:
    """How much more trade budget would make the problem feasible, or 0 if no amount would."""
    if not problem.limits.caps_turnover:
        return 0.0
    uncapped = replace(problem.limits, trade_budget=math.inf)
    program = Program(replace(problem, limits=uncapped, charge=np.ones(problem.size)))
    program.model.setObjective(program.charges)
    program.model.setParam("limits/stallnodes", STALL_NODES)
    program.model.setParam("numerics/feastol", 1e-8)
    if program.names() is None:
        return 0.0
    return max(program.model.getObjVal() + MARGIN - problem.limits.trade_budget, 0.0)


def dot(row: np.ndarray, variables: Sequence[Expr]) -> Expr:
    return quicksum(row[i] * variables[i] for i in np.flatnonzero(row).tolist())
