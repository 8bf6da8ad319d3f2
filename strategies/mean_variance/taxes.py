"""The tax on each lot as a cost of trading, and the bounds that prevent wash sales."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.errors import some_of
from ...engine.constraints.kinks import Kinks
from ...engine.constraints.limits import SLACK, Limits
from ...engine.decisions.window import Window, history_of
from ...engine.tax import no_tax, term_rates
from ..solvers.concave import KinkSearch, Solver
from ..solvers.problem import QuadraticProblem, Solution

CLOSE_ENOUGH = 5e-6  # The search stops at this gap, as a yearly return: 0.05 basis points.
WASH_COST = 1.0  # If the mandate forces wash sales, each counts as costing all that it trades.


class LotCosts(NamedTuple):
    """What the account's lots mean for a window's weights.

    Attributes:
        kinks: The tax on moving to x is ``kinks.cost(x) − kinks.cost(held)``.
        floor, ceiling: (n,) the weights beyond which a trade may be a wash sale.
    """

    kinks: Kinks
    floor: np.ndarray
    ceiling: np.ndarray

    def solved(
        self,
        problem: QuadraticProblem,
        solve: Solver,
        guess: Solution | None,
        horizon: float,
        unit: float,
    ) -> tuple[QuadraticProblem, Solution, float]:
        """Solve with tax / horizon added, given what a unit of the problem's objective is a year.

        Also returns the yearly charge for the wash sales that the limits force, which is usually 0.
        """
        limits, scale, enough = problem.limits, 1 / (horizon * unit), CLOSE_ENOUGH / unit
        floor, ceiling = limits.within_bounds(self.floor), limits.within_bounds(self.ceiling)
        narrowed = replace(problem, limits=replace(limits, lower=floor, upper=ceiling))
        solved, best = KinkSearch(narrowed, self.kinks.scaled(scale), solve, enough).run(guess)
        below, above = floor > limits.lower, ceiling < limits.upper
        if best.status != "infeasible" or not (below | above).any():
            return solved, best, 0.0
        # The other limits leave no way around a wash sale, so the bounds become steep costs.
        bounded = np.append(np.flatnonzero(below), np.flatnonzero(above))
        kinks = Kinks.of(
            np.append(self.kinks.asset, bounded),
            np.concatenate([self.kinks.at, floor[below], ceiling[above]]),
            np.append(self.kinks.jump, np.full(len(bounded), WASH_COST)),
        )
        gain = (0.0 if problem.gain is None else problem.gain) + scale * WASH_COST * below
        charged = replace(problem, gain=gain)
        solved, best = KinkSearch(charged, kinks.scaled(scale), solve, enough).run(None)
        washing = float(np.abs(best.x - best.x.clip(floor, ceiling)).sum())
        return solved, best, WASH_COST * washing / horizon

    def warning(self, limits: Limits, x: np.ndarray) -> str:
        forced = np.abs(x - x.clip(self.floor, self.ceiling)) > SLACK
        if not forced.any():
            return ""
        return (
            f"The mandate forces trades that may be wash sales: {some_of(limits.assets[forced])}."
        )


def lot_costs(window: Window) -> LotCosts:
    """A part of a wrapper holds the same share of each of an asset's lots."""
    history, held = history_of(window), window.limits.held
    if (lots := history.lots) is None or (tax := history.settings.tax) is None:
        raise no_tax()
    place = np.full(len(history.universe.assets), -1)
    place[window.positions] = np.arange(len(held))
    asset = place[lots.asset]
    kept = (asset >= 0) & (held[asset] * lots.side > 0)
    rates = term_rates(tax)[lots.long_term.astype(int)]
    if tax.losses == "carry":  # The loss may wait for years, and then offset the cheapest gains.
        rates = np.where(lots.gain < 0, term_rates(tax).min(), rates)
    asset, rates, washes = asset[kept], (rates * lots.gain)[kept], lots.washes[kept]
    before, after = (held[asset] * share[kept] for share in (lots.before, lots.after))
    kinks = Kinks.of(np.tile(asset, 2), np.append(before, after), np.append(rates, -rates))
    floor = np.where(lots.short_losses[window.positions], np.minimum(held, 0), -np.inf)
    ceiling = np.where(lots.long_losses[window.positions], np.maximum(held, 0), np.inf)
    np.maximum.at(floor, asset[washes & (before > 0)], before[washes & (before > 0)])
    np.minimum.at(ceiling, asset[washes & (before < 0)], before[washes & (before < 0)])
    return LotCosts(kinks, floor, ceiling)
