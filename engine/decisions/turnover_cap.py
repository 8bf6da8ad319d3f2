"""Relaxing the turnover cap for a limit that only the strategy knows, such as ``max_names``."""

from dataclasses import replace

from ..errors import Infeasible
from .strategy import Strategy
from .window import Window


class NeedsTurnover(Infeasible):
    """The strategy's limits could be met, but only with ``extra`` more purchases plus sales."""

    def __init__(self, message: str, extra: float = 0.0) -> None:
        super().__init__(message)
        self.extra = extra


def with_remedy(error: Infeasible, extra: float) -> Infeasible:
    """The error as a NeedsTurnover, if ``extra`` trading above 0 would solve it."""
    return NeedsTurnover(str(error), extra) if extra else error


def with_enough_turnover(strategy: Strategy, window: Window) -> tuple[object, Window]:
    """Call the strategy, and again with a relaxed turnover cap if it raises NeedsTurnover.

    Returns its answer, and the window whose limits that answer was made under.
    """
    try:
        return strategy(window), window
    except NeedsTurnover as need:
        limits = replace(window.limits, trade_budget=window.limits.trade_budget + need.extra)
    wider = replace(window, limits=limits)
    return strategy(wider), wider
