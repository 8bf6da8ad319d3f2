"""The GA's generations, section 3.2.2, compiled. One file, since numba's cache follows files.

A child differs from its parent in some genes only. So each individual carries its exposure
``genes @ loadings``, and a child's is its parent's plus the change. The two children of a
crossover change by opposite amounts, which halves the work again.

Individuals stay in their rows of the pool: parents and children are lists of row numbers.
Unsigned indices spare numba its test for negative ones, which would prevent vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as unsigned

from ..jit import compiled
from .problem import NO_RISK

CROSSOVER_RATE = 0.9
MUTATION_RATE = 0.1
ELITE_SHARE = 0.8

# Genes are multiplied this many at a time, so ``steps`` and the loadings end in as many zeros.
UNROLL = 8
# Every pair uses this many rows of the loadings while they are still in the nearest cache.
TILE = 16
# An exposure is worked out afresh once it may be off by this many roundings, about 1e-12.
MOST_DRIFT = 1e4


class Pool(NamedTuple):
    """Room for p parents and p children of k genes.

    Attributes:
        genes: (2p, k) weights. They are normalised when they are copied.
        exposures: (2p, r) ``genes @ loadings``.
        drift: (2p,) a limit on the roundings that each exposure has inherited.
        scale: (2p,) 1 / Σ genes.
        fitness: (2p,) the ratio.
    """

    genes: np.ndarray
    exposures: np.ndarray
    drift: np.ndarray
    scale: np.ndarray
    fitness: np.ndarray


@compiled
def run_generations(
    pool: Pool,
    mean: np.ndarray,
    loadings: np.ndarray,
    specific: np.ndarray,
    reach: float,
    goal: float,
    draw: int,
    progress: np.ndarray,
) -> int:
    """Evolve the pool's first half until ``progress`` is full or reaches ``goal``.

    Returns the entries written. ``reach`` is the most that mutation gives a gene.
    """
    genes, exposures, drift, scale, fitness = pool
    size, k = len(genes) // 2, len(mean)
    rows = np.empty(2 * size, unsigned)
    for row in range(2 * size):
        rows[row] = row
    parents, children = rows[:size], rows[size:]
    cuts = np.empty((size // 2, 2), unsigned)
    steps = np.empty((size // 2, k + UNROLL))
    changes = np.empty((size // 2, loadings.shape[1]))
    spare, wheel = np.empty(2 * size, unsigned), np.empty(2 * size)
    best = -np.inf
    for generation in range(len(progress)):
        if generation:
            draw = _mate(genes, exposures, drift, scale, parents, children, draw)
            draw = _cross(genes, children, cuts, steps, draw)
            _shift(exposures, loadings, children, cuts, steps, changes)
            draw = _mutate(genes, exposures, loadings, children, reach, draw)
        newest = children if generation else parents
        _score(pool, mean, loadings, specific, newest)
        for i in range(size):
            best = fitness[newest[i]] if fitness[newest[i]] > best else best
        progress[generation] = best
        if best >= goal:
            return generation + 1
        if generation:
            draw = _survive(fitness, rows, spare, wheel, draw)
    return len(progress)


@compiled
def _mate(
    genes: np.ndarray,
    exposures: np.ndarray,
    drift: np.ndarray,
    scale: np.ndarray,
    parents: np.ndarray,
    children: np.ndarray,
    draw: int,
) -> int:
    """Shuffle the parents, so that neighbours are random pairs, and copy each to a child."""
    for i in range(1, len(parents)):
        j = unsigned(int(_uniform(draw + i) * (i + 1)))
        parents[i], parents[j] = parents[j], parents[i]
    for i in range(len(parents)):
        parent, child = parents[i], children[i]
        factor = scale[parent]
        for g in range(genes.shape[1]):
            genes[child, g] = factor * genes[parent, g]
        for t in range(exposures.shape[1]):
            exposures[child, t] = factor * exposures[parent, t]
        drift[child] = factor * drift[parent] + 1
    return draw + len(parents)


@compiled
def _cross(
    genes: np.ndarray,
    children: np.ndarray,
    cuts: np.ndarray,
    steps: np.ndarray,
    draw: int,
) -> int:
    """Two-point crossover. Notes each pair's ``cuts``, and the ``steps`` of its first child."""
    k = genes.shape[1]
    for pair in range(len(cuts)):
        first = draw + 3 * pair
        one, other = int(_uniform(first) * k), int(_uniform(first + 1) * (k - 1))
        start, stop = (one, other + 1) if one <= other else (other, one)
        cuts[pair, 0] = start
        cuts[pair, 1] = stop if _uniform(first + 2) < CROSSOVER_RATE else start
    for pair in range(len(cuts)):
        start, stop = cuts[pair, 0], cuts[pair, 1]
        a, b = children[2 * pair], children[2 * pair + 1]
        for g in range(start, stop):
            steps[pair, g] = genes[b, g] - genes[a, g]
            genes[a, g], genes[b, g] = genes[b, g], genes[a, g]
        for j in range(UNROLL):
            steps[pair, stop + unsigned(j)] = 0.0
    return draw + 3 * len(cuts)


@compiled
def _shift(
    exposures: np.ndarray,
    loadings: np.ndarray,
    children: np.ndarray,
    cuts: np.ndarray,
    steps: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Move each pair's exposures by ± ``steps @ loadings``, taken between its cuts."""
    for pair in range(len(cuts)):
        for t in range(loadings.shape[1]):
            changes[pair, t] = 0.0
    for tile_end in range(TILE, len(loadings) + TILE, TILE):
        for pair in range(len(cuts)):
            g, stop = cuts[pair, 0], cuts[pair, 1]
            while g < stop and g < unsigned(tile_end):
                for t in range(loadings.shape[1]):
                    change = changes[pair, t]
                    for j in range(UNROLL):
                        change += steps[pair, g + unsigned(j)] * loadings[g + unsigned(j), t]
                    changes[pair, t] = change
                g += unsigned(UNROLL)
            cuts[pair, 0] = g
    for pair in range(len(cuts)):
        a, b = children[2 * pair], children[2 * pair + 1]
        for t in range(loadings.shape[1]):
            exposures[a, t] += changes[pair, t]
            exposures[b, t] -= changes[pair, t]


@compiled
def _mutate(
    genes: np.ndarray,
    exposures: np.ndarray,
    loadings: np.ndarray,
    children: np.ndarray,
    reach: float,
    draw: int,
) -> int:
    """Two-point mutation: twice, a random gene is drawn anew from U(0, reach)."""
    for i in range(len(children)):
        child, first = children[i], draw + 5 * i
        if _uniform(first) < MUTATION_RATE:
            for j in range(2):
                g = unsigned(int(_uniform(first + 1 + j) * genes.shape[1]))
                value = _uniform(first + 3 + j) * reach
                step, genes[child, g] = value - genes[child, g], value
                for t in range(loadings.shape[1]):
                    exposures[child, t] += step * loadings[g, t]
    return draw + 5 * len(children)


@compiled
def _score(
    pool: Pool, mean: np.ndarray, loadings: np.ndarray, specific: np.ndarray, rows: np.ndarray
) -> None:
    """Set the scale and the fitness, equation (1), of some individuals."""
    genes, exposures, drift, scale, fitness = pool
    for i in range(len(rows)):
        row = rows[i]
        total = reward = variance = 0.0
        for g in range(genes.shape[1]):
            gene = genes[row, g]
            total += gene
            reward += mean[g] * gene
            variance += specific[g] * gene * gene
        # Left alone, selection would breed the rounding errors that flatter the ratio.
        if drift[row] > MOST_DRIFT * total:
            drift[row] = 0.0
            for g in range(genes.shape[1]):
                for t in range(exposures.shape[1]):
                    before = exposures[row, t] if g else 0.0
                    exposures[row, t] = before + genes[row, g] * loadings[g, t]
        for t in range(exposures.shape[1]):
            variance += exposures[row, t] * exposures[row, t]
        scale[row] = 1 / total
        fitness[row] = reward / np.sqrt(variance + NO_RISK * NO_RISK * total * total)


@compiled
def _survive(
    fitness: np.ndarray, rows: np.ndarray, spare: np.ndarray, wheel: np.ndarray, draw: int
) -> int:
    """Refill ``rows``: the elite, the roulette's choices, then rows that neither holds."""
    count = len(rows)
    size, worst = count // 2, np.inf
    elite = int(ELITE_SHARE * size + 0.5)
    for i in range(count):
        spare[i], wheel[i] = rows[i], fitness[rows[i]]
        worst = wheel[i] if wheel[i] < worst else worst
    threshold, ties = _threshold(wheel, elite)
    chosen, total = 0, 0.0
    for i in range(count):
        value = fitness[spare[i]]
        tie = (value == threshold) & (ties > 0)
        rows[unsigned(chosen)] = spare[i]
        chosen, ties = chosen + ((value > threshold) | tie), ties - tie
        total += value - worst  # A roulette needs shares that are not negative.
        wheel[i] = total
    for i in range(elite, size):
        ball, pocket, span = _uniform(draw + i) * total, 0, count
        while span > 1:
            half = span >> 1
            pocket, span = pocket + half * (wheel[unsigned(pocket + half - 1)] <= ball), span - half
        rows[i] = spare[pocket]
    for row in range(count):
        spare[row] = 1
    for i in range(size):
        spare[rows[i]] = 0
    row, filled = 0, size
    while filled < count:
        rows[unsigned(filled)] = row
        row, filled = row + 1, filled + int(spare[unsigned(row)] == 1)
    return draw + size


@compiled
def _threshold(values: np.ndarray, rank: int) -> tuple[float, int]:
    """The least of the ``rank`` highest values, and how often it is among them. Spoils ``values``.

    Quickselect without branches on the values, which a processor could not predict.
    """
    count = len(values)
    while True:
        pivot, above, below = values[count >> 1], 0, 0
        for i in range(count):
            above, below = above + (values[i] > pivot), below + (values[i] < pivot)
        if above < rank <= count - below:
            return pivot, rank - above
        side = 1.0 if rank <= above else -1.0
        if rank > above:
            rank -= count - below
        kept = 0
        for i in range(count):
            value = values[i]
            values[unsigned(kept)] = value
            kept += side * value > side * pivot
        count = kept


@compiled
def _uniform(draw: int) -> float:
    """Number ``draw`` of Steele, Lea and Flood's SplitMix64, in [0, 1).

    A call to NumPy's generator costs more than copying a small individual.
    """
    z = unsigned(draw) * unsigned(0x9E3779B97F4A7C15)
    z = (z ^ (z >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> unsigned(31))) >> unsigned(11))) * 2.0**-53
