"""Compiled arithmetic on lower-triangular matrices with the pattern of a chordal graph.

A matrix is an array of values beside the ``starts`` and ``columns`` of ``ChordalGraph.pattern``.
Each row's columns form a clique, so neither F'F nor its factorisation leaves the pattern.
"""

import numpy as np

from ...engine.jit import compiled


@compiled
def multiply(
    starts: np.ndarray, columns: np.ndarray, factor: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Add F'F x to ``out``, for each row of the (k, n) array x."""
    for k in range(x.shape[0]):
        for j in range(x.shape[1]):
            total = 0.0
            for p in range(starts[j], starts[j + 1]):
                total += factor[p] * x[k, columns[p]]
            for p in range(starts[j], starts[j + 1]):
                out[k, columns[p]] += factor[p] * total


@compiled
def solve(starts: np.ndarray, columns: np.ndarray, factor: np.ndarray, x: np.ndarray) -> None:
    """Replace each row of the (k, n) array x by (F'F)⁻¹ x."""
    for k in range(x.shape[0]):
        for j in range(x.shape[1] - 1, -1, -1):
            diagonal = np.uint32(starts[j + 1] - 1)
            x[k, j] = known = x[k, j] / factor[diagonal]
            for p in range(starts[j], diagonal):
                x[k, columns[p]] -= factor[p] * known
        for j in range(x.shape[1]):
            diagonal, total = np.uint32(starts[j + 1] - 1), x[k, j]
            for p in range(starts[j], diagonal):
                total -= factor[p] * x[k, columns[p]]
            x[k, j] = total / factor[diagonal]


@compiled
def square(starts: np.ndarray, columns: np.ndarray, factor: np.ndarray, out: np.ndarray) -> None:
    """Add the lower triangle of F'F to ``out``."""
    row = np.zeros(len(starts) - 1)
    for j in range(len(row)):
        for p in range(starts[j], starts[j + 1]):
            i = columns[p]
            row[i] = entry = factor[p]
            for q in range(starts[i], starts[i + 1]):
                out[q] += entry * row[columns[q]]
        for p in range(starts[j], starts[j + 1]):
            row[columns[p]] = 0.0


@compiled
def factorise(starts: np.ndarray, columns: np.ndarray, Q: np.ndarray, kept: np.ndarray) -> None:
    """Replace Q by a G whose G'G equals Q on the kept rows and columns, and I on the rest."""
    row = np.zeros(len(kept))
    for j in range(len(kept) - 1, -1, -1):
        diagonal = np.uint32(starts[j + 1] - 1)
        Q[diagonal] = pivot = np.sqrt(Q[diagonal]) if kept[j] else 1.0
        for p in range(starts[j], diagonal):
            i = columns[p]
            row[i] = Q[p] = entry = Q[p] / pivot if kept[j] and kept[i] else 0.0
            if entry != 0.0:
                for q in range(starts[i], starts[i + 1]):
                    Q[q] -= entry * row[columns[q]]
        for p in range(starts[j], diagonal):
            row[columns[p]] = 0.0
