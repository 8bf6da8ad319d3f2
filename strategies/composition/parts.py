"""What compositions share: the needs of their parts, asking one, and the last step."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ...data.errors import some_of
from ...engine.constraints.limits import INVESTED, Limits
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.answers import DUST, ROUNDING, BadAnswer, read_answer
from ...engine.decisions.needs import NO_NEEDS, Needs, Wrapper, merged, needs_of
from ...engine.decisions.strategy import Strategy, as_strategy, short_name
from ...engine.decisions.turnover_cap import with_enough_turnover
from ...engine.decisions.window import Window, history_of
from ..baselines.targets import greatest_net
from ..projection import within_mandate


class Composition(Wrapper):
    """A strategy that needs of the engine whatever its parts do."""

    @abstractmethod
    def members(self) -> list[Strategy]:
        """Its parts."""

    def _own_needs(self) -> Needs:
        """What it needs besides what its parts do."""
        return NO_NEEDS

    def _needs(self) -> Needs:
        return merged(self._own_needs(), *map(needs_of, self.members()))


def consult(part: object, window: Window) -> Allocation:
    """A part's answer on the rows that it would see alone, as an array over the window's assets.

    It is not held to the limits, which bind the whole. Weights in other assets stay in cash.
    """
    strategy, past = as_strategy(part), history_of(window)
    rows = needs_of(strategy).rows_needed(past.universe.market.periods_per_year)
    said, _ = with_enough_turnover(strategy, window.for_needs(rows))
    most = max(window.limits.net[1], greatest_net(past.settings.mandate))
    try:
        read = read_answer(said, window, past.universe, window.positions)
        answer, weights, net = read.allocation, read.targets, read.net
        if net > most * (1 + ROUNDING) and answer.status != "held":
            raise BadAnswer(f"the weights add up to {net:.6g}. Scale them to at most {most:g}")
    except BadAnswer as error:
        raise BadAnswer(f"in {short_name(strategy)}, {error}") from None
    weights[np.abs(weights) < DUST] = 0
    x, warning = weights[window.positions], answer.warning
    if np.count_nonzero(x) < np.count_nonzero(weights):
        outside = past.universe.assets[weights != 0].difference(window.assets, sort=False)
        lost = f"The weight in {some_of(outside)} stays in cash, since it cannot be held here."
        warning = sentences(warning, lost)
    return replace(answer, weights=x, warning=warning)


def for_part(limits: Limits) -> Limits:
    """Without the cap on turnover, if that would keep a part from being invested at all.

    The part then says where it wants to be, and the whole goes as far as the cap allows.
    """
    invested = replace(limits, net=INVESTED) if limits.net == UNSTATED else limits
    if limits.caps_turnover and not invested.feasible():
        return replace(limits, trade_budget=math.inf, capped_budget=math.inf)
    return limits


def unlevered(net: tuple[float, float]) -> tuple[float, float]:
    """The net for a part when the whole sets the leverage: a range is for the whole to use."""
    least, most = net
    return UNSTATED if least < most and least <= 1 <= most else net


def reweighted(answer: Allocation, x: np.ndarray) -> Allocation:
    """The answer with other weights, and without the claims that were about its own."""
    details = {name: it for name, it in answer.details.items() if "predicted" not in str(name)}
    status = "ok" if answer.status == "optimal" else answer.status
    return replace(answer, weights=x, status=status, objective=None, bound=None, details=details)


def obeying(answer: Allocation, window: Window) -> Allocation:
    """The answer itself, or the nearest weights to it that the mandate allows."""
    x, most = answer.weights, window.limits.net[1]
    if 0 < most < x.sum() <= most * (1 + ROUNDING):
        x = x * most / x.sum()
    if answer.status == "held" or window.limits.breach(x) is None:
        return replace(answer, weights=x)
    moved = within_mandate(x, window, answer.message)
    warning = sentences(answer.warning, moved.warning)
    return replace(reweighted(answer, moved.weights), message=moved.message, warning=warning)


def sentences(*remarks: str | None) -> str:
    return " ".join(remark for remark in remarks if remark)
