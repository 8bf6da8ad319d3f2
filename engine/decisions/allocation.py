"""What a strategy answers."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import pandas as pd

from ..constraints.shadow_prices import ShadowPrices

Status = Literal["ok", "optimal", "feasible", "unbounded", "held", "failed"]


@dataclass(frozen=True, eq=False)
class Chart:
    """Lines that a strategy wants drawn in the report, in the units that the labels name.

    Attributes:
        lines: A column a line, against the index.
        point: An (x, y) to mark, such as the portfolio chosen.
    """

    lines: pd.DataFrame
    x_label: str
    y_label: str
    point: tuple[float, float] | None = None


Detail = float | str | bool | Chart | Callable[[], Chart]


@dataclass(frozen=True, eq=False)
class Allocation:
    """Target weights, and what is known about their quality.

    Attributes:
        weights: By asset; what is left of 1 is cash. A strategy may also give a dict, or an
            array in the order of ``window.assets``. ``allocate`` always returns a Series.
        status: ``"ok"`` claims nothing, ``"optimal"`` is proven, ``"feasible"`` is valid but
            unproven, and ``"unbounded"`` means that the objective has no finite optimum.
            ``"held"`` is the answer of ``window.hold()``: no order is made, whatever the weights.
            The engine records ``"failed"`` for a decision that raised Infeasible or SolverFailure.
        objective: The strategy's own objective at these weights.
        bound: A proven limit on the best objective possible.
        details: Numbers and words are recorded for every decision. Of the charts under one name
            the latest is kept; give a function that makes the chart, and only that one is made.
        state: Comes back as the next ``Window.state``.
        message: A remark for the log of decisions.
        warning: A remark that the reader must see, such as a fallback or an overfitted solve.
        binding: Filled in by ``allocate``: a row for each of the mandate's limits that the weights
            are at. ``limit`` is the mandate's field, ``name`` the asset, class or feature, and
            ``bound`` the number given. ``price`` is the gain in ``objective`` for each unit that
            the bound is loosened, and is blank if the strategy has no shadow prices.
    """

    weights: Any
    status: Status = "ok"
    objective: float | None = None
    bound: float | None = None
    details: Mapping[str, Detail] = field(default_factory=dict)
    state: Any = None
    _: KW_ONLY
    message: str = ""
    warning: str = ""
    binding: pd.DataFrame | None = field(default=None, repr=False)
    # An optimiser's multipliers. They are asked for only if the mandate has limits.
    _prices: Callable[[], ShadowPrices] | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        """How far the objective may be from the best, as a share of the larger of the two."""
        if self.objective is None or self.bound is None:
            return None
        small, large = sorted((abs(self.objective), abs(self.bound)))
        if large == float("inf"):
            return float(small < large)
        return abs(self.objective - self.bound) / large if large else 0.0


def shadow_prices_of(allocation: Allocation) -> ShadowPrices | None:
    """The multipliers behind an answer that is proven optimal, if its strategy has any."""
    prices = allocation._prices
    return prices() if prices and allocation.status == "optimal" else None
