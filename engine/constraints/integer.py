"""The limits and the choice of names as an integer program on SCIP."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscipopt import Expr, Model, quicksum

from .polytope import Polytope
from .sizes import position_sizes

MARGIN = 1e-6  # Room around a figure that SCIP knows only to within its tolerance.
STALL_NODES = 200  # The best solution is found early, and proving it can take far longer.


class Program:
    """A model without an objective.

    Attributes:
        weights: x.
        chosen: For each asset, 1 if it is held.
        charges: Σ charge_i |x_i − held_i|.
    """

    def __init__(self, limits: Polytope, charge: np.ndarray | None = None) -> None:
        self.model = model = Model()
        model.hideOutput()
        held, charge = limits.held, 0 * limits.held if charge is None else charge
        segments = limits.segments(held, at_held=bool(charge.any()))
        steps = [
            model.addVar(lb=low, ub=high)
            for low, high in zip(segments.low, segments.high, strict=True)
        ]
        for row, least, most in zip(
            segments.rows, segments.floors(segments.room), segments.room, strict=True
        ):
            model.addCons((dot(row, steps) <= most) >= least)
        self.charges = dot(charge[segments.asset] * segments.sides(held), steps)
        self.charges += charge @ np.abs(segments.start - held)
        self.weights: list[Expr] = []
        self.chosen: list[Expr] = []
        self._sides: list[Expr] = []
        for i, ends in enumerate(position_sizes(limits).T):
            (long, bought), (short, sold) = self._position(*ends[:2]), self._position(*ends[2:])
            model.addCons(
                long - short == segments.start[i] + dot(1.0 * (segments.asset == i), steps)
            )
            model.addCons(bought + sold <= 1)
            self.weights.append(long - short)
            self.chosen.append(bought + sold)
            self._sides.append(bought - sold)
        if limits.max_names is not None:
            model.addCons(quicksum(self.chosen) <= limits.max_names)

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
        return np.flatnonzero(self.sides()) if self._solve() else None

    def sides(self) -> np.ndarray:
        """(n,) in the best solution, 1 for a long position, −1 for a short one, and else 0."""
        return np.round([self.model.getVal(side) for side in self._sides])

    def solve_briefly(self) -> bool:
        """Whether there is a solution. Once it has one, it goes on only while that improves."""
        model = self.model
        model.setParam("numerics/feastol", 1e-8)  # The convex solvers must find weights there too.
        model.setParam("limits/solutions", 1)
        if self._solve() and model.getStatus() == "sollimit":
            model.setParam("limits/solutions", -1)
            model.setParam("limits/stallnodes", STALL_NODES)
            self._solve()
        return model.getNSols() > 0

    def _solve(self) -> bool:
        self.model.optimizeNogil()  # Progress bars and a worker's heartbeat go on meanwhile.
        if self.model.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C for itself.
            raise KeyboardInterrupt
        return self.model.getNSols() > 0


def least_trade(limits: Polytope) -> float:
    """The least Σ|x − held| that meets every limit but the turnover cap, or inf if none does.

    If the trade budget is enough, that may be returned instead.
    """
    program = Program(replace(limits, trade_budget=math.inf), np.ones(len(limits.held)))
    program.model.setObjective(program.charges)
    if not program.solve_briefly():
        return math.inf
    kept = limits.on_names_of(program.sides())
    return limits.trade_budget if kept.feasible() else program.model.getObjVal() + MARGIN


def highest_sum(limits: Polytope) -> float:
    """The greatest Σx, or −inf if no weights are allowed."""
    program = Program(limits)
    program.model.setObjective(quicksum(program.weights), "maximize")
    return program.model.getObjVal() - MARGIN if program.solve_briefly() else -math.inf


def dot(row: np.ndarray, variables: Sequence[Expr]) -> Expr:
    return quicksum(row[i] * variables[i] for i in np.flatnonzero(row).tolist())
