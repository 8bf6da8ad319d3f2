"""A strategy scaled to a chosen volatility."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.parameters import check_number
from ...engine.constraints.limits import Limits, percent
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.needs import NO_NEEDS, Needs
from ...engine.decisions.strategy import Strategy, as_strategy
from ...engine.decisions.window import Window
from ..riskless import CONSTANT
from .parts import Composition, consult, for_part, obeying, reweighted, sentences, unlevered

NOISE = 1e-7  # What a solver leaves of an exposure that it has set to 0.


class Scaled(NamedTuple):
    """What the last answer was multiplied by, and its strategy's state."""

    scale: float
    state: object


@dataclass(frozen=True)
class VolatilityTarget(Composition):
    """A strategy's answer, scaled so that its volatility in the window is the target.

    Attributes:
        strategy: What to scale. The rest is cash, or borrowed.
        volatility: The target, as a yearly fraction.
        max_leverage: The most that a fully invested answer is multiplied by. One that holds cash
            may grow to the same size. Borrowing also needs room in the mandate's ``net``.
    """

    strategy: Strategy
    volatility: float
    max_leverage: float = 1.0

    def __post_init__(self) -> None:
        as_strategy(self.strategy)
        check_number("volatility (0.1 is 10%)", self.volatility, above=0, below=2)
        check_number("max_leverage", self.max_leverage, above=0)

    def members(self) -> list[Strategy]:
        return [as_strategy(self.strategy)]

    def _own_needs(self) -> Needs:
        """The target sets the risk, so the aim is the Sharpe ratio, whatever the part's is."""
        return replace(NO_NEEDS, needs_history=True, rows_needed=lambda _: 2, aim="sharpe")

    def __call__(self, window: Window) -> Allocation:
        last = window.state if isinstance(window.state, Scaled) else Scaled(1.0, None)
        limits = for_part(_unscaled(window.limits, last.scale))
        answer = consult(self.strategy, replace(window, limits=limits, state=last.state))
        if answer.status == "held":
            return replace(answer, state=Scaled(last.scale, answer.state))
        x, risk, wanted = answer.weights, _volatility(answer.weights, window), 1.0
        if x.any():
            most = self.max_leverage / min(np.abs(x).sum(), 1.0)
            wanted = min(self.volatility / max(risk, CONSTANT), most)
        scale = _allowed_scale(wanted, x, window.limits)
        answer = obeying(reweighted(answer, scale * x), window)
        reached = _volatility(answer.weights, window)
        return replace(
            answer,
            details={**answer.details, "scale": scale, "predicted volatility": reached},
            state=Scaled(scale, answer.state),
            warning=sentences(answer.warning, self._miss(reached, wanted * x, window.limits)),
        )

    def _miss(self, reached: float, wanted: np.ndarray, limits: Limits) -> str:
        if reached > 1.05 * self.volatility:
            return f"The mandate keeps the volatility at {percent(reached)}, above the target."
        if limits.net == UNSTATED and wanted.sum() > 1.01:
            return (
                "The target needs borrowing, which the mandate does not allow. Give it a net of "
                f"(0, {self.max_leverage:g})."
            )
        return ""


def _volatility(x: np.ndarray, window: Window) -> float:
    return float((window.for_needs(2).values @ x).std() * math.sqrt(window.periods_per_year))


def _unscaled(limits: Limits, scale: float) -> Limits:
    """The limits as the part knows them."""
    return replace(
        limits,
        net=unlevered(limits.net),
        held=limits.held / scale,
        trade_budget=limits.trade_budget / scale,
        capped_budget=limits.capped_budget / scale,
    )


def _allowed_scale(wanted: float, x: np.ndarray, limits: Limits) -> float:
    """The nearest s with s·x within the limits, turnover aside. If there is none, the wanted one.

    Each limit reads  use · s ≤ room.
    """
    use = np.r_[x, -x, limits.rows @ x, x.sum(), -x.sum(), np.abs(x).sum()]
    net = limits.net[1], -limits.net[0]
    room = np.r_[limits.upper, -limits.lower, limits.caps, net, limits.max_gross]
    most = np.min(room[use > NOISE] / use[use > NOISE], initial=math.inf)
    least = np.max(room[use < -NOISE] / use[use < -NOISE], initial=0.0)
    return float(min(max(wanted, least), most)) if most > 0 and least <= most + NOISE else wanted
