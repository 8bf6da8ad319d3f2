"""Carrying a solution from one window to the next, while assets come and go."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..engine.decisions.window import Window
from ..engine.risk.covariance import Risk
from .solvers.problem import Solution


class Memory(NamedTuple):
    """An optimiser's ``state``: its solution, the assets that it is on, and their covariance."""

    assets: pd.Index
    solution: Solution
    risk: Risk | None = None


def last_risk(window: Window) -> Risk | None:
    return window.state.risk if isinstance(window.state, Memory) else None


def last_solution(window: Window) -> Solution | None:
    """The last decision's solution on this window's assets. Any other state means a cold start."""
    memory = window.state
    if not isinstance(memory, Memory):
        return None
    if memory.assets is window.assets or memory.assets.equals(window.assets):
        return memory.solution
    positions = memory.assets.get_indexer(window.assets)
    return replace(memory.solution, x=np.append(memory.solution.x, 0.0)[positions])
