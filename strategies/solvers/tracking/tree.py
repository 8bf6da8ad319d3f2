"""Depth-first branch and bound on which names are held.

The compiled loop bounds nodes by the perspective relaxation. That ignores a little of f, so each
set of names that it cannot rule out is handed back, and solved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import compiled, inner
from .diagonal import largest_diagonal
from .problem import Effort, Problem, Solution, cutoff
from .relaxation import FREE, IN, OUT, RIDGE, Relaxation, Work, relaxation_of, tighten
from .socp import Fit, fit

AT_NODE = (20, 2e-3)  # Past this patience, splitting a node raises its bound sooner.
AT_ROOT = (300, 1e-5)  # In a large problem, the root's bound is the one reported.
LEAF_NODES = 100  # An exact solve takes about as long as this many nodes, and counts as them.
BATCH = 2000  # Nodes between looks at the clock and at Ctrl-C.
LARGEST_TUNED = 400  # Assets. Tuning the diagonal takes O(n³), and gains little with more.
FEW_SETS = 1_000_000  # With fewer sets of names and a fair bound, the tree is quicker untuned.


class Stack(NamedTuple):
    """The open nodes, a row each: what is fixed, where the splitting stood, and a bound."""

    status: np.ndarray
    state: np.ndarray
    bound: np.ndarray


class Spread(NamedTuple):
    """κ²‖σ∘d‖² is at least ``base`` plus the ``margins`` of the names held."""

    base: float
    margins: np.ndarray


def branch_and_bound(problem: Problem, best: Fit, effort: Effort) -> Solution:
    """Prove ``best`` or improve on it. If stopped, the bound is the least of the open nodes'."""
    model, stack, work = _root(problem, best.objective)
    spread = _least_spread(problem)
    depth, nodes, closed = 1, 0, math.inf
    while depth and not effort.spent(nodes):
        batch, enough = int(min(BATCH, effort.nodes - nodes)), cutoff(best.objective)
        depth, visited, at_leaf = _explore(model, spread, stack, depth, enough, batch, work)
        nodes += visited
        if at_leaf:
            names = np.flatnonzero(stack.status[depth] != OUT)
            leaf = best if np.array_equal(names, best.names) else fit(problem, names)
            best = leaf if leaf.objective < best.objective else best
            closed, nodes = min(closed, max(leaf.bound, stack.bound[depth])), nodes + LEAF_NODES
    bound = min(closed, cutoff(best.objective), *stack.bound[:depth])
    return best.solution(float(bound), nodes)


def _root(problem: Problem, objective: float) -> tuple[Relaxation, Stack, Work]:
    """Solve the root with D = κ²σ², then with a D that favours the names left in doubt."""
    n, constraints = problem.size, problem.constraints
    size = n + len(constraints.caps) + 1
    stack = Stack(np.zeros((n + 2, n), np.int8), np.zeros((n + 2, size + 2)), np.zeros(n + 2))
    work = Work(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(n), np.zeros(n))
    status, state = stack.status[0], stack.state[0]
    status[constraints.upper > 0] = FREE
    status[problem.required] = IN
    state[-2] = objective / problem.max_names
    slots = problem.max_names - len(problem.required)

    def solved(diagonal: np.ndarray) -> Relaxation:
        model = relaxation_of(problem, diagonal)
        bound = tighten(model, status, state, slots, 0.0, objective, AT_ROOT, work)
        stack.bound[0] = max(stack.bound[0], bound)
        return model

    model = solved(problem.radius**2 + RIDGE)
    easy = math.comb(n, problem.max_names) < FEW_SETS and stack.bound[0] > objective / 2
    if not easy and n < min(len(problem.factor), LARGEST_TUNED):
        doubt = work.share * (1 - work.share) + 0.05  # Deeper down, any name may be.
        if (diagonal := largest_diagonal(problem.quadratic + RIDGE * np.eye(n), doubt)) is not None:
            model = solved(diagonal)
    return model, stack, work


def _least_spread(problem: Problem) -> Spread:
    """With s = κ²σ² and any λ, Σ s_i d_i² = Σ (s_i d_i² − 2λd_i), which separates by asset.

    A name held adds at least −λ²/s_i, and one left out s_iψ_i² + 2λψ_i. λ is the best for the
    names that matter most, and θ is the price on each name at which only U are worth holding.
    """
    curve = problem.radius**2 + 1e-30  # A constant asset must not divide by zero.
    target, slots, level = problem.target, problem.max_names, 0.0
    for _ in range(4):
        order = np.argsort(-((curve * target + level) ** 2) / curve)
        level = target[order[slots:]].sum() / (1 / curve[order[:slots]]).sum()
    gains = (curve * target + level) ** 2 / curve
    price = np.sort(gains)[-slots]
    return Spread(float((curve * target + 2 * level) @ target - price * slots), price - gains)


@compiled
def _explore(
    model: Relaxation,
    spread: Spread,
    stack: Stack,
    depth: int,
    enough: float,
    batch: int,
    work: Work,
) -> tuple[int, int, bool]:
    """Visit nodes up to the first set of names that survives, which is left in row ``depth``."""
    nodes = 0
    while depth > 0 and nodes < batch:
        depth -= 1
        if stack.bound[depth] >= enough:
            continue
        nodes += 1
        status, state = stack.status[depth], stack.state[depth]
        slots, free = _complete(status, model.max_names)
        least = spread.base
        for i in range(len(status)):
            margin = spread.margins[i]
            least += min(margin, 0.0) if status[i] == FREE else margin * (status[i] == IN)
        kink = 2 * math.sqrt(max(least, 0.0))
        bound = tighten(model, status, state, slots, kink, enough, AT_NODE, work)
        if bound >= enough:
            continue
        stack.bound[depth] = max(stack.bound[depth], bound)
        if free == 0:
            return depth, nodes, True
        depth = _branch(model, stack, depth, enough - bound, work)
    return depth, nodes, False


@inner
def _complete(status: np.ndarray, max_names: int) -> tuple[int, int]:
    """Fix the free names if all fit or none does. Return the slots and the free names left."""
    slots, free = max_names, 0
    for fixed in status:
        slots -= fixed == IN
        free += fixed == FREE
    if 0 < slots < free:
        return slots, free
    for i in range(len(status)):
        if status[i] == FREE:
            status[i] = IN if slots > 0 else OUT
    return 0, 0


@inner
def _branch(model: Relaxation, stack: Stack, depth: int, room: float, work: Work) -> int:
    """Fix each name whose margin exceeds ``room``, split on one more, and return the new depth."""
    status, state = stack.status[depth], stack.state[depth]
    chosen, highest, slots = -1, -1.0, model.max_names
    for i in range(len(status)):
        if status[i] == FREE and abs(work.margin[i]) >= room:
            status[i] = IN if work.margin[i] < 0 else OUT
        slots -= status[i] == IN
        # Split on a name in doubt, of whose curvature D has captured little.
        reach = model.stiffness[i] / model.diagonal[i]
        score = work.share[i] * (1 - work.share[i]) * reach * reach
        if status[i] == FREE and score > highest:
            chosen, highest = i, score
    if slots < 0:
        return depth
    if chosen < 0 or slots == 0:
        return depth + 1
    for i in range(len(status)):
        stack.status[depth + 1, i] = status[i]
    for i in range(len(state)):
        stack.state[depth + 1, i] = state[i]
    stack.bound[depth + 1] = stack.bound[depth]
    status[chosen], stack.status[depth + 1, chosen] = OUT, IN
    return depth + 2
