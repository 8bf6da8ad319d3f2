"""The limits and the choice of names as an integer program on SCIP."""

from collections.abc import Sequence

import numpy as np
from pyscipopt import Expr, Model, Variable, quicksum

from .problem import Subsets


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
        limits = problem.limits
        self.weights: list[Variable] = []
        self.chosen: list[Expr] = []
        sizes: list[Expr] = []
        for lower, upper, ends in zip(limits.lower, limits.upper, problem.sizes.T, strict=True):
            weight = model.addVar(lb=lower, ub=upper)
            (long, bought), (short, sold) = self._position(*ends[:2]), self._position(*ends[2:])
            model.addCons(weight == long - short)
            model.addCons(bought + sold <= 1)
            self.weights.append(weight)
            self.chosen.append(bought + sold)
            sizes.append(long + short)
        trades = [model.addVar() for _ in self.weights] if problem.prices_trades else []
        for trade, weight, before in zip(trades, self.weights, limits.held, strict=False):
            model.addCons(trade >= weight - before)
            model.addCons(trade >= before - weight)
        self.charges = dot(problem.charge, trades)
        total = quicksum(self.weights)
        for amount, cap in (
            *(
                (dot(row, self.weights), cap)
                for row, cap in zip(limits.rows, limits.caps, strict=True)
            ),
            (total, limits.net[1]),
            (-total, -limits.net[0]),
            (quicksum(sizes), limits.max_gross),
            (quicksum(trades), limits.trade_budget),
            (quicksum(self.chosen), problem.max_names),
        ):
            if cap < np.inf:
                model.addCons(amount <= cap)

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

    They gain most by q's linear terms if it has any, and else include many of those wanted.
    """
    program = Program(problem)
    if problem.slope.any():
        worth = -dot(problem.slope, program.weights) - program.charges
    else:
        liking = problem.centre + np.isin(np.arange(problem.size), wanted)
        worth = dot(liking, program.chosen)
    program.model.setObjective(worth, "maximize")
    program.model.setParam("limits/gap", 0.1)
    program.model.setParam("numerics/feastol", 1e-8)  # ``weigh`` must find weights on them too.
    return program.names()


def dot(row: np.ndarray, variables: Sequence[Expr]) -> Expr:
    return quicksum(row[i] * variables[i] for i in np.flatnonzero(row))
