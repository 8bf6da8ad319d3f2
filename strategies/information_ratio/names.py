"""The highest ratio with few names, which the paper leaves as future work.

The objective to minimise is 1/ρ², for the ratio ρ. The tree bounds a quadratic with a weight w:

    φ(w) = the least  x'Cx − w · gain(x)  over the allowed x

A portfolio scores −w²ρ²/4 at w = 2x'Cx / gain(x), so no ratio exceeds ρ if φ(w) ≥ −w²ρ²/4 for
every w. φ is concave, so it lies above its chords, and a pass of the tree at a few w is enough.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.constraints.limits import Limits
from ...engine.constraints.segments import ROWS
from ...engine.errors import Infeasible
from ...engine.risk.covariance import typical
from ..solvers.subsets.problem import Effort, Fit, ReducedCosts, Solution, Subsets, cutoff
from ..solvers.subsets.search import search
from ..solvers.subsets.tree import PROVABLE, Tree, ample_nodes, prove, usual_nodes
from .exact import maximise, on_simplex
from .problem import RatioProblem, is_simplex, spread

STEP = 1.2  # Each w is this many times the last. A pass then looks 0.4% below the best ratio.
LEAST = 0.1  # The least w beside the best portfolio's, if the root gives risk no floor.
SPLITS = (0.2, 0.6)  # A split of C is strong only near the w that it was made for, so take two.
MOST_PAIRED = 600  # Assets. With more, pairwise terms take too long unless the user gives time.


def best_names(
    problem: RatioProblem,
    limits: Limits,
    most: int,
    guess: np.ndarray,
    seed: int,
    effort: Effort | None,
) -> Solution:
    """Search, from the holdings and the guess's largest names. With an ``effort``, prove too."""
    n, subsets = len(problem), subsets_of(problem, limits, most)
    mean = -subsets.slope
    regression = subsets.matrix + np.outer(mean, mean), mean  # The fit of the returns to 1.
    best = search(subsets, [regression], effort or Effort(0), [guess], seed)
    if best.weights is None:
        return best.solution(best.bound)
    if effort is None or cutoff(best.objective) <= 0:
        return best.solution(0.0)
    if effort == Effort():
        ample = ample_nodes(n) * (4 if n <= PROVABLE else 1)
        effort = Effort(ample if n <= MOST_PAIRED else usual_nodes(n))
    variance = float(best.weights @ subsets.matrix @ best.weights)
    middle = 2 * math.sqrt(variance * best.objective)
    trees = [Tree(subsets, variance * (1 - 2 * share), share * middle) for share in SPLITS]
    return prove(trees, partial(_at_every_weight, trees, middle), best, effort)


def subsets_of(problem: RatioProblem, limits: Limits, most: int) -> Subsets:
    n, unit = len(problem), math.sqrt(typical(problem.variances))
    returns = {name: getattr(problem, name) / unit for name in ("mean", "loadings", "charge")}
    scaled = replace(problem, **returns, specific=problem.specific / unit**2).compressed()
    known: dict[bytes, Fit] = {}  # Passes at neighbouring w meet the same sets.

    def solve_on(names: np.ndarray, limits: Limits) -> Fit:
        if (key := names.tobytes()) not in known:
            known[key] = _weigh(scaled, names, limits)
        return known[key]

    return Subsets(
        limits=limits,
        max_names=most,
        solve_on=solve_on,
        matrix=scaled.covariance(),
        diagonal=scaled.specific,
        rank=n + 1 if problem.specific.any() else problem.loadings.shape[1],
        centre=np.zeros(n),
        slope=-scaled.mean,
        charge=scaled.charge,
        fit_nodes=30 if is_simplex(problem, limits) else 400,
    )


def _weigh(problem: RatioProblem, names: np.ndarray, limits: Limits) -> Fit:
    if not len(names):
        return Fit(names, math.inf)
    part = problem.on(names)
    try:
        best = on_simplex(part) if is_simplex(problem, limits) else maximise(part, limits.on(names))
    except Infeasible:  # These names have no best weights, so no proof can pass them by.
        return Fit(names, 0.0)
    if best is None:
        return Fit(names, math.inf)
    x, ratio = spread(best.x, names, len(problem)), part.ratio(best.x)
    w = 2 * part.tracking_error(best.x) / ratio
    y = 2 * best.solution.multipliers if best.solution else np.zeros(ROWS)
    prices = ReducedCosts.of(
        2 * problem.covariances(x) - w * problem.mean, w * problem.charge, y, limits
    )
    return Fit(names, (best.bound or math.inf) ** -2, ratio**-2, x, prices)


def _at_every_weight(
    trees: list[Tree], middle: float, best: Fit, effort: Effort
) -> tuple[Fit, float, int]:
    """Passes from the best portfolio's w outwards, and at 0.

    A better one has a w between 2 · least risk / ρ and 2 · highest gain / ρ².
    """
    subsets = trees[0].problem
    steepest = min(subsets.limits.highest(-subsets.slope), float(subsets.highest(-subsets.slope)))
    calmest = trees[0].explore(best, Effort(0), lambda _: middle**2 / best.objective, 0.0)[1]
    least = 2 * math.sqrt(calmest * best.objective) if calmest > 0 else LEAST * middle
    ends = np.log([min(least / middle, 0.5), 2 * steepest * best.objective / middle]) / np.log(STEP)
    steps = range(math.floor(ends[0]), math.ceil(ends[1]) + 1)
    grid = [middle * STEP**step for step in sorted(steps, key=abs)]
    # Two neighbours' chord clears the parabola if their reaches meet. 2% is for rounding.
    reaches = {w: 1.02 * w * (STEP - 1) / (STEP + 1) for w in grid} | {0.0: min(grid)}
    bounds, nodes = {}, 0
    for w, reach in reaches.items():
        enough = partial(_enough, reach**2 - w**2)
        tree = max(trees, key=lambda tree: tree.explore(best, Effort(0), enough, w)[1])
        best, bounds[w], visited = tree.explore(best, effort.less(nodes), enough, w)
        nodes += visited
    highest = _highest_square(bounds, steepest)
    return best, min(1 / max(highest, 1e-300), cutoff(best.objective)), nodes


def _enough(squares: float, objective: float) -> float:
    return squares / (4 * max(cutoff(objective), 1e-100))


def _highest_square(known: dict[float, float], steepest: float) -> float:
    """The most that −4φ(w)/w² can be, given bounds on φ by w, and how fast it can fall."""
    w, bounds = np.transpose(sorted(known.items()))
    if bounds[0] <= 0:
        return math.inf
    falls = np.append(-np.diff(bounds) / np.diff(w), steepest)
    heights = bounds + falls * w
    # On the chord φ = height − fall · w, the peak is at w = 2 · height / fall, or else at an end.
    peaks = np.clip(2 * heights / np.maximum(falls, 1e-100), w, np.append(w[1:], np.inf))
    inside, ends = (falls * peaks - heights) / peaks**2, -bounds[1:] / w[1:] ** 2
    return 4 * float(max(inside.max(), ends.max()))
