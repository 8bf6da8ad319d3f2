"""A resampled study's runs, taken together."""

import numpy as np
import pandas as pd

from .aims import scores, sign
from .summary import OF_THE_MEAN


def ruin_last(samples: pd.DataFrame) -> pd.DataFrame:
    """For medians and quantiles: what a bankrupt run lacks as the worst, not as missing."""
    ruined = samples["status"] == "bankrupt"
    lacking = samples.columns.intersection(OF_THE_MEAN)
    return samples.assign(
        **{key: samples[key].mask(ruined, -sign(key) * np.inf) for key in lacking}
    )


def tally(samples: pd.DataFrame, measure: str, baseline: str) -> pd.DataFrame:
    """By strategy: how often it beat the baseline on a measure, and how often all. Ruin loses."""
    score = scores(samples, measure).unstack("strategy")
    lead = score.sub(score[baseline], axis=0)
    wins = ((lead > 0) + (lead == 0) / 2).where(lead.notna()).mean().drop(baseline)
    best = score.eq(score.max(axis=1), axis=0).mean()
    return pd.DataFrame({"samples": lead.count(), "wins": wins, "best": best})
