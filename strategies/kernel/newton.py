"""The Newton system of the interior-point method, solved at a cost linear in the assets.

With K_i ≈ F_i F_i' of rank r, h_i = F_i w_i and G = A · diag(F_i), each step solves

    2τ dw + G'dy = f,        G dw − dy / weight = ρ

Bounds and moves concern one asset each. Eliminating their dy leaves an r × r block B_i an asset.
The other rows, U = √weight · G, couple the assets, but their number does not grow with n.
They go through the Schur complement I + Σ_i U_i B_i⁻¹ U_i'.

Where the assets share one F, a limit's T rows span only r dimensions, and √weight · F = QR
replaces them by the r rows of R.

Only the samples whose return is near its floor keep a large weight on their shortfall. The other
shortfalls soon add next to nothing to the matrix, and are left out of it. They stay in the
residuals, so the steps change a little and the optimum not at all.
"""

from typing import Any, cast

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .problem import KernelProblem

# Assets are taken in batches, with enough rows for BLAS to run at speed and few enough to cache.
BATCH_ROWS = 256
# The shortfalls left out may together add this share to the matrix, in any direction. Near 1
# the method takes more steps, and beyond it some fits do not converge.
FAINT = 0.1

# Called directly: for blocks this small, scipy.linalg's checks would take longer than the work.
_syrk, _trsv = cast(Any, get_blas_funcs(("syrk", "trsv"), dtype=float))
_potrf, _trtri = cast(Any, get_lapack_funcs(("potrf", "trtri"), dtype=float))


class Design:
    """The map from w to h, by (n, T, r) factors, or (1, T, r) if the assets share one."""

    def __init__(self, problem: KernelProblem, factors: np.ndarray) -> None:
        self.problem, self.rows, self.shared = problem, problem.rows, len(factors) == 1
        self.factors = np.ascontiguousarray(factors)
        # What the rows of one asset see: its values and, if trading costs, their changes.
        changes = [np.diff(factors, axis=1)] if problem.cost else []
        self.own = np.concatenate([factors, *changes], axis=1).transpose(0, 2, 1).copy()

    def values(self, w: np.ndarray) -> np.ndarray:
        """(n, T) F_i w_i."""
        return w @ self.factors[0].T if self.shared else (self.factors @ w[..., None])[..., 0]

    def gradient(self, by_value: np.ndarray) -> np.ndarray:
        """(n, r) F_i' by_value_i."""
        c = by_value.reshape(self.problem.excess.shape)
        return c @ self.factors[0] if self.shared else (c[:, None] @ self.factors)[:, 0]


class Newton:
    """The system, factored for one set of weights. LinAlgError if rounding has made it singular."""

    def __init__(self, design: Design, weight: np.ndarray) -> None:
        rows, (n, T), r = design.rows, design.problem.excess.shape, design.factors.shape[2]
        self._design, own_weights = design, _own_weights(design.problem, weight)
        self._samples = _near_floor(design, weight, own_weights[:, :T])
        shortfalls = rows.coupling.start
        self._coupling = np.r_[shortfalls + self._samples, shortfalls + T : rows.coupling.stop]
        self._root = np.sqrt(weight[self._coupling])
        self._weight = weight.copy()  # Of the rows that do not go through the Schur complement.
        self._weight[self._coupling] = 0
        self._on_limits = self._root[len(self._samples) + 1 :].reshape(-1, T)
        if design.shared:
            self._Q, self._R = np.linalg.qr(self._on_limits[..., None] * design.factors)
        self._inverses = np.empty((n, r, r))  # L_i⁻¹, where B_i = L_i L_i'.
        of_limits = len(self._on_limits) * (r if design.shared else T)
        schur = np.eye(len(self._samples) + 1 + of_limits, order="F")
        own_roots, batch = np.sqrt(own_weights), max(1, BATCH_ROWS // r)
        ridge = 2 * design.problem.tau * np.eye(r, order="F")
        room = np.empty((min(n, batch), r, len(schur)))
        for first in range(0, n, batch):
            assets = slice(first, first + batch)
            own = design.own if design.shared else design.own[assets]
            for i, weighted in enumerate(own * own_roots[assets, None], first):
                self._inverses[i] = _inverse_factor(weighted, ridge)
            V = self._coupling_rows(assets, own, room)
            _syrk(1.0, V.T, beta=1.0, c=schur, lower=True, overwrite_c=True)
        self._schur = _cholesky(schur)

    def solve(self, f: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, r) dw, and dy."""
        design, coupling, root = self._design, self._coupling, self._root
        A, transposed = design.rows.A, design.problem.transposed
        uncoupled = self._through_blocks(f + design.gradient(transposed @ (self._weight * rho)))
        misses = (A @ design.values(uncoupled).ravel())[coupling] - rho[coupling]
        y = np.zeros(len(rho))
        y[coupling] = root * self._through_schur(root * misses)
        dw = uncoupled - self._through_blocks(design.gradient(transposed @ y))
        return dw, y + self._weight * (A @ design.values(dw).ravel() - rho)

    def _coupling_rows(self, assets: slice, own: np.ndarray, room: np.ndarray) -> np.ndarray:
        """L_i⁻¹ U_i' for some assets, one above the other. They are written into ``room``."""
        problem, inverses, samples = self._design.problem, self._inverses[assets], self._samples
        p, k = -problem.excess[assets, None] / problem.unit, len(samples)
        V, factors = room[: len(inverses)], own[..., : len(problem.floor)]
        np.matmul(inverses, factors[..., samples], out=V[..., :k])
        V[..., :k] *= self._root[:k] * p[..., samples]
        V[..., k] = self._root[k] * (inverses @ (factors @ p.mT))[..., 0]
        if self._design.shared:
            spans = inverses @ self._R.reshape(-1, V.shape[1]).T
            spans = spans.reshape(*V.shape[:2], len(self._R), -1)
        else:
            spans = (inverses @ factors)[:, :, None] * self._on_limits
        shares = problem.limits.T[assets, None, :, None]
        V[..., k + 1 :] = (shares * spans).reshape(*V.shape[:2], -1)
        return V.reshape(-1, V.shape[2])

    def _through_blocks(self, f: np.ndarray) -> np.ndarray:
        """B_i⁻¹ f_i."""
        return ((self._inverses @ f[..., None]).transpose(0, 2, 1) @ self._inverses)[:, 0]

    def _through_schur(self, u: np.ndarray) -> np.ndarray:
        """(I + U B⁻¹ U')⁻¹ u. Outside the span of a limit's Q that matrix is the identity."""
        if not self._design.shared:
            return _substitute(self._schur, u)
        (m, T, r), k = self._Q.shape, len(self._samples) + 1
        on_limits = u[k:].reshape(m, 1, T)
        inside = on_limits @ self._Q
        solved = _substitute(self._schur, np.append(u[:k], inside))
        change = (solved[k:].reshape(m, 1, r) - inside) @ self._Q.transpose(0, 2, 1)
        return np.append(solved[:k], on_limits + change)


def _own_weights(problem: KernelProblem, weight: np.ndarray) -> np.ndarray:
    """The weights of each asset's own rows, in the order of ``Design.own``."""
    rows, (n, T) = problem.rows, problem.excess.shape
    on_bounds = weight[rows.bounds].reshape(-1, T)
    own = np.hstack([on_bounds[:n], weight[rows.moves].reshape(n, -1)])
    own[np.isfinite(problem.upper), :T] += on_bounds[n:]
    return own


def _near_floor(design: Design, weight: np.ndarray, on_bounds: np.ndarray) -> np.ndarray:
    """The samples whose shortfalls stay in the matrix, given the (n, T) weights of the bounds.

    A row u adds at most the share u'B⁻¹u. B_i holds at least 2τ and the sample's own bounds, which
    limits that share without an inverse.
    """
    problem, lengths = design.problem, (design.factors**2).sum(axis=2)
    reach = lengths / (2 * problem.tau + on_bounds * lengths)
    shares = ((problem.excess / problem.unit) ** 2 * reach).sum(axis=0)
    shares *= weight[design.rows.coupling][: len(shares)]
    order = np.argsort(shares)
    return np.sort(order[shares[order].cumsum() > FAINT])


def _inverse_factor(rows: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """L⁻¹, where LL' = ridge + rows rows'."""
    block = _syrk(1.0, rows.T, beta=1.0, c=ridge, trans=True, lower=True)
    return _trtri(_cholesky(block), lower=True, overwrite_c=True)[0]


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor, in place. The diagonal first gains what rounding may have taken from it."""
    matrix.flat[:: len(matrix) + 1] *= 1 + 1e-14
    factor, failed = _potrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    return factor


def _substitute(factor: np.ndarray, u: np.ndarray) -> np.ndarray:
    """(LL')⁻¹ u. LAPACK's own routine is made for many right-hand sides, and slower for one."""
    return _trsv(factor, _trsv(factor, u, lower=True), lower=True, trans=True)
