"""The verdict's sentences on what cash, or the lack of a cash rate, could explain."""

import pandas as pd

from ...data.errors import some_of
from ..numbers.aims import RISKS
from ..numbers.explanations import BY_CASH, BY_RATE, holds_more_cash
from ..numbers.study import StudyNumbers
from ..words import a_noun, amount, called, noun


def on_many(study: StudyNumbers, finding: str, names: pd.Index) -> str:
    """One sentence for several strategies whose leads have the same explanation."""
    if finding == BY_CASH:
        return f"{some_of(names)} hold more cash, and that could explain their lower risk."
    return (
        f"No cash_rate was given, and one of up to {study.plausible_rate:.1%} would change the "
        f"answer for {some_of(names)}. Set cash_rate to settle it."
    )


def on_explanation(study: StudyNumbers, measure: str, *pair: str) -> str:
    """What could explain the lead of either of two over the other, if it is beyond luck."""
    explained = study.evidence.explained if study.evidence else {}
    winner, loser = pair if (measure, *pair) in explained else pair[::-1]
    if (found := explained.get((measure, winner, loser))) is None:
        return ""
    ours, theirs = amount(found.ours, measure), amount(found.theirs, measure)
    if found.finding == BY_RATE:
        rate = study.plausible_rate
        return (
            f"No cash_rate was given, so cash earns 0%. At {rate:.1%}, {called(winner)} would "
            f"have {a_noun(measure)} of {ours} against {theirs} for {called(loser)}, which is no "
            "clear lead. Set cash_rate to settle it."
        )
    did = "Cash did it" if found.theirs <= found.ours else "Cash could have done it"
    return (
        f"{did}: {_on_shares(study, winner, loser)}. Scaled down to the same share, "
        f"{called(loser)} has {a_noun(measure)} of {theirs}, and {called(winner)} has {ours}."
    )


def on_cash_held(study: StudyNumbers, measure: str, name: str, rival: str) -> str:
    """Where there is no test: a note if the strategy holds more cash and the measure is a risk."""
    if measure not in RISKS or not holds_more_cash(_invested(study, name), _invested(study, rival)):
        return ""
    return f"Holding cash lowers {noun(measure)} by itself, and {_on_shares(study, name, rival)}."


def on_unequal_terms(study: StudyNumbers, name: str, rival: str) -> str:
    """A sentence if two different strategies were also run with different settings of a grid."""
    ours, theirs = study.design.loc[name], study.design.loc[rival]
    settings = study.design.columns.intersection(list(study.settings))
    unequal = [str(key) for key in settings if str(ours[key]) != str(theirs[key])]
    if ours["strategy"] == theirs["strategy"] or not unequal:
        return ""
    return f"The two also differ in {some_of(unequal)}, so the gap is not the methods' alone."


def on_level(study: StudyNumbers, name: str, low: float, high: float) -> str:
    """A clause for a Sharpe ratio whose interval is clear of 0 only for want of a cash rate."""
    if study.rank != "sharpe" or (rate := study.plausible_rate) is None:
        return ""
    if high < 0 or low > _sharpe_lost(study.table, rate).loc[name]:
        return ""
    return f" only because no cash_rate was given: at {rate:.1%} it would not be above 0"


def on_medians(study: StudyNumbers, leader: str, rival: str) -> str:
    """A sentence if a cash rate would reverse the order of two median Sharpe ratios."""
    if study.rank != "sharpe" or (rate := study.plausible_rate) is None:
        return ""
    medians = (study.runs["sharpe"] - _sharpe_lost(study.runs, rate)).groupby(level=0).median()
    if not medians.at[leader] < medians.at[rival]:
        return ""
    return f"No cash_rate was given, and at {rate:.1%} {rival} would be ahead."


def _sharpe_lost(runs: pd.DataFrame, rate: float) -> pd.Series:
    """About how much lower each Sharpe ratio would be at this cash rate."""
    return rate * runs.loc[:, "invested"] / runs.loc[:, "volatility"]


def _invested(study: StudyNumbers, name: str) -> float:
    return 1.0 if name == study.benchmark_name else study.overall.at[name, "invested"]


def _on_shares(study: StudyNumbers, name: str, rival: str) -> str:
    ours, theirs = _invested(study, name), _invested(study, rival)
    if abs(theirs - 1) < 0.005:
        return f"{name} is {amount(1 - ours, 'invested')} in cash on average"
    shares = [amount(share, "invested") for share in (ours, theirs)]
    return f"{called(name)} is {shares[0]} invested on average, and {called(rival)} {shares[1]}"
