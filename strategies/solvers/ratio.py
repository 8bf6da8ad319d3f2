"""The best ratio of gain to risk over the limits.

    maximise  e(x) / √(x'Cx),     e(x) = gain'x − level − Σ rates_i · |x_i − held_i|

A ratio needs no solver of its own. Let x(t) minimise ½x'Cx − t·e(x), with variance V. The ratio
rises with t while h(t) = V − t·e is positive and falls after, and h is piecewise linear. So a few
secant steps find its root exactly.

It needs no proof of its own either. The bound on x(t), and the Cauchy-Schwarz inequality, give for
every allowed z

    t · e(z) ≤ √V · √(z'Cz) − h + gap

where gap is the duality gap that ``certify`` leaves at x(t). So no ratio is above √V / t, once h is
at least that gap.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...engine.constraints.polytope import Polytope
from ...engine.risk.covariance import Risk, typical
from .problem import QuadraticProblem, Solution
from .quadratic import solve

SOLVES = 60
SHORT = 2e-10  # The search aims this far below the root, where the proof holds.
ROOT = 1e-9  # h is taken for 0 within this share of V.
PROOF = 1e-7  # "Optimal" means within this share of the bound.
# A portfolio with less than this share of an asset's variance is riskless but for rounding.
RISKLESS = 1e-12


@dataclass(frozen=True, eq=False)
class Peak:
    """The best ratio.

    Attributes:
        status: Besides those of a Solution, ``"no gain"`` if e is nowhere positive, and
            ``"endless"`` if the ratio never falls as weights without limits grow. With
            ``"unbounded"``, x gains without risk and the ratio is infinite.
        bound: No allowed weights have a higher ratio.
        solution: That of the problem at ``t``, which is V / e at the peak.
        problem: That problem, if the ratio has a finite maximum.
    """

    status: Literal["optimal", "feasible", "unbounded", "infeasible", "no gain", "endless"]
    ratio: float
    bound: float | None
    solution: Solution
    t: float
    problem: QuadraticProblem | None = None

    @property
    def x(self) -> np.ndarray:
        return self.solution.x


class Trial(NamedTuple):
    """The solution x(t) at one t, with its variance V and its net gain e."""

    t: float
    variance: float
    excess: float
    solution: Solution
    problem: QuadraticProblem | None = None

    @property
    def h(self) -> float:
        return self.variance - self.t * self.excess

    @property
    def at_root(self) -> bool:
        return self.excess > 0 and abs(self.h) <= ROOT * self.variance


def best_ratio(
    risk: Risk,
    limits: Polytope,
    gain: np.ndarray,
    level: float = 0.0,
    rates: np.ndarray | None = None,
    guess: Solution | None = None,
) -> Peak:
    """Search for the best ratio. If portfolios of several sizes share it, return the largest."""
    variance = typical(risk.variances())
    natural = variance / (float(np.abs(gain).max()) or 1.0)
    x = limits.held if guess is None else guess.x
    t = float(x @ (risk @ x)) / max(float(gain @ x) - level, 1e-300)
    t = t if 1e-4 < t / natural < 1e2 else natural
    solution, trials, below, above = guess, list[Trial](), None, None

    def trial_at(t: float) -> Trial:
        charges = None if rates is None else t * rates
        problem = QuadraticProblem(risk, limits, t * gain, rates=charges)
        found = solve(problem, solution, nearby=bool(trials))
        half_variance, *others = problem.terms(found.x, problem.product(found.x))
        return Trial(t, 2 * half_variance, -sum(others) / t - level, found, problem)

    for _ in range(SOLVES):
        trial = trial_at(t)
        solution = trial.solution
        if solution.status in ("infeasible", "unbounded"):
            status = "infeasible" if solution.status == "infeasible" else "endless"
            return Peak(status, math.nan, None, solution, t)
        if trial.variance <= RISKLESS * variance and trial.excess > 1e-7 * variance / natural:
            return Peak("unbounded", math.inf, math.inf, solution, t)
        trials.append(trial)
        if trial.at_root or trial.h >= 0:
            below = trial
        else:
            above = trial
        if below and above and above.t <= below.t * (1 + (2e-6 if below.at_root else 1e-12)):
            peak = _judged(below)
            if peak.status == "feasible" and (lower := _with_margin(below, above)):
                return _judged(below, trial_at(lower))
            return peak
        t = _next(trials, below, above)
        if t > 1e8 * natural or np.abs(solution.x).max() > 1e5:
            if trial.excess <= 0:
                return Peak("no gain", math.nan, None, solution, t)
            return Peak("endless", math.nan, None, solution, t)
    return _judged(max(trials, key=lambda trial: trial.excess / math.sqrt(trial.variance or 1)))


def _next(trials: list[Trial], below: Trial | None, above: Trial | None) -> float:
    """The next t: the secant's root if it lies within the bracket, and otherwise a safer step."""
    last = trials[-1]
    if last.at_root and not (len(trials) > 1 and trials[-2].at_root):
        return last.t * (1 + 1e-6)  # With a riskless asset at the level, h may stay 0 for a while.
    least = below.t if below else last.t / 30
    most = above.t if above else last.t * 30
    sloping = [trial for trial in trials if not trial.at_root][-2:]
    # After a dozen trials, every other step halves the interval, so that the search must end.
    if len(sloping) == 2 and sloping[0].h != sloping[1].h and (len(trials) < 12 or len(trials) % 2):
        a, b = sloping
        root = (1 - SHORT) * (b.t - b.h * (b.t - a.t) / (b.h - a.h))
        if least < root < most:
            return root
    elif len(sloping) == 1:
        (only,) = sloping
        if only.excess > 0 and least < (step := only.variance / only.excess) < most:
            return step
    return math.sqrt(least * most)


def _with_margin(below: Trial, above: Trial) -> float | None:
    """A slightly lower t, at which h should be large enough to cover the duality gap.

    That gap is rounding error on the scale of an asset's variance. Beside a portfolio with very
    little variance, such as a close tracker, it is too large for the proof at the root itself.
    """
    if not below.h > above.h:
        return None
    slope = (below.h - above.h) / (above.t - below.t) if above.t > below.t else math.inf
    t = below.t - (PROOF / 2 * below.variance - below.h) / slope
    return t if below.t / 2 < t < below.t else None


def _judged(trial: Trial, *others: Trial) -> Peak:
    """The trial's weights as the answer, under the best bound that it or the others give."""
    solution, deviation = trial.solution, math.sqrt(trial.variance)
    if trial.excess <= 0 or not deviation:
        return Peak("no gain", math.nan, None, solution, trial.t)
    ratio, bound = trial.excess / deviation, min(map(_ratio_bound, (trial, *others)))
    if bound == math.inf:
        return Peak("feasible", ratio, None, solution, trial.t)
    status = "optimal" if bound <= ratio * (1 + PROOF) else "feasible"
    return Peak(status, ratio, max(bound, ratio), solution, trial.t, trial.problem)


def _ratio_bound(trial: Trial) -> float:
    """The upper bound on every ratio that follows from the trial's certified lower bound."""
    solution, deviation = trial.solution, math.sqrt(trial.variance)
    if solution.bound is None or not deviation:
        return math.inf
    # If h falls short of the gap, the ratio of ever smaller portfolios cannot be bounded. The
    # bound then covers the portfolios with at least a hundredth of this one's risk.
    uncovered = max(solution.objective - solution.bound - trial.h, 0.0)
    return (deviation + uncovered / (0.01 * deviation)) / trial.t
