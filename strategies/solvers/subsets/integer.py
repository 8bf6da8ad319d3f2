"""What the search for names asks of the integer program, when its own guesses break a limit."""

import math

import numpy as np

from ....engine.constraints.integer import Program, dot, least_trade
from .problem import Subsets


def allowed_sides(problem: Subsets, wanted: np.ndarray) -> np.ndarray | None:
    """(n,) 1 for long, −1 for short and 0 for neither, with which the limits can be met, or None.

    SCIP prefers the ``wanted`` names. If q has no centre, it goes by q's linear terms instead.
    """
    program = Program(problem.with_names, problem.charge)
    if problem.slope.any() and not problem.centre.any():
        worth = -dot(problem.slope, program.weights) - program.charges
    else:
        liking = np.abs(problem.centre) + np.isin(np.arange(problem.size), wanted)
        worth = dot(liking, program.chosen)
    program.model.setObjective(worth, "maximize")
    program.model.setParam("limits/gap", 0.1)
    return program.sides() if program.solve_briefly() else None


def missing_budget(problem: Subsets) -> float:
    """How much more trade budget would make the problem feasible, or 0 if no amount would."""
    if not problem.limits.caps_turnover or (least := least_trade(problem.with_names)) == math.inf:
        return 0.0
    return max(least - problem.limits.trade_budget, 0.0)
