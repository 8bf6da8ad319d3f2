"""A split Q = D + N + P in which N ≥ 0 weighs pairs of long positions, so that x'Nx ≥ 0.

With more assets than rows, no diagonal much larger than the known one leaves Q − D semidefinite,
because some long-short portfolios have no risk. With N, P need not be small on portfolios that may
not be held. The best split is the dual of a semidefinite program, in which X stands for xx':

    minimise ⟨C, X⟩  subject to  Y = [1 x'; x X] ⪰ 0,  X1 = x,  X ≥ 0,  Σ x_i² / X_ii ≤ max_names

Douglas-Rachford splitting solves it roughly, at one eigendecomposition a step. D is then scaled
until P ⪰ 0 holds, so the split is valid wherever the iteration stops.
"""

import numpy as np
from scipy.linalg import eigh

from .problem import Effort, Subsets
from .relaxation import OVERRELAXATION

# The scale of Y's corner and the splitting's ρ, found by trial. They affect only the speed.
CORNER, STIFFNESS = 0.5, 2.0


def split_by_pairs(
    problem: Subsets, weight: float, effort: Effort
) -> tuple[np.ndarray, np.ndarray] | None:
    """D and N for q with this weight on its slope, or None. Each step counts as one node."""
    n, net, long = problem.size, problem.limits.net[0], problem.limits.lower.min() >= 0
    if not (problem.fixes_net and net > 0 and long):
        return None
    # On weights that add up to 1, a linear term is a quadratic one: C is q less its constant.
    pull = (problem.matrix @ problem.centre - weight * problem.slope / 2) / net
    cost = problem.matrix - pull - pull[:, None]
    cost += problem.centre @ problem.matrix @ problem.centre / net**2
    own = np.abs(cost.diagonal())
    scale = np.append(CORNER / np.sqrt(problem.max_names), (own / np.median(own) + 1e-2) ** 0.25)
    dual = _dual(np.pad(cost, (1, 0)) / np.outer(scale, scale), scale, problem.max_names, effort)
    pairs = np.maximum(dual * np.outer(scale, scale), 0)[1:, 1:]
    diagonal = pairs.diagonal() + 1e-3 * np.median(own)
    np.fill_diagonal(pairs, 0)
    # The greatest t with Q − N − tD ⪰ 0 wherever Σd = 0. The remaining direction is given 2.
    root = np.sqrt(diagonal)
    across = 1 / root / np.linalg.norm(1 / root)
    scaled = _projected_out((problem.matrix - pairs) / np.outer(root, root), across)
    least = np.linalg.eigvalsh(scaled + 2 * np.outer(across, across))[0] - 1e-8 * n
    return (least * diagonal, pairs) if least > 0 else None


def _dual(cost: np.ndarray, scale: np.ndarray, names: int, effort: Effort) -> np.ndarray:
    """C less the multiplier of Y ⪰ 0, where Y's rows and columns are multiplied by ``scale``."""
    n, corner = len(cost) - 1, scale[0] ** 2
    face = np.append(-1.0, np.ones(n)) / scale  # X1 = x says that Y @ face = 0.
    face /= np.linalg.norm(face)
    stiffness = STIFFNESS * names * np.sqrt(n) * np.median(np.abs(cost.diagonal()))
    state, step, price = np.zeros_like(cost), cost / stiffness, 1e-3
    taken = 0
    while True:
        wanted = state - step
        point = np.maximum(wanted, 0)
        x, squares, price = _perspective(point[0, 1:], wanted.diagonal()[1:], corner * names, price)
        point[0, 1:] = point[1:, 0] = x
        np.fill_diagonal(point, np.append(corner, squares))
        mirrored = 2 * point - state
        # Single precision is twice as fast, and only the last check need be exact.
        values, vectors = eigh(_projected_out(mirrored, face).astype(np.float32), driver="evd")
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        nearest = root @ root.T
        state += OVERRELAXATION * (nearest - point)
        if effort.spent(taken := taken + 1):
            return cost - stiffness * (nearest - mirrored)


def _perspective(
    border: np.ndarray, squares: np.ndarray, most: float, price: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The nearest x ≥ 0 and X_ii with Σ x_i² / X_ii ≤ most, and the price that holds them there.

    At a price θ the ratio w = x_i / X_ii solves θw³ + (X_ii + θ)w = x_i, on the figures given.
    """
    found = border, squares, price
    for _ in range(12):
        linear = squares + price
        ratio = np.cbrt(border / price) + np.sqrt(np.maximum(-linear, 0) / price) + 1e-12
        for _ in range(8):  # Newton's method, from above.
            curved = price * ratio * ratio
            ratio -= ((curved + linear) * ratio - border) / (3 * curved + linear)
        x = np.maximum(border - price * ratio, 0)
        found = x, np.maximum(squares + price * ratio * ratio, 0), price
        if abs((used := float(x @ ratio) / most) - 1) < 1e-3:
            break
        price = max(price * min(max(used, 0.3), 3.0), 1e-12)
    return found


def _projected_out(matrix: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """A symmetric matrix projected onto the space orthogonal to a unit vector."""
    along = matrix @ direction
    along -= direction * (along @ direction) / 2
    return matrix - np.outer(along, direction) - np.outer(direction, along)
