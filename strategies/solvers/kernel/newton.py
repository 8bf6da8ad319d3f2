"""The Newton system of the interior-point method, solved at a cost linear in the assets.

With K_i ≈ F_i F_i' of rank r, h_i = F_i w_i and G = A · diag(F_i), each step solves

    2τ dw + G'dy = f,        G dw − dy / weight = ρ

Bounds and moves concern one asset each. Eliminating their dy leaves an r × r block B_i an asset.
The other rows, U = √weight · G, couple the assets, but their number does not grow with n.
They go through the Schur complement I + Σ_i U_i B_i⁻¹ U_i'.

Where the assets share one F, a limit's T rows span only r dimensions, and √weight · F = QR
replaces them by the r rows of R.
"""

from typing import Any, cast

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .problem import Problem

# Assets are taken in batches, with enough rows for BLAS to run at speed and few enough to cache.
BATCH_ROWS = 256

# Called directly: for blocks this small, scipy.linalg's checks would take longer than the work.
_syrk, _trsv = cast(Any, get_blas_funcs(("syrk", "trsv"), dtype=float))
_potrf, _trtri = cast(Any, get_lapack_funcs(("potrf", "trtri"), dtype=float))


class Design:
    """The map from w to h, by (n, T, r) factors, or (1, T, r) if the assets share one."""

    def __init__(self, problem: Problem, factors: np.ndarray) -> None:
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
        self._design, self._weight = design, weight
        self._coupling = rows.coupling
        self._root = np.sqrt(weight[self._coupling])
        self._on_limits = self._root[T + 1 :].reshape(-1, T)
        if design.shared:
            self._Q, self._R = np.linalg.qr(self._on_limits[..., None] * design.factors)
        self._inverses = np.empty((n, r, r))  # L_i⁻¹, where B_i = L_i L_i'.
        schur = np.eye(T + 1 + len(self._on_limits) * (r if design.shared else T), order="F")
        own_roots, batch = np.sqrt(self._own_weights()), max(1, BATCH_ROWS // r)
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
        own, coupled = design.problem.split
        weighted = self._weight * rho
        uncoupled = self._through_blocks(f + design.gradient(own.T @ weighted))
        misses = coupled @ design.values(uncoupled).ravel() - rho[coupling]
        y = root * self._through_schur(root * misses)
        dw = uncoupled - self._through_blocks(design.gradient(coupled.T @ y))
        dy = self._weight * (own @ design.values(dw).ravel()) - weighted
        dy[coupling] = y
        return dw, dy

    def _own_weights(self) -> np.ndarray:
        """The weights of each asset's own rows, in the order of ``Design.own``."""
        problem, rows = self._design.problem, self._design.rows
        n, T = problem.excess.shape
        on_bounds = self._weight[rows.bounds].reshape(-1, T)
        own = np.hstack([on_bounds[:n], self._weight[rows.moves].reshape(n, -1)])
        own[np.isfinite(problem.upper), :T] += on_bounds[n:]
        return own

    def _coupling_rows(self, assets: slice, own: np.ndarray, room: np.ndarray) -> np.ndarray:
        """L_i⁻¹ U_i' for some assets, one above the other. They are written into ``room``."""
        problem, inverses = self._design.problem, self._inverses[assets]
        p, T = -problem.excess[assets, None] / problem.unit, len(problem.floor)
        V = room[: len(inverses)]
        reduced = np.matmul(inverses, own[..., :T], out=V[..., :T])
        shares = problem.limits.T[assets, None, :, None]
        if self._design.shared:
            spans = (inverses @ self._R.reshape(-1, V.shape[1]).T).reshape(
                *V.shape[:2], len(self._R), -1
            )
        else:
            spans = reduced[:, :, None] * self._on_limits
        V[..., T + 1 :] = (shares * spans).reshape(*V.shape[:2], -1)
        V[..., T] = self._root[T] * (reduced @ p.transpose(0, 2, 1))[..., 0]
        reduced *= self._root[:T] * p
        return V.reshape(-1, V.shape[2])

    def _through_blocks(self, f: np.ndarray) -> np.ndarray:
        """B_i⁻¹ f_i."""
        return ((self._inverses @ f[..., None]).transpose(0, 2, 1) @ self._inverses)[:, 0]

    def _through_schur(self, u: np.ndarray) -> np.ndarray:
        """(I + U B⁻¹ U')⁻¹ u. Outside the span of a limit's Q that matrix is the identity."""
        if not self._design.shared:
            return _substitute(self._schur, u)
        m, T, r = self._Q.shape
        on_limits = u[T + 1 :].reshape(m, 1, T)
        inside = on_limits @ self._Q
        solved = _substitute(self._schur, np.append(u[: T + 1], inside))
        change = (solved[T + 1 :].reshape(m, 1, r) - inside) @ self._Q.transpose(0, 2, 1)
        return np.append(solved[: T + 1], on_limits + change)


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
