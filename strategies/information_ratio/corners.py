"""Selection within limits, or with a charge on trades.

Single assets are the corners of the simplex. Other limits have other corners, and every mix of
those is allowed too, so they can stand in for the assets in selection and in the GAs.
"""

import highspy
import numpy as np

from ...engine.constraints.limits import EXACT, Limits
from ...engine.errors import SolverFailure
from .problem import NO_RISK, UNBOUNDED, RatioProblem, Search

# A corner whose ascent is below this share of the gain adds nothing but the LP's rounding.
LEVEL = 1e-9
# Steps among corners never quite end. Two an asset, up to this many, leave the GA little to do.
MOST_STEPS = 200


def select_corners(problem: RatioProblem, limits: Limits) -> tuple[np.ndarray, Search]:
    """(k, n) corners, and k weights on them. Some allowed portfolio must have a gain.

    Corners are too many to try, so b is the one of steepest ascent, mixed in by equation (8).
    The holdings count as a corner.
    """
    steepest = Corners(limits, problem.charge)
    allowed = [limits.held] if limits.breach(limits.held, EXACT) is None else []
    x = max([steepest(problem.mean), *allowed], key=problem.ratio)
    corners, shares, progress, m_a = [x], np.ones(1), [problem.ratio(x)], problem.gain(x)
    for _ in range(min(2 * len(problem), MOST_STEPS)):
        with_a = problem.covariances(x)
        v_a = max(with_a @ x, NO_RISK**2)
        if progress[-1] > UNBOUNDED:
            break
        b = steepest(problem.mean - m_a / v_a * with_a)
        m_b, v_b, c = problem.gain(b), problem.tracking_error(b) ** 2, with_a @ b
        y_a, y_b = max(m_a * v_b - c * m_b, 0.0), m_b * v_a - c * m_a
        if y_b <= LEVEL * m_a * v_a:
            break
        w_a = y_a / (y_a + y_b)
        x, m_a = w_a * x + (1 - w_a) * b, w_a * m_a + (1 - w_a) * m_b
        corners.append(b)
        shares = np.append(w_a * shares, 1 - w_a)
        progress.append(float(m_a) / max(problem.tracking_error(x), NO_RISK))
    # A corner may come up again, equal but for rounding.
    _, first, kind = np.unique(np.round(corners, 12), True, True, axis=0)
    return np.array(corners)[first], Search(np.bincount(kind, shares), np.array(progress))


class Corners:
    """Called with g, gives the allowed weights of highest g'x less the charge on their trades.

    HiGHS keeps its basis from one call to the next.
    """

    def __init__(self, limits: Limits, charge: np.ndarray) -> None:
        self._segments = segments = limits.segments(limits.held, at_held=bool(charge.any()))
        self._charges = charge[segments.asset] * segments.sides(limits.held)
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.addVars(len(segments.low), segments.low, segments.high)
        for row, least, most in zip(
            segments.rows, segments.floors(segments.room), segments.room, strict=True
        ):
            highs.addRow(least, most, len(row), np.arange(len(row)), row)

    def __call__(self, gains: np.ndarray) -> np.ndarray:
        highs, prices = self._highs, self._charges - gains[self._segments.asset]
        highs.changeColsCost(
            len(prices), np.arange(len(prices)), prices / (np.abs(gains).max() or 1)
        )
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal and len(prices):
            words = highs.modelStatusToString(status)
            raise SolverFailure(f"HiGHS found no corner of the mandate ({words}). Relax it.")
        return self._segments.weights(np.array(highs.getSolution().col_value))
