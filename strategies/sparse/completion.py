"""The covariance of largest determinant that equals an estimate C on a chordal graph (§2.3).

    maximise det V   subject to   V_ij = C_ij  for (i, j) in E                        (2.10)

(2.11) solves this a clique at a time. Taken an asset at a time, it says: regress asset j on its
earlier neighbours U, and scale the residual to unit variance.

    β = C_UU⁻¹ C_Uj      d = C_jj − C_jU β      row j of F = (e_j − β) / √d      V⁻¹ = F'F

The paper prints β without the inverse. Only the entries of C on the graph are ever computed.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...engine.jit import compiled
from ...engine.risk.covariance import Inverse, Risk
from . import triangular
from .chordal import ChordalGraph

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

# The least d, as a share of the asset's variance. Two share classes of one firm can leave 1e-9,
# and V's condition number grows with the inverse. Ordinary stocks leave over 1e-2.
LEAST_UNEXPLAINED = 1e-4
# The least d, as a share of the mean variance. It makes a constant asset as good as riskless,
# and leaves seven digits in a sum of its precision and another asset's.
LEAST_VARIANCE = 1e-9
# C is asked for the cliques of this many places at once: enough for BLAS, and little to spare.
BATCH = 64


@dataclass(eq=False, repr=False)
class Completion(Risk):
    """A completed covariance V, held as the sparse factor of its inverse.

    ``V @ x`` takes time in proportion to the edges. Only ``np.asarray(V)`` makes an n × n matrix.

    Attributes:
        graph: The chordal graph.
        factor: F on the graph's pattern, with the assets in the graph's order.
        shrinkage: (n,) the share of each asset's variance in V that was added to the estimate's,
            because the asset is constant or its neighbours all but duplicate it.
    """

    graph: ChordalGraph
    factor: np.ndarray
    shrinkage: np.ndarray
    _variances: np.ndarray
    _rows: dict[int, np.ndarray] = field(default_factory=dict)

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
    def precision(self) -> csr_array:
        """V⁻¹, which is zero off the extended graph."""
        from scipy.sparse import csr_array

        starts, columns = self.graph.pattern
        F = csr_array((self.factor.copy(), self.graph.order[columns], starts.astype(int)))
        return (F.T @ F).tocsr()

    @cached_property
    def Q(self) -> np.ndarray:
        """V⁻¹ on the graph's pattern."""
        Q = np.zeros(len(self.factor))
        triangular.square(*self.graph.pattern, self.factor, Q)
        return Q

    def variances(self) -> np.ndarray:
        return self._variances

    def block(self, working: np.ndarray) -> np.ndarray:
        """A row of V takes a solve, so those found are kept."""
        assets = working.tolist()
        if new := [i for i in assets if i not in self._rows]:
            self._rows.update(zip(new, self.times(np.array(new), np.eye(len(new))), strict=True))
        block = np.reshape([self._rows[i][working] for i in assets], (len(assets),) * 2)
        return (block + block.T) / 2

    def times(self, working: np.ndarray, x: np.ndarray) -> np.ndarray:
        places = self.graph.places
        product = np.zeros((*x.shape[:-1], len(places)))
        product[..., places[working]] = x
        triangular.solve(*self.graph.pattern, self.factor, product.reshape(-1, len(places)))
        return product.take(places, axis=-1)

    def inverse(self, working: np.ndarray, added: np.ndarray) -> Inverse:
        """With D = diag(added), it is V⁻¹(V⁻¹ + D⁻¹)⁻¹D⁻¹, whose factor has no fill either."""
        pattern, places, G = self.graph.pattern, self.graph.places[working], self.Q.copy()
        n, F = len(self.shrinkage), self.factor
        G[pattern[0][places + 1] - 1] += 1 / added
        triangular.factorise(*pattern, G, np.ones(n, bool))

        def solve(columns: np.ndarray) -> np.ndarray:
            y, z = np.zeros((2, columns.shape[1], n))
            y[:, places] = columns.T / added
            triangular.solve(*pattern, G, y)
            triangular.multiply(*pattern, F, y, z)
            return z[:, places].T

        return solve

    def __matmul__(self, x: ArrayLike) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or len(x) != len(self.shrinkage):
            raise ValueError(f"Cannot multiply {self!r} by an array of shape {x.shape}.")
        return self.times(np.arange(len(x)), x.T).T

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        V = self @ np.eye(len(self.shrinkage))
        return np.asarray((V + V.T) / 2, dtype)

    def __repr__(self) -> str:
        return f"<Completion of {len(self.shrinkage)} assets, density {self.graph.density:.3g}>"


def complete(risk: Risk, graph: ChordalGraph) -> Completion:
    starts, columns = graph.pattern
    C, factor = _on_pattern(risk, graph), np.empty(len(columns))
    diagonal = (starts[1:] - 1).astype(int)
    given, places = C[diagonal], graph.places
    # The last term serves a window in which every asset is constant.
    floor = np.maximum(LEAST_UNEXPLAINED * given, LEAST_VARIANCE * given.mean() + 1e-30)
    _regress(starts, columns, C, floor, np.zeros((graph.largest_clique,) * 2), factor)
    return Completion(graph, factor, (1 - given / C[diagonal])[places], C[diagonal][places])


def _on_pattern(risk: Risk, graph: ChordalGraph) -> np.ndarray:
    (starts, columns), n = graph.pattern, len(graph.order)
    rows, C, slot = np.repeat(np.arange(n), graph.lengths), np.empty(len(columns)), np.empty(n, int)
    for first in range(0, n, BATCH):
        entries = slice(starts[first], starts[min(first + BATCH, n)])
        places = np.flatnonzero(np.bincount(columns[entries]))
        slot[places] = np.arange(len(places))
        C[entries] = risk.block(graph.order[places])[slot[rows[entries]], slot[columns[entries]]]
    return C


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
