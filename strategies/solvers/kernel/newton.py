"""The Newton system of the interior-point method, solved at a cost linear in the assets.

With K_i ≈ F_i F_i' of rank r, h_i = F_i w_i and G = A · diag(F_i), each step solves

    2τ dw + G'dy = f,        G dw − dy / weight = ρ

Bounds and moves concern one asset each. Eliminating their dy leaves an r × r block B_i an asset.
The other rows, U = √weight · G, couple the assets, but their number does not grow with n.
They go through the Schur complement I + Σ_i U_i B_i⁻¹ U_i'.

Where the assets share one F, a limit's T rows span only r dimensions, and √weight · F = QR
replaces them by the r rows of R.
"""

import numpy as np
from scipy.linalg import blas, lapack, qr

from .problem import Problem


class Design:
    """G and its transpose, from (n, T, r) factors, or (1, T, r) if the assets share one."""

    def __init__(self, problem: Problem, factors: np.ndarray) -> None:
        self.problem, self.factors, self.shared = problem, factors, len(factors) == 1
        self.rows = problem.rows
        # What the rows of one asset see: its values and, if trading costs, their changes.
        changes = [np.diff(factors, axis=1)] if problem.cost else []
        self.own = np.concatenate([factors, *changes], axis=1)

    def values(self, w: np.ndarray) -> np.ndarray:
        """(n, T) F_i w_i."""
        return w @ self.factors[0].T if self.shared else (self.factors @ w[..., None])[..., 0]

    def gradient(self, by_value: np.ndarray) -> np.ndarray:
        """(n, r) F_i' by_value_i."""
        c = by_value.reshape(self.problem.excess.shape)
        return c @ self.factors[0] if self.shared else (c[:, None] @ self.factors)[:, 0]

    def times(self, w: np.ndarray) -> np.ndarray:
        return self.rows.A @ self.values(w).ravel()

    def transposed_times(self, y: np.ndarray) -> np.ndarray:
        return self.gradient(self.problem.transposed @ y)


class Newton:
    """The system, factored for one set of weights. LinAlgError if rounding has made it singular."""

    def __init__(self, design: Design, weight: np.ndarray) -> None:
        problem, rows = design.problem, design.rows
        (n, T), r = problem.excess.shape, design.factors.shape[2]
        self._design, self._weight = design, weight
        self._coupling = slice(rows.shortfalls.start, rows.limits.stop)
        self._root = np.sqrt(weight[self._coupling])
        on_limits = self._root[T + 1 :].reshape(-1, T)
        self._bases = None
        if design.shared:
            pairs = [
                qr(root[:, None] * design.factors[0], mode="economic", check_finite=False)
                for root in on_limits
            ]
            self._bases = np.array([Q for Q, _ in pairs])
            triangles = np.array([R for _, R in pairs])
        size = T + 1 + len(on_limits) * (r if design.shared else T)
        schur, U = np.eye(size, order="F"), np.empty((size, r))
        self._inverses = np.empty((n, r, r))
        p, own_roots = problem.excess / -problem.unit, np.sqrt(self._own_weights())
        for i in range(n):
            k = 0 if design.shared else i
            F = design.factors[k]
            block = blas.dsyrk(1.0, (own_roots[i, :, None] * design.own[k]).T, lower=True)
            block.flat[:: r + 1] += 2 * problem.tau
            inverse = self._inverses[i] = lapack.dtrtri(_cholesky(block), lower=True)[0]
            np.multiply((self._root[:T] * p[i])[:, None], F, out=U[:T])
            U[T] = self._root[T] * p[i] @ F
            spans = triangles if design.shared else on_limits[..., None] * F
            U[T + 1 :] = (problem.limits[:, i, None, None] * spans).reshape(-1, r)
            V = inverse @ U.T
            blas.dsyrk(1.0, V.T, beta=1.0, c=schur, lower=True, overwrite_c=True)
        self._schur = _cholesky(schur)

    def solve(self, f: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, r) dw, and dy."""
        design, coupling, root = self._design, self._coupling, self._root
        y = self._weight * rho
        y[coupling] = 0
        free = self._through_blocks(f + design.transposed_times(y))
        y[:] = 0
        y[coupling] = root * self._through_schur(root * (design.times(free) - rho)[coupling])
        dw = free - self._through_blocks(design.transposed_times(y))
        dy = self._weight * (design.times(dw) - rho)
        dy[coupling] = y[coupling]
        return dw, dy

    def refined(self, f: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same after one step of iterative refinement."""
        design = self._design
        dw, dy = self.solve(f, rho)
        more_w, more_y = self.solve(
            f - 2 * design.problem.tau * dw - design.transposed_times(dy),
            rho - design.times(dw) + dy / self._weight,
        )
        return dw + more_w, dy + more_y

    def _own_weights(self) -> np.ndarray:
        """The weights of each asset's own rows, in the order of ``Design.own``."""
        problem, rows = self._design.problem, self._design.rows
        n, T = problem.excess.shape
        on_bounds = self._weight[rows.bounds].reshape(-1, T)
        own = np.hstack([on_bounds[:n], self._weight[rows.moves].reshape(n, -1)])
        own[np.isfinite(problem.upper), :T] += on_bounds[n:]
        return own

    def _through_blocks(self, f: np.ndarray) -> np.ndarray:
        """B_i⁻¹ f_i."""
        return ((self._inverses @ f[..., None]).transpose(0, 2, 1) @ self._inverses)[:, 0]

    def _through_schur(self, u: np.ndarray) -> np.ndarray:
        """(I + U B⁻¹ U')⁻¹ u. Outside the span of a limit's Q that matrix is the identity."""
        if self._bases is None:
            return lapack.dpotrs(self._schur, u, lower=True)[0]
        m, T, r = self._bases.shape
        on_limits = u[T + 1 :].reshape(m, 1, T)
        inside = on_limits @ self._bases
        solved = lapack.dpotrs(self._schur, np.append(u[: T + 1], inside), lower=True)[0]
        change = (solved[T + 1 :].reshape(m, 1, r) - inside) @ self._bases.transpose(0, 2, 1)
        return np.append(solved[: T + 1], on_limits + change)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    matrix.flat[:: len(matrix) + 1] *= 1 + 1e-14
    factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    return factor
