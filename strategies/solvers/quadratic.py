"""Solving the one problem: by the fastest route that proves its answer, and else by Clarabel."""

from collections.abc import Callable

import numpy as np

from .blocks import in_blocks
from .point import Point
from .pricing import FEASIBLE
from .problem import Problem, Solution, guessed_multipliers
from .rounds import in_rounds

# With more moves under way than this, Goldfarb-Idnani's steps cost more than a few factorisations.
DENSE = 90
# With more than this they cost more than Clarabel.
TOO_DENSE = 1000


def solve(problem: Problem, guess: Solution | None = None, *, nearby: bool = False) -> Solution:
    """The guess is any solution on the same assets, and changes only the time taken.

    ``nearby`` says that it was found with the same holdings, so that it tells which will be traded.
    """
    if (problem.limits.lower <= problem.limits.upper).all():
        moves, costs = problem.moves(guess)
        d = moves.distances(guess.x) if guess and nearby else np.zeros(len(costs))
        point = Point(problem, moves, costs, d, guessed_multipliers(moves, problem.limits, guess))
        # Numbers overflow when a route diverges. It then fails, and the next one is tried.
        with np.errstate(all="ignore"):
            if solution := _by_own_routes(point, guess is not None and guess.under_way > DENSE):
                return solution
    from .convex import by_clarabel

    return by_clarabel(problem)


def _by_own_routes(point: Point, was_dense: bool) -> Solution | None:
    limits, piecewise = point.problem.limits, point.problem.impact is None
    if piecewise and not was_dense:
        found = _attempt(in_rounds, point, DENSE, 12)
        if isinstance(found, Solution) or (found is None and not limits.feasible()):
            return found
        # Multipliers that still price a limit as passed would mislead the next route.
        point = found if found and found.prices.breach <= FEASIBLE else point
    found = _attempt(in_blocks, point)
    if found is None and piecewise and limits.feasible():
        found = _attempt(in_rounds, point, TOO_DENSE, 300)
    return found if isinstance(found, Solution) else None


def _attempt(
    route: Callable[..., Solution | Point | None], *args: object
) -> Solution | Point | None:
    try:
        return route(*args)
    except ValueError:  # A matrix that rounding has left indefinite.
        return None
