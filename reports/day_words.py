"""The luck of the rebalance day in sentences, for the page and the terminal."""

import pandas as pd

from .numbers.aims import sign
from .numbers.days import Days
from .words import amount, noun


def on_days(days: Days | None, measure: str, baseline: str) -> list[str]:
    """How far the day alone moves a measure, beside the gap between the baseline and its rival."""
    if days is None:
        return []
    table = days.spread(measure, baseline)
    said = ["The runs are compared on one rebalance day, since picking the best is hindsight."]
    if table.loc[:, "day_range"].notna().any():
        widest = table.loc[:, "day_range"].idxmax()
        low, high = (amount(table.at[widest, end], measure) for end in ("lowest", "highest"))
        said.append(
            f"The day alone moves the {noun(measure)} by up to "
            f"{amount(table.at[widest, 'day_range'], measure)}: from {low} to {high} for {widest}."
        )
    if len(leads := sign(measure) * table.loc[:, "mean_difference"].dropna()):
        best, rival = leads.idxmax(), days.names.get(baseline, baseline)
        share = table.at[best, "days_ahead"]
        some = {0: "none", 1: "all"}.get(share, f"{share:.0%}")
        often = "" if pd.isna(share) else f", and is ahead on {some} of them"
        gap = amount(abs(leads.max()), measure)
        side = f"{'leads' if leads.max() > 0 else 'trails'} {rival} by {gap}"
        if gap == amount(0, measure):
            side = f"is about level with {rival}"
        said.append(f"On average over the days, {best} {side}{often}.")
    return [" ".join(said)]
