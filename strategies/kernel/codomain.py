"""The weights that a function may take, and how those at a new input are brought within them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...engine.errors import SolverFailure
from ...engine.limits import Limits

ROUNDING = 1e-12  # Least weights such as 20 × 0.05 add up to 1 only this nearly.


@dataclass(frozen=True, eq=False)
class Codomain:
    """lower ≤ g ≤ upper and rows @ g ≤ caps, of which the first is the budget Σg ≤ 1."""

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    caps: np.ndarray

    @classmethod
    def long_only(cls, n: int) -> "Codomain":
        """The paper's: g ≥ 0 and the budget."""
        return cls(np.zeros(n), np.full(n, np.inf), np.ones((1, n)), np.ones(1))

    @classmethod
    def of(cls, limits: Limits) -> "Codomain":
        """A mandate's. Raises Infeasible, naming the limit to blame, if it is empty."""
        rows = np.vstack([np.ones(len(limits.assets)), limits.rows])
        upper = np.where(limits.upper < 1, limits.upper, np.inf)
        codomain = cls(limits.lower, upper, rows, np.r_[1.0, limits.caps])
        if not codomain._allows(limits.lower):
            _with_cash(limits).require_feasible()
        return codomain

    @cached_property
    def base(self) -> np.ndarray:
        """(n,) the allowed weights nearest to all cash."""
        return self.within(np.zeros(len(self.lower)))

    def within(self, g: np.ndarray) -> np.ndarray:
        """Allowed weights for (n,) values g.

        By the paper's rule they are cut to their bounds, and scaled down if they exceed the budget.
        If that breaks a limit on a class, the allowed weights nearest to g serve instead.
        """
        x = g.clip(self.lower, self.upper)
        if x.sum() > 1 and (above := x - self.lower).any():
            x = self.lower + above * max(0.0, 1 - self.lower.sum()) / above.sum()
        if self._allows(x):
            return x
        if (x := self._nearest(g)) is None:
            raise SolverFailure("The weights could not be brought within the mandate. Relax it.")
        return x

    def _allows(self, x: np.ndarray) -> bool:
        return bool((self.rows @ x <= self.caps + ROUNDING).all())

    def _nearest(self, g: np.ndarray) -> np.ndarray | None:
        from ..solvers.goldfarb_idnani import solve_qp

        identity = np.eye(len(g))
        floors = np.r_[self.lower, np.full(len(self.caps), -np.inf)]
        rows, ceilings = np.vstack([identity, self.rows]), np.r_[self.upper, self.caps]
        solution = solve_qp(identity, -g, rows, floors, ceilings)
        return solution.x.clip(self.lower, self.upper) if solution.status == "optimal" else None


def _with_cash(limits: Limits) -> Limits:
    """The same limits with cash as one more asset, so that the weights sum to 1."""
    return replace(
        limits,
        assets=limits.assets.append(pd.Index(["cash"])),
        lower=np.append(limits.lower, 0),
        upper=np.append(limits.upper, np.inf),
        rows=np.pad(limits.rows, ((0, 0), (0, 1))),
        held=np.append(limits.held, 0),
    )
