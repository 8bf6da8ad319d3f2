"""Whether ``max_names`` and ``min_position`` can be met, and with how much trading.

Each question is first tried on the names held. An integer program answers only if that fails.
"""

import math
from dataclasses import replace

import numpy as np

from .polytope import EXACT, Polytope
from .sizes import rounded


def _on_names_held(limits: Polytope) -> Polytope | None:
    """The linear limits on the rounded holdings, unless those lack an asset that must be held."""
    kept = limits.on_names_of(rounded(limits.held, limits))
    return None if (kept.lower > kept.upper).any() else kept


def budget_for_names(limits: Polytope) -> float:
    """The trade budget with which the limits on names can be met too: the given one if it will do.

    It is infinite if no trade meets them.
    """
    if (kept := _on_names_held(limits)) and kept.feasible():
        return limits.trade_budget
    from .integer import least_trade

    return max(least_trade(limits), limits.trade_budget)


def greatest_net(limits: Polytope, most: float) -> float:
    """The greatest Σx within the limits on names, given the ``most`` that the others allow."""
    kept = _on_names_held(limits)
    if kept and kept.highest(np.ones(len(limits.held))) >= most - EXACT:
        return most
    from .integer import highest_sum

    return highest_sum(limits)


def has_portfolio(limits: Polytope, most_nodes: int = -1) -> bool:
    """Whether some weights meet the linear limits and those on names, whatever the turnover.

    A search that stops at ``most_nodes`` has not ruled one out, and so answers True.
    """
    limits = replace(limits, trade_budget=math.inf)
    if not (limits.is_discrete and limits.feasible()):
        return limits.feasible()
    from .integer import Program

    program = Program(limits)
    program.model.setParam("limits/totalnodes", most_nodes)
    return program.solve_briefly() or program.model.getStatus() == "totalnodelimit"
