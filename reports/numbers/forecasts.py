"""The risk that a strategy predicted, what its earlier misses made of that, and what came."""

import numpy as np
import pandas as pd

from ...engine.results.measures import FLAT
from ...engine.results.run import Run
from .estimators import divided
from .track import Track

FEWEST_MISSES = 20  # A standard deviation from fewer returns is out by more than a sixth.
HALF_LIFE = (
    2  # Years. A shorter memory chases the last volatile spell, and a longer never forgets it.
)


def forecasts(run: Run, gross: Track) -> dict[str, pd.DataFrame]:
    """By kind of risk, a row a decision: ``predicted``, ``calibrated`` and ``realised``."""
    tracks = {"volatility": gross}
    if "predicted tracking error" in run.details and (index := gross.benchmark) is not None:
        active = gross.on(index.dates).returns - index.returns
        tracks["tracking error"] = Track(gross.market, index.dates, active)
    found = {}
    for kind, track in tracks.items():
        if f"predicted {kind}" in run.details:
            said = run.details.loc[run.targets.index, f"predicted {kind}"]
            table = _compared(pd.Series(pd.to_numeric(said, errors="coerce")), track, run)
            # A few predictions would pass for a figure about the whole run.
            if len(table.dropna(subset="realised")) and 2 * len(table) >= len(said):
                found[kind] = table
    return found


def _compared(predicted: pd.Series, track: Track, run: Run) -> pd.DataFrame:
    """A prediction is in force from its decision's fill to the next."""
    dates, said = run.market.dates, predicted.to_numpy(dtype=float)
    decided, rows = dates.searchsorted(predicted.index), dates.searchsorted(track.dates)
    in_force = np.searchsorted(decided + (run.settings.lag or 0), rows[:-1], side="right") - 1
    squares = pd.Series((track.returns - track.returns.mean()) ** 2).groupby(in_force).mean()
    realised = np.sqrt(pd.Series(squares, range(len(said))).to_numpy() * track.periods)

    years = np.diff(run.market.row_years.cumsum()[rows])
    misses = miss_so_far(track.returns, np.r_[said, np.nan][in_force], years)
    factor = misses[np.searchsorted(rows[1:], decided, side="right")]
    columns = {"predicted": said, "calibrated": said * factor, "realised": realised}
    return pd.DataFrame(columns, predicted.index).dropna(subset="predicted")


def miss_so_far(returns: np.ndarray, said: np.ndarray, years: np.ndarray) -> np.ndarray:
    """(n + 1,) realised over predicted risk in the first 0, 1, … n returns. NaN until enough.

    ``said`` is the yearly risk predicted for each return, or NaN, and ``years`` its length.
    """
    known, weight = ~np.isnan(said), 2 ** (years.cumsum() / HALF_LIFE)
    terms = [weight**0, weight, weight * returns, weight * returns**2, weight * said**2 * years]
    sums = np.pad(np.where(known, terms, 0).cumsum(axis=1), ((0, 0), (1, 0)))
    count, weights, total, squares, predicted = sums
    spread = np.maximum(squares - divided(total**2, weights), 0) * divided(count, count - 1)
    enough = (count >= FEWEST_MISSES) & (predicted > FLAT)
    return np.where(enough, np.sqrt(divided(spread, predicted)), np.nan)


def accuracy(table: pd.DataFrame) -> dict[str, float]:
    """Root mean squares over the decisions, their ratios, and the latest calibrated figure."""

    def typical(rows: pd.DataFrame, column: str) -> float:
        return float(np.sqrt(rows[column].pow(2).mean()))

    def ratio(rows: pd.DataFrame, column: str) -> float:
        said = typical(rows, column)
        return typical(rows, "realised") / said if said > FLAT else np.nan

    ended = table.dropna(subset="realised")
    calibrated = ended.dropna(subset="calibrated")
    return {
        "predicted": typical(ended, "predicted"),
        "realised": typical(ended, "realised"),
        "realised_to_predicted": ratio(ended, "predicted"),
        "calibrated": typical(calibrated, "calibrated"),
        "realised_to_calibrated": ratio(calibrated, "calibrated"),
        "latest_calibrated": table["calibrated"].iloc[-1],
    }
