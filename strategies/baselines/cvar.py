"""The least conditional value at risk, as the linear program of Rockafellar and Uryasev."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...data.parameters import check_number
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.window import Window
from ..outcomes import caveat, require_solved
from ..rates import cash_return
from ..riskless import CONSTANT
from ..warm_start import Memory, last_solution

NO_LOSS = (
    "Some portfolio has no loss even in this window's worst rows, so the answer may be overfitted. "
    "Use a longer window."
)


@dataclass(frozen=True)
class MinimumCVaR:
    """The portfolio whose mean loss in its worst rows is least.

        minimise ζ + Σ_t max(0, −r_t'x − ζ) / ((1 − level) · T)   over ζ, and x in the mandate

    Attributes:
        level: The share of rows that are not counted: 0.95 leaves the worst 5%.
    """

    aim: ClassVar[str] = "cvar"

    level: float = 0.95

    def __post_init__(self) -> None:
        check_number("level", self.level, above=0, below=1)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        from ..solvers.shortfall import Shortfall, least_shortfall

        limits = window.limits.invested()
        cash, rows = cash_return(window, limits), len(window.values)
        returns = window.values - cash if cash else window.values
        model = Shortfall(returns, np.full(rows, -cash), tail=1 - self.level)
        best = least_shortfall(model, limits, last_solution(window))
        return Allocation(
            best.x,
            require_solved(best, window, limits),
            best.objective,
            best.bound,
            state=Memory(window.assets, best),
            warning=caveat(best) or (NO_LOSS if best.objective < CONSTANT else ""),
        )
