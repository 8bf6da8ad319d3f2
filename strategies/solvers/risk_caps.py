"""A quadratic problem under a cap on risk, by a search for the cap's multiplier.

Let f be the objective and V the variance that is capped. For a share u, the weights x(u) that

    minimise  u · f(x) + w(u) · V(x) / 2

solve an ordinary quadratic problem. Their risk rises with u, from the least that the limits allow
at u = 0 to that of the uncapped optimum at w = 0. The answer is the x(u) that just meets the cap.

If f and V share a covariance, w is such that the Hessian stays that covariance. Then x(u) and its
multipliers are linear in u until the active set changes, so the line through two trials meets the
cap at the exact answer. With two covariances the same step is a secant method. Either way
``certify`` judges the result. A second cap is met by the same search inside each trial.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine.constraints.kinks import NO_KINKS
from ...engine.risk.covariance import Risk, typical, weighted_sum
from .cap_pivoting import pivoted
from .certificate import FEASIBLE, USABLE, certify
from .problem import ConvexProblem, QuadraticProblem, Solution, guessed_multipliers, placed, tidied

MOST_TRIALS = 60
STRIDE = 30.0  # Until the answer is bracketed, u grows by at most this factor in a step.


class Trial(NamedTuple):
    """x(u), its weights d less the cap's centre, the yearly Cd, and its risk less the cap."""

    u: float
    solution: Solution
    d: np.ndarray
    product: np.ndarray
    excess: float


class CapSearch:
    """The search for the multiplier of a problem's last cap. ``solve`` solves each trial."""

    def __init__(self, problem: QuadraticProblem, solve: Callable[..., Solution]) -> None:
        *others, self._cap = problem.limits.risk_caps
        self._problem, self._solve = problem, solve
        self._limits = replace(problem.limits, risk_caps=tuple(others))
        self._shared = problem.risk is self._cap.risk
        self._linear = not self._shared and not problem.risk.variances().any()
        self._top = math.inf if self._linear else 1.0  # The u at which the cap has no weight.
        self._scale = 1.0
        if not (self._shared or self._linear):
            self._scale = typical(problem.risk.variances()) / typical(self._cap.risk.variances())

    def run(self, guess: Solution | None, nearby: bool) -> Solution:
        """The solution. If the cap is out of reach it is infeasible, and has the least risk."""
        u, start = self._start(guess)
        if guess is not None and (found := self._by_pivoting(u, start)):
            return found
        trials, below, above = list[Trial](), None, None
        for _ in range(MOST_TRIALS):
            found = self._solve(self._problem_at(u), start, nearby=nearby or bool(trials))
            if found.status == "unbounded" and u == self._top:  # The cap may well bound it.
                above = Trial(u, found, np.empty(0), np.empty(0), math.inf)
                u = self._next_share(trials, below, above, None)
                continue
            if found.status in ("infeasible", "unbounded"):
                return found
            trials.append(trial := self._trial(u, found))
            if u == self._top and trial.excess <= FEASIBLE:
                return replace(found, risk_prices=(*found.risk_prices, 0.0))
            if u == 0 and trial.excess > -FEASIBLE:
                return least_risk_verdict(self._problem, found, trial.excess)
            below, above = (trial, above) if trial.excess <= FEASIBLE else (below, trial)
            crossing = self._crossing(trials)
            if crossing and 0 < crossing[0] < self._top:
                answer = self._judged(*crossing)
                if answer.status == "optimal":
                    return answer
            if below and above and above.u - below.u <= 1e-13 * below.u:
                break
            u = self._next_share(trials, below, above, crossing and crossing[0])
            start = crossing[1] if crossing and u == crossing[0] else _scaled(found, u, trial.u)
        return self._unproven(below, start)

    def _by_pivoting(self, u: float, start: Solution | None) -> Solution | None:
        """The proven answer, if the cap bound in the guess and block pivoting finds its way."""
        problem, cap = self._problem, self._cap
        suits = (self._shared or self._linear) and problem.impact is None and cap.most > 0
        if not (suits and start and any(start.risk_prices)) or self._limits.risk_caps:
            return None
        segments, costs = problem.segments(start)
        linear = self._shared * cap.pull - (0.0 if problem.gain is None else problem.gain)
        y = guessed_multipliers(segments, self._limits, start)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if found := pivoted(cap, segments, costs + linear[segments.asset], y, u, self._top):
                u, x, y, free_count = found
                y[segments.equalities :] = np.maximum(y[segments.equalities :], 0)
                y = placed(y, segments, self._limits)
                answer = self._judged(
                    u, Solution("feasible", x, 0.0, None, y, "blocks", free_count)
                )
                return answer if answer.status == "optimal" else None
        return None

    def _weight(self, u: float) -> float:
        """w(u)."""
        return 1.0 if self._linear else self._scale * (1 - u)

    def _problem_at(self, u: float) -> QuadraticProblem:
        problem, cap = self._problem, self._cap
        if u == self._top:
            return replace(problem, limits=self._limits)
        risk: Risk = cap.risk
        if not (self._shared or self._linear):
            risk = weighted_sum(u, problem.risk, self._weight(u), cap.risk)
        gain = self._weight(u) * cap.pull + (0.0 if problem.gain is None else u * problem.gain)
        rates, impact = (
            None if it is None or not u else u * it for it in (problem.rates, problem.impact)
        )
        return QuadraticProblem(
            risk,
            self._limits,
            gain,
            rates=rates,
            impact=impact,
            borrow=u * problem.borrow,
            kinks=problem.kinks.scaled(u) if u else NO_KINKS,
        )

    def _start(self, guess: Solution | None) -> tuple[float, Solution | None]:
        """The u at which the cap has the price that it had in the guess, and the guess for it."""
        cap, place = self._cap, len(self._limits.risk_caps)
        if guess is None or len(guess.risk_prices) <= place or not guess.risk_prices[place] > 0:
            return 1.0, guess
        ratio = guess.risk_prices[place] * cap.fitted.periods_per_year / (cap.most or 1.0)  # w / u
        u = 1 / ratio if self._linear else self._scale / (self._scale + ratio)
        return u, _scaled(guess, u, 1.0)

    def _trial(self, u: float, found: Solution) -> Trial:
        fitted, d = self._cap.fitted, self._cap.active(found.x)
        product = fitted.periods_per_year * (fitted.risk @ d)
        return Trial(u, found, d, product, math.sqrt(max(d @ product, 0.0)) - self._cap.most)

    def _crossing(self, trials: list[Trial]) -> tuple[float, Solution] | None:
        """Where the line through the last two trials rises through the cap: u, and x(u) there."""
        last = trials[-1]
        if abs(last.excess) <= FEASIBLE / 1000:
            return last.u, last.solution
        if len(trials) < 2 or math.inf in (last.u, trials[-2].u) or last.u == trials[-2].u:
            return None
        other = trials[-2]
        step = other.d - last.d
        a, b = float(step @ (other.product - last.product)), float(step @ last.product)
        c = last.excess * (last.excess + 2 * self._cap.most)
        if not (a > (1e-9 * self._cap.most) ** 2 and b * b >= a * c):
            return None
        root = math.copysign(math.sqrt(b * b - a * c), other.u - last.u)
        share = -c / (b + root) if b * root > 0 else (root - b) / a  # The form that cannot cancel.
        return last.u + share * (other.u - last.u), _between(last.solution, other.solution, share)

    def _next_share(
        self, trials: list[Trial], below: Trial | None, above: Trial | None, crossing: float | None
    ) -> float:
        """The next u: the crossing if it lies within the bracket, and otherwise a safer step."""
        least, most = below.u if below else 0.0, above.u if above else self._top
        if not trials:
            return min(most / 2, 1.0)
        last, count = trials[-1], len(trials)
        if count == 1:  # Risk is about in proportion to u.
            crossing = last.u * self._cap.most / max(last.excess + self._cap.most, 1e-300)
        # After a dozen trials, every other step halves the bracket, so that the search must end.
        if crossing is not None and least < crossing < most and (count < 12 or count % 2):
            return min(crossing, STRIDE * least) if most == math.inf else crossing
        if below is None:
            return 0.0
        if above is None:
            return self._top
        if most == math.inf:
            return STRIDE * least or 1.0
        return math.sqrt(least * most) if least else most / 4

    def _judged(self, u: float, found: Solution) -> Solution:
        """x(u) as an answer to the capped problem, with what ``certify`` proves of it."""
        cap, x = self._cap, tidied(found.x, self._limits)
        found = _scaled(found, 1.0, u)
        prices = (*found.risk_prices, self._weight(u) / u * cap.most / cap.fitted.periods_per_year)
        proof = certify(self._problem, x, found.multipliers, prices)
        slopes = zip(self._problem.limits.risk_caps, prices, strict=False)
        return replace(
            found,
            status="optimal" if proof.optimal else "feasible",
            x=x,
            objective=proof.objective,
            bound=proof.bound if math.isfinite(proof.bound) else None,
            risk_prices=prices,
            nonlinear_slope=sum(price * each.tangent(x)[1] for each, price in slopes),
        )

    def _unproven(self, below: Trial | None, start: Solution | None) -> Solution:
        """The best trial within the cap, once the search has stalled."""
        below = below or self._trial(0.0, self._solve(self._problem_at(0.0), start))
        if below.u:
            return self._judged(below.u, below.solution)
        return least_risk_verdict(self._problem, below.solution, below.excess)


def least_risk_verdict(
    problem: ConvexProblem, least: Solution, excess: float, own: int = 0
) -> Solution:
    """The weights of least risk as the answer: feasible if they meet the cap, and else not.

    ``own`` is the number of multipliers that the problem's objective has.
    """
    none = Solution.none("infeasible", problem.limits, least.route)
    if excess > USABLE / 2:
        return replace(none, x=least.x, least_risk=True)
    objective = problem.minorant(least.x, np.zeros(own)).objective
    return replace(none, status="feasible", x=least.x, objective=objective)


def _scaled(found: Solution, to: float, of: float) -> Solution:
    """The solution, with the multipliers that it has if the objective is multiplied by to / of."""
    factor = (1.0 if to == math.inf else to) / (1.0 if of in (0, math.inf) else of)
    prices = tuple(factor * price for price in found.risk_prices)
    return replace(found, multipliers=factor * found.multipliers, risk_prices=prices)


def _between(a: Solution, b: Solution, share: float) -> Solution:
    """The weights and multipliers at this share of the way from a to b."""
    prices = zip(a.risk_prices, b.risk_prices, strict=False)
    return replace(
        a,
        x=a.x + share * (b.x - a.x),
        multipliers=a.multipliers + share * (b.multipliers - a.multipliers),
        risk_prices=tuple(p + share * (q - p) for p, q in prices),
    )
