"""A strategy scaled to a chosen volatility."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import some_of
from ...data.parameters import check_number
from ...engine.constraints.limits import SLACK, Limits, percent
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.answers import FEW_ROWS
from ...engine.decisions.needs import NO_NEEDS, Needs
from ...engine.decisions.strategy import Strategy, as_strategy
from ...engine.decisions.window import Window, frozen_in, history_of
from ...engine.risk.moments import CONSTANT
from ...engine.settings import default_window
from .parts import Composition, consult, obeying, sentences, unlevered, without_claims

NOISE = 1e-7  # What a solver leaves of an exposure that it has set to 0.
MISS = 0.05  # Warn if the mandate moves the volatility by more than this share of it.


class Scaled(NamedTuple):
    """A VolatilityTarget's state: the last multiplier, and the state of the strategy inside."""

    scale: float
    state: object


@dataclass(frozen=True)
class VolatilityTarget(Composition):
    """A strategy's answer, scaled so that its recent volatility is the target.

    The volatility is measured over the ``window`` setting, or over its default if that is 0.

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
        return replace(NO_NEEDS, aim="sharpe")

    def __call__(self, window: Window) -> Allocation:
        last = window.state if isinstance(window.state, Scaled) else Scaled(1.0, None)
        limits = _unscaled(window.limits, last.scale)
        same = last.scale == 1 and limits.net == window.limits.net and not window.limits.risk_caps
        answer = consult(self.strategy, window.with_state(last.state), None if same else limits)
        if answer.status == "held":
            return obeying(replace(answer, state=Scaled(last.scale, answer.state)), window)
        x, returns = answer.weights, _recent_returns(window)
        risk, doubt = _volatility(x, returns, window)
        wanted = self._scale(risk, np.abs(x).sum() + np.abs(answer.outside).sum()) if x.any() else 1
        if doubt:  # Never lever up on an estimate that cannot be trusted.
            wanted = min(wanted, 1.0)
        allowed = window.limits
        if answer.outside.any():  # The engine leaves that weight in cash, whatever the least net.
            allowed = replace(allowed, net=(-math.inf, allowed.net[1]))
        if (frozen := frozen_in(window)).any():  # They stay as they are, whatever the scale.
            lower = np.where(frozen, -math.inf, allowed.lower)
            allowed = replace(allowed, lower=lower, upper=np.where(frozen, math.inf, allowed.upper))
        scale = _allowed_scale(wanted, x, allowed)
        if abs(scale - 1) <= SLACK:  # Only rounding asks for a change.
            scale = 1.0
        else:
            scaled = {"weights": scale * x, "outside": scale * answer.outside}
            answer = replace(without_claims(answer), **scaled)
        final = obeying(answer, window)
        weights = final.weights
        weights = (
            weights.loc[window.assets].to_numpy() if isinstance(weights, pd.Series) else weights
        )
        reached, _ = _volatility(weights, returns, window)
        miss = self._miss(reached, wanted * risk, wanted * x.sum(), window.limits)
        return replace(
            final,
            details={**final.details, "scale": scale, "predicted volatility": reached},
            state=Scaled(scale, answer.state),
            warning=sentences(final.warning, doubt, miss),
        )

    def _scale(self, risk: float, gross: float) -> float:
        """The multiplier that reaches the target, as far as ``max_leverage`` allows."""
        most = self.max_leverage / min(gross, 1.0)
        return most if math.isnan(risk) else min(self.volatility / max(risk, CONSTANT), most)

    def _miss(self, reached: float, wanted: float, wanted_net: float, limits: Limits) -> str:
        """A warning if the mandate keeps the volatility away from the one that was wanted."""
        if reached > (1 + MISS) * self.volatility:
            return f"The mandate keeps the volatility at {percent(reached)}, above the target."
        if limits.net == UNSTATED and wanted_net > 1.01:
            return (
                "The target needs borrowing, which the mandate does not allow. Give it a net of "
                f"(0, {self.max_leverage:g})."
            )
        if reached < (1 - MISS) * wanted:
            return (
                f"The mandate keeps the volatility at {percent(reached)}, below the target. "
                "Widen the limit that binds, or lower the target."
            )
        return ""


def _recent_returns(window: Window) -> np.ndarray:
    """The returns that volatility is measured on, with NaN before an asset was listed.

    They are read from the market, since the window has none if the strategy inside needs none.
    Asking the run for a longer window would change its start and which assets are eligible.
    """
    history = history_of(window)
    rows = history.settings.window or default_window(history.universe.market.periods_per_year)
    count = min(max(rows, 2), history.row) if isinstance(rows, int) else history.row
    if count <= len(window.values):
        return window.values[len(window.values) - count :]
    prices = history.prices(count + 1, window.positions)
    return prices[1:] / np.where(prices[:-1] > 0, prices[:-1], np.nan) - 1


def _volatility(x: np.ndarray, returns: np.ndarray, window: Window) -> tuple[float, str]:
    """The yearly volatility of these weights, and a warning if it rests on too few returns.

    It is measured over the periods in which all that is held has a return. If a new listing leaves
    too few of those, all periods are used, and its missing returns count as 0.
    """
    if not x.any():
        return 0.0, ""
    if len(returns) < 2:
        return math.nan, "There are no returns yet to measure volatility on. Set a later start."
    if len(returns) >= FEW_ROWS and not math.isnan(spread := float((returns @ x).std())):
        return spread * math.sqrt(window.periods_per_year), ""
    held, doubt = returns[:, x != 0], ""
    missing = np.isnan(held)
    complete = ~missing.any(axis=1)
    if len(returns) < FEW_ROWS:
        doubt = (
            f"The volatility rests on only {len(returns)} returns. Lengthen window or start later."
        )
    elif complete.sum() < FEW_ROWS:
        young = window.assets[x != 0][(~missing).sum(axis=0) < FEW_ROWS]
        doubt = f"The volatility is understated, since {some_of(young)} has too few returns yet."
    portfolio = (np.nan_to_num(held) if doubt else held[complete]) @ x[x != 0]
    return float(portfolio.std() * math.sqrt(window.periods_per_year)), doubt


def _unscaled(limits: Limits, scale: float) -> Limits:
    """The limits for the strategy inside, which sees its holdings as they were before scaling.

    A cap on volatility is met by the scaling, so that the strategy keeps its own mix.
    """
    return replace(
        limits,
        risk_caps=tuple(cap for cap in limits.risk_caps if cap.centre.any()),
        net=unlevered(limits.net),
        held=limits.held / scale,
        trade_budget=limits.trade_budget / scale,
        capped_budget=limits.capped_budget / scale,
    )


def _allowed_scale(wanted: float, x: np.ndarray, limits: Limits) -> float:
    """The multiplier s nearest to the wanted one that keeps s·x within every limit but turnover.

    If there is none, it is the wanted one. Each limit is written as  use · s ≤ room.
    """
    if abs(wanted - 1) <= SLACK and limits.breach(x) is None:
        return 1.0
    use = np.concatenate([x, -x, limits.rows @ x, [x.sum(), -x.sum(), np.abs(x).sum()]])
    sums = limits.net[1], -limits.net[0], limits.max_gross
    room = np.concatenate([limits.upper, -limits.lower, limits.caps, sums])
    for cap in limits.risk_caps:
        if not cap.centre.any():
            use, room = np.append(use, cap.predicted(x)), np.append(room, cap.most)
    most = np.min(room[use > NOISE] / use[use > NOISE], initial=math.inf)
    least = np.max(room[use < -NOISE] / use[use < -NOISE], initial=0.0)
    return float(min(max(wanted, least), most)) if most > 0 and least <= most + NOISE else wanted
