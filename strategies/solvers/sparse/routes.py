"""Two ways to find the constraints that are active at the optimum of a ``Program``."""

import math

import numpy as np

from ..active_set import NEGLIGIBLE
from ..goldfarb_idnani import QPSolution
from .program import Face, Program

# Rounds of pivoting in a row that may fail to lower the count of wrong guesses.
PATIENCE = 5


def block_pivoting(program: Program) -> QPSolution:
    """Solve on a guessed face, correct every wrong guess at once, and repeat.

    A guess is wrong if a free constraint is violated, or an active one's multiplier has the wrong
    sign. About ten rounds do for any n. But they can cycle, and then the dual method takes over.
    """
    sides, fewest, patience, rounds = _equalities(program), math.inf, PATIENCE, 0
    while patience:
        x, u = _least_variance(program, sides)
        shortfall = program.shortfall(x) * (sides == 0)
        leaving = (sides * u < 0) & ~program.fixed
        wrong, rounds = np.count_nonzero(shortfall) + np.count_nonzero(leaving), rounds + 1
        if wrong == 0:
            return program.solution(x, u, "optimal", rounds)
        fewest, patience = (wrong, PATIENCE) if wrong < fewest else (fewest, patience - 1)
        sides = _admit(program, sides * ~leaving, shortfall)
    return goldfarb_idnani(program, sides, rounds)


def goldfarb_idnani(
    program: Program, guess: np.ndarray | None = None, steps_taken: int = 0
) -> QPSolution:
    """The paper's method (§4.1): admit one violated constraint at a time. It cannot cycle."""
    sides, x, u = _dual_feasible(program, _equalities(program) if guess is None else guess)
    entering, side, most_steps = -1, 0.0, steps_taken + 10 * len(sides) + 100
    for count in range(steps_taken, most_steps):
        if entering < 0:  # Steps 1 and 2.
            shortfall = program.shortfall(x) * (sides == 0)
            if not shortfall.any():
                return program.solution(x, u, "optimal", count)
            entering = int(np.abs(shortfall).argmax())
            side = np.sign(shortfall[entering])
        added = np.zeros(len(sides))
        added[entering] = side
        z, r = Face(program, sides).solve(program.normal(added), np.zeros(len(sides)))  # Step 3.
        full_step = math.inf
        if program.independent(sides + added):  # (4.4)
            gap = program.ends(added) - program.values(x)
            full_step = gap[entering] / program.values(z)[entering]
        partial_step, leaving = _dual_limit(sides * u, -sides * r * ~program.fixed)
        step = min(full_step, partial_step)  # Step 4.
        if step == math.inf:
            return program.solution(x, r + added, "infeasible", count)
        x, u = x + step * z, u + step * (r + added)
        if full_step <= partial_step:
            sides, entering = sides + added, -1
        else:
            sides[leaving] = u[leaving] = 0
    return program.solution(x, u, "iteration limit", most_steps)


def _least_variance(program: Program, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return Face(program, sides).solve(np.zeros(program.n), program.ends(sides))


def _equalities(program: Program) -> np.ndarray:
    """The first guess is the budget alone. Other equalities enter when violated, and then stay."""
    sides = np.zeros(len(program.fixed))
    sides[program.n] = 1
    return sides


def _admit(program: Program, sides: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """Make the violated constraints active. While they are dependent, keep the worse half."""
    entering = np.flatnonzero(shortfall)
    while True:
        trial = sides.copy()
        trial[entering] = np.sign(shortfall[entering])
        if len(entering) == 0 or program.independent(trial):
            return trial
        entering = entering[np.argsort(-np.abs(shortfall[entering]))[: len(entering) // 2]]


def _dual_feasible(
    program: Program, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Release constraints until all multipliers have the right sign. Returns sides, x and u."""
    while True:
        x, u = _least_variance(program, sides)
        leaving = (sides * u < 0) & ~program.fixed
        if not leaving.any():
            return sides, x, u
        sides = sides * ~leaving


def _dual_limit(u: np.ndarray, rate: np.ndarray) -> tuple[float, int]:
    """(4.6): the longest step that keeps u − t·rate at or above 0, and who ends it."""
    falling = rate > NEGLIGIBLE * np.abs(rate).max()
    steps = np.divide(np.maximum(u, 0), rate, out=np.full(len(u), math.inf), where=falling)
    return float(steps.min()), int(steps.argmin())
