"""The covariance of largest determinant that equals the sample's C on a chordal graph (§2.3).

    maximise det V   subject to   V_ij = C_ij  for (i, j) in E                        (2.10)

(2.11) solves this a clique at a time. Taken an asset at a time, it says: regress asset j on its
earlier neighbours U, and scale the residual to unit variance.

    β = C_UU⁻¹ C_Uj      d = C_jj − C_jU β      row j of F = (e_j − β) / √d      V⁻¹ = F'F

The paper prints β without the inverse. Only the entries of C on the graph are ever computed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..solvers.jit import compiled
from . import triangular
from .chordal import ChordalGraph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The least d, as a share of the asset's variance. Two share classes of one firm can leave 1e-9,
# and V's condition number grows with the inverse. Ordinary stocks leave over 1e-2.
LEAST_UNEXPLAINED = 1e-4
# The least d, as a share of the mean variance. It makes a constant asset as good as riskless,
# and leaves seven digits in a sum of its precision and another asset's.
LEAST_VARIANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """A completed covariance V, held as the sparse factor of its inverse.

    ``V @ x`` takes time in proportion to the edges. Only ``np.asarray(V)`` makes an n × n matrix.

    Attributes:
        graph: The chordal graph.
        factor: F on the graph's pattern, with the assets in the graph's order.
        shrinkage: (n,) the share of each asset's variance in V that was added to the sample's,
            because the asset is constant or its neighbours all but duplicate it.
    """

    graph: ChordalGraph
    factor: np.ndarray
    shrinkage: np.ndarray

    @property
    def details(self) -> dict[str, float]:
        return {
            "density": self.graph.density,
            "largest clique": self.graph.largest_clique,
            "shrinkage": float(self.shrinkage.max()),
        }

    @property
    def cliques(self) -> list[np.ndarray]:
        """The maximal cliques of the extended graph, as arrays of column positions."""
        return self.graph.cliques()

    @cached_property
    def root(self) -> csr_array:
        """F with a column an asset, so that V⁻¹ = root' root."""
        from scipy.sparse import csr_array

        starts, columns = self.graph.pattern
        return csr_array((self.factor.copy(), self.graph.order[columns], starts.astype(int)))

    @cached_property
    def precision(self) -> csr_array:
        """V⁻¹, which is zero off the extended graph."""
        return (self.root.T @ self.root).tocsr()

    def __matmul__(self, x: Any) -> np.ndarray:
        x, order = np.asarray(x, dtype=float), self.graph.order
        if x.ndim not in (1, 2) or len(x) != len(order):
            raise ValueError(f"Cannot multiply {self!r} by an array of shape {x.shape}.")
        placed = np.ascontiguousarray(np.atleast_2d(x[order].T))
        triangular.solve(*self.graph.pattern, self.factor, placed)
        product = np.empty(x.shape)
        product[order] = placed.T.reshape(x.shape)
        return product

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        V = self @ np.eye(len(self.shrinkage))
        return np.asarray((V + V.T) / 2, dtype)

    def __repr__(self) -> str:
        return f"<Completion of {len(self.shrinkage)} assets, density {self.graph.density:.3g}>"


def complete(returns: np.ndarray, graph: ChordalGraph) -> Completion:
    """The completion from (T, n) returns. Every clique must have fewer than T assets."""
    series = np.ascontiguousarray(returns.T[graph.order])
    series -= series.mean(axis=1, keepdims=True)
    starts, columns = graph.pattern
    C, factor = np.empty(len(columns)), np.empty(len(columns))
    _covariances(starts, columns, series, C)
    variance = C[starts[1:] - 1]
    # The last term serves a window in which every asset is constant.
    floor = np.maximum(LEAST_UNEXPLAINED * variance, LEAST_VARIANCE * variance.mean() + 1e-30)
    _regress(starts, columns, C, floor, np.zeros((graph.largest_clique,) * 2), factor)
    shrinkage = np.empty(len(variance))
    shrinkage[graph.order] = 1 - variance / C[starts[1:] - 1]
    return Completion(graph, factor, shrinkage)


@compiled
def _covariances(
    starts: np.ndarray, columns: np.ndarray, series: np.ndarray, C: np.ndarray
) -> None:
    """(2.4) on the pattern, from (n, T) centred returns."""
    n, T = series.shape
    for j in range(n):
        for p in range(starts[j], starts[j + 1]):
            i, total = columns[p], 0.0
            for t in range(T):
                total += series[j, t] * series[i, t]
            C[p] = total / T


@compiled
def _regress(
    starts: np.ndarray,
    columns: np.ndarray,
    C: np.ndarray,
    floor: np.ndarray,
    L: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Row j of F is the last row of L⁻¹, where LL' is C on the clique of row j.

    Where d falls short of its floor, C_jj is raised by the difference. No clique that holds j has
    been used by then, so every clique and separator comes from the one repaired C.
    """
    for j in range(len(floor)):
        first, size = np.int64(starts[j]), np.int64(starts[j + 1] - starts[j])
        # L keeps the rows with which the previous clique began too: in a class, all but one.
        shared = 0
        while j > 0 and starts[j - 1] + shared < first:
            if columns[starts[j - 1] + shared] != columns[first + shared]:
                break
            shared += 1
        for a in range(shared, size):
            p = np.int64(starts[columns[first + a]])
            for b in range(a + 1):
                while columns[p] != columns[first + b]:
                    p += 1
                rest = C[p]
                for c in range(b):
                    rest -= L[a, c] * L[b, c]
                if b == size - 1 and rest < floor[j]:
                    C[p] += floor[j] - rest
                    rest = floor[j]
                L[a, b] = rest / L[b, b] if b < a else np.sqrt(rest)
        row = factor[first : first + size]
        for a in range(size):
            row[a] = 1.0 if a == size - 1 else 0.0
        for a in range(size - 1, -1, -1):
            row[a] = known = row[a] / L[a, a]
            for b in range(a):
                row[b] -= known * L[a, b]
