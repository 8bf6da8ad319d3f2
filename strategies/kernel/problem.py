"""The fitting problem (3.4) as rows that both solvers read, and the proof of an answer.

With h_it = ⟨w_i, φ_i(x_it)⟩ for n assets and T samples:

    minimise    τ Σ_i ‖w_i‖² + Σ_t max(0, floor_t − Σ_i p_it h_it) + cost Σ_it |h_it − h_i,t−1|
    subject to  lower_i ≤ h_it ≤ upper_i,   limits @ h_t ≤ caps,   (1/T) Σ_it p_it h_it ≥ target

Since |d| = 2 max(0, d) − d, that is

    minimise    τ Σ_i ‖w_i‖² + q'h + Σ_soft price_j max(0, A_j h − b_j)
    subject to  A_j h ≤ b_j for the other rows

The target is a soft row too, at a prohibitive price. So h = 0 is always feasible, and a target
out of reach gives the best mean return within reach rather than a bare "infeasible".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

# The price of missing the target, in the problem's own scale. The paper's fits need under 10.
PROHIBITIVE = 1e4
# An answer is optimal if the dual proves it within this share of the objective. Each further
# digit would take half as many eigenvectors again.
GAP = 1e-6
# A weight may pass a limit by this much, and the mean return may miss its target by this share
# of a typical return. Kernel sums of large coefficients lose digits that the solvers had.
SLACK = 1e-6


class Rows(NamedTuple):
    """A h ≤ b, with h flattened asset by asset. The first ``len(price)`` rows are soft.

    The slices name the rows in order. Those that couple the assets are the T shortfalls, the target
    (the last soft row) and T for each limit. Rows in returns are scaled to order 1.
    """

    A: sparse.csr_array
    b: np.ndarray
    price: np.ndarray
    q: np.ndarray
    moves: slice
    coupling: slice
    bounds: slice


class Answer(NamedTuple):
    """(n, T) coefficients, h_i = K_i @ coefficients_i, and a multiplier for each row."""

    coefficients: np.ndarray
    multipliers: np.ndarray


@dataclass(frozen=True, eq=False)
class KernelProblem:
    """The data of the problem above. h = 0 must meet the bounds and limits.

    Attributes:
        grams: The distinct (T, T) kernel matrices.
        gram_of: (n,) which of them is each asset's K_i.
        excess: (n, T) the returns p over cash.
        floor: (T,)
        lower, upper: (n,), the second infinite where there is no bound.
        limits, caps: (m, n) and (m,), the budget among them.
    """

    grams: list[np.ndarray]
    gram_of: np.ndarray
    excess: np.ndarray
    floor: np.ndarray
    target: float
    tau: float
    cost: float
    lower: np.ndarray
    upper: np.ndarray
    limits: np.ndarray
    caps: np.ndarray

    @cached_property
    def unit(self) -> float:
        """The size of a typical return."""
        return float(np.sqrt(np.mean(self.excess**2))) or 1.0

    @cached_property
    def rows(self) -> Rows:
        n, T = self.excess.shape
        p, every = self.excess / self.unit, sparse.csr_array(sparse.eye_array(T))
        changes = T - 1 if self.cost else 0
        steps = (every[1:] - every[:-1])[:changes]
        each = sparse.csr_array(sparse.eye_array(n))
        moves = sparse.kron(each, steps)
        gains = sparse.csr_array((p.ravel(), (np.tile(np.arange(T), n), np.arange(n * T))))
        capped = np.isfinite(self.upper)
        signs = sparse.vstack([-each, each[capped]])
        blocks = [
            (moves, np.zeros(n * changes)),
            (-gains, -self.floor / self.unit),
            (sparse.csr_array(-p.reshape(1, -1)), np.array([-T * self.target / self.unit])),
            (sparse.kron(self.limits, every), self.caps.repeat(T)),
            (sparse.kron(signs, every), np.r_[-self.lower, self.upper[capped]].repeat(T)),
        ]
        sizes = [len(b) for _, b in blocks]
        scale = self.unit + self.tau / min(gram.max() for gram in self.grams)
        return Rows(
            sparse.csr_array(sparse.vstack([A for A, _ in blocks])),
            np.concatenate([b for _, b in blocks]),
            np.repeat([2 * self.cost, self.unit, PROHIBITIVE * scale], sizes[:3]),
            -self.cost * moves.sum(axis=0),
            slice(sizes[0]),
            slice(sizes[0], sum(sizes[:4])),
            slice(sum(sizes[:4]), None),
        )

    @cached_property
    def transposed(self) -> sparse.csc_array:
        """A', which scipy would take longer to set up than to multiply by."""
        return self.rows.A.T

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """(n, T) K_i @ coefficients_i."""
        h = np.empty_like(coefficients)
        for k, gram in enumerate(self.grams):
            h[self.gram_of == k] = coefficients[self.gram_of == k] @ gram
        return h

    def losses(self, h: np.ndarray) -> float:
        """The shortfalls and the trading costs of (n, T) values."""
        shortfalls = np.maximum(0, self.floor - (self.excess * h).sum(axis=0))
        return float(shortfalls.sum() + self.cost * np.abs(np.diff(h)).sum())

    def mean_return(self, h: np.ndarray) -> float:
        return float((self.excess * h).sum(axis=0).mean())

    def breach(self, h: np.ndarray) -> float:
        """How far (n, T) values pass a bound or a limit."""
        rows = self.rows
        return float((rows.A @ h.ravel() - rows.b)[len(rows.price) :].max())

    def combination(self, multipliers: np.ndarray) -> np.ndarray:
        """(n, T) the c of (4.4), by which w_i = (1/2τ) Σ_t c_it φ_i(x_it)."""
        return -(self.transposed @ multipliers + self.rows.q).reshape(self.excess.shape)

    def bound(self, multipliers: np.ndarray) -> float:
        """The dual objective (4.7) on the whole kernel matrices: no function can do better."""
        rows = self.rows
        y = np.maximum(multipliers, 0)
        y[: len(rows.price)] = np.minimum(y[: len(rows.price)], rows.price)
        c = self.combination(y)
        return float(-(c * self.values(c)).sum() / (4 * self.tau) - rows.b @ y)
