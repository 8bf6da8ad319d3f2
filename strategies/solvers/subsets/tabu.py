"""A compiled tabu search for the few names that minimise y'Gy − 2b'y, with y ≥ 0 unless signed.

That is best-subset regression, so the sweep operator applies. Only the swept rows are kept: with S
the names and H the inverse of G on them,

    table = H @ G[S]      weights = H @ b[S]      pull = b − G[:, S] @ weights
    residual[j] = G[j, j] − G[j, S] @ table[:, j]

``pull`` is each name's covariance with the regression's residual. For U names held out of n, adding
a name, dropping one and evaluating every swap each take O(Un).
"""

import math
from typing import NamedTuple

import numpy as np

from ....engine.jit import compiled, inner

# A name whose residual variance is below this is a copy of those held, and is never added.
COLLINEAR = 1e-9
WORK = 400_000_000  # The budget of table entries visited. Large problems get fewer rounds.
MOVES = 100  # Swaps in a round. Each round builds its tables anew, to shed rounding error.


class Sweep(NamedTuple):
    """The arrays above, with a row for each of U slots. An empty slot has the name −1 and zeros."""

    names: np.ndarray
    weights: np.ndarray
    inverse: np.ndarray
    table: np.ndarray
    residual: np.ndarray
    pull: np.ndarray
    signed: np.ndarray


def tabu_search(
    gram: np.ndarray, pull: np.ndarray, signed: np.ndarray, slots: int, start: np.ndarray, seed: int
) -> np.ndarray:
    """The best names met. Each later round starts from a random half of the best so far.

    G has a diagonal of order 1. The (n,) flags ``signed`` mark the names whose y may be negative.
    """
    n, rng = len(pull), np.random.default_rng(seed)
    rounds = 1 + min(n // 12, 29, WORK // ((slots + MOVES) * slots * n))
    best, least = start, math.inf
    for _ in range(rounds):
        sweep = Sweep(
            names=np.full(slots, -1),
            weights=np.zeros(slots),
            inverse=np.zeros((slots, slots)),
            table=np.zeros((slots, n)),
            residual=gram.diagonal().copy(),
            pull=pull.copy(),
            signed=signed,
        )
        # Tabu tenures of random length keep the search from cycling.
        bans = rng.integers(1, max(min(slots, n - slots) // 4, 2) + 1, (slots + MOVES, 2))
        found = np.full(slots, -1)
        value = _search(gram, sweep, start, bans, np.zeros(n, np.int64), np.zeros(n), found)
        if value < least:
            best, least = np.sort(found[found >= 0]), value
        start = rng.permutation(best)[: len(best) // 2]
    return best


@compiled
def _search(
    gram: np.ndarray,
    sweep: Sweep,
    start: np.ndarray,
    bans: np.ndarray,
    banned_until: np.ndarray,
    scratch: np.ndarray,
    best: np.ndarray,
) -> float:
    names = sweep.names
    value, least = 0.0, np.inf
    for move in range(len(bans)):
        if move < len(start):
            slot, entering = move, start[move]
        else:
            slot, entering = _best_move(sweep, banned_until, move)
        if slot < 0:
            continue
        if names[slot] >= 0:
            banned_until[names[slot]] = move + 2 * bans[move, 0]
            value += _drop(sweep, slot)
        if entering >= 0 and sweep.residual[entering] > COLLINEAR:
            banned_until[entering] = move + bans[move, 1]
            value -= _add(gram, sweep, slot, entering, scratch)
        if value < least and _wrong_way(sweep) < 0:
            least = value
            for slot in range(len(names)):
                best[slot] = names[slot]
    return least


@inner
def _wrong_way(sweep: Sweep) -> int:
    """The first slot whose weight is negative and may not be, or −1."""
    for slot in range(len(sweep.names)):
        if sweep.weights[slot] < 0 and not sweep.signed[sweep.names[slot]]:
            return slot
    return -1


@inner
def _best_move(sweep: Sweep, banned_until: np.ndarray, move: int) -> tuple[int, int]:
    """The slot to change and the name to put in it, or −1 to empty it.

    A weight of the wrong sign goes first. Then an empty slot is filled, or else the best swap
    is made even if it loses.
    """
    names, weights, inverse, table, residual, pull, signed = sweep
    wrong = _wrong_way(sweep)
    if wrong >= 0:
        return wrong, -1
    least, best_slot, best_name, tried_empty = np.inf, -1, -1, False
    for slot in range(len(names)):
        empty = names[slot] < 0
        if tried_empty if empty else banned_until[names[slot]] > move:
            continue
        tried_empty |= empty
        stiffness = 0.0 if empty else 1 / inverse[slot, slot]
        freed = weights[slot] * stiffness
        loss = weights[slot] * freed
        for j in range(len(pull)):
            new_pull = pull[j] + table[slot, j] * freed
            new_residual = residual[j] + table[slot, j] * table[slot, j] * stiffness
            better = new_pull * new_pull > (loss - least) * new_residual
            if not better or residual[j] <= COLLINEAR or banned_until[j] > move:
                continue
            if new_pull > 0 or signed[j]:
                least, best_slot, best_name = loss - new_pull * new_pull / new_residual, slot, j
    return best_slot, best_name


@inner
def _add(gram: np.ndarray, sweep: Sweep, slot: int, name: int, row: np.ndarray) -> float:
    """Put a name in an empty slot, and return the fall in the objective."""
    names, weights, inverse, table, residual, pull, _ = sweep
    pivot, weight = residual[name], pull[name] / residual[name]
    for j in range(len(row)):
        row[j] = gram[name, j]
    for a in range(len(names)):
        link = gram[name, names[a]]
        for j in range(len(row)):
            row[j] -= link * table[a, j]
    table[slot, name] = -1.0  # So that the new slot is updated like the others.
    for a in range(len(names)):
        for b in range(len(names)):
            inverse[a, b] += table[a, name] * table[b, name] / pivot
    for a in range(len(names)):
        share = table[a, name]
        weights[a] -= share * weight
        for j in range(len(row)):
            table[a, j] -= share / pivot * row[j]
    table[slot, name], names[slot] = 1.0, name
    for j in range(len(row)):
        residual[j] -= row[j] * row[j] / pivot
        pull[j] -= row[j] * weight
    residual[name] = -1.0  # It is 0, but rounding could lift it until the name came in twice.
    return weight * weight * pivot


@inner
def _drop(sweep: Sweep, slot: int) -> float:
    """Empty a slot, and return the rise in the objective."""
    names, weights, inverse, table, residual, pull, _ = sweep
    pivot, weight = inverse[slot, slot], weights[slot]
    for j in range(len(pull)):
        residual[j] += table[slot, j] * table[slot, j] / pivot
        pull[j] += table[slot, j] * weight / pivot
    for step in range(1, len(names) + 1):
        a = (slot + step) % len(names)  # The slot itself comes last, and cancels to zero.
        share = inverse[a, slot] / pivot
        weights[a] -= share * weight
        for j in range(len(pull)):
            table[a, j] -= share * table[slot, j]
        for b in range(len(names)):
            inverse[a, b] -= share * inverse[slot, b]
        inverse[a, slot] = 0.0
    residual[names[slot]], names[slot] = 1 / pivot, -1
    return weight * weight / pivot
