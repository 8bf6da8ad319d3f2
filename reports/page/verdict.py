"""The outcome in plain sentences."""

from math import isnan, nan

import pandas as pd

from ...data.errors import some_of
from ..numbers.aims import sign
from ..numbers.bootstrap import LEVEL
from ..numbers.difference import METHODS
from ..numbers.outcomes import outcomes
from ..numbers.samples import tally
from ..numbers.study import StudyNumbers
from ..words import a_noun, amount, called, counted, noun, on_placebos, p_value
from .money import on_money

TOO_SHORT = "The run is too short to tell that from luck."


def verdict(study: StudyNumbers) -> tuple[str, list[str]]:
    """A headline, and the lines under it.

    Strategies that share an aim are in a race, and the headline names its leader. Of strategies
    with different aims it tells how many met their own.
    """
    leader, belief = _on_leader(study)
    done, how = _on_aims(study)
    if not done:
        lines = [leader, f"{belief} {_on_benchmark(study)}"]
    elif study.rank_by:
        lines = [leader, belief, f"{done} {how}"]
    else:
        lines = [done, how, f"{leader} {belief}"]
    lines = [*on_money(study), *lines]
    return lines[0], [
        line.strip() for line in [*lines[1:], *on_placebos(study.placebos)] if line.strip()
    ]


def _on_aims(study: StudyNumbers) -> tuple[str, str]:
    """Nothing if the ranking tells it all."""
    if study.samples is not None or set(study.aims.values()) == {study.rank}:
        return "", ""
    table = outcomes(study)
    table = table.loc[table.index != study.baseline]
    if "p_corrected" not in table or table["p_corrected"].isna().all():
        return "", ""
    if table["aim"].tolist() == [study.rank]:  # One challenger, whose aim is what ranks the two.
        return "", ""
    met = table.loc[table["done"] == "yes"]
    if len(table) == 1:
        name, row = str(table.index[0]), table.iloc[0]
        figures = f"{amount(row['ours'], row['aim'])} against "
        figures += f"{amount(row['theirs'], row['aim'])} for {study.baseline}"
        did = {"yes": "did", "could be luck": "may have done"}.get(row["done"], "did not do")
        belief = _on_pair(study, row["aim"], name, study.baseline)
        return f"{name} {did} its job: {a_noun(row['aim'])} of {figures}.", belief
    gains = [
        f"{'Higher' if sign(str(aim)) > 0 else 'Lower'} {noun(str(aim))}: {some_of(rows.index)}."
        for aim, rows in met.groupby("aim", sort=False)
    ]
    who = f"{len(met) or 'None'} of {len(table):,} strategies"
    return f"{who} beat {study.baseline} at their own aim, beyond luck.", " ".join(gains)


def _on_leader(study: StudyNumbers) -> tuple[str, str]:
    """Who leads by the measure that ranks, and whether to believe it."""
    rank, leader = study.rank, str(study.overall.index[0])
    value = study.overall[rank].iloc[0]
    if study.overall["max_drawdown"].iloc[0] >= 1:
        return f"{leader if len(study.overall) == 1 else 'Every strategy'} went bankrupt.", ""
    if pd.isna(value):
        return f"There is no {noun(rank)} to compare.", "That needs returns that vary."
    if study.samples is not None:
        return _across_samples(study, study.samples, leader)
    has = f"{_best(rank)} {noun(rank)}," if len(study.table) > 1 else f"{a_noun(rank)} of"
    headline = f"{leader} has {has} {amount(value, rank)}"
    if len(study.table) == 1:
        return _alone(study, leader, headline)
    rival, role = study.baseline, "the baseline"
    if leader == rival:
        rival, role = str(study.table.index[1]), "the runner-up"
    if study.table.at[rival, "status"] == "bankrupt":
        return f"{headline}, and {rival} went bankrupt.", ""
    theirs = amount(study.table.at[rival, rank], rank)
    belief = _on_pair(study, rank, leader, rival)
    return f"{headline}, against {theirs} for {role}, {rival}.", belief


def _alone(study: StudyNumbers, name: str, headline: str) -> tuple[str, str]:
    """One strategy: against the benchmark if that has the measure, and else by its interval."""
    rank, index = study.rank, study.tracks[name].benchmark
    if index is not None and not isnan(theirs := index.measures().get(rank, nan)):
        rival = study.benchmark_name
        whom = "the benchmark" if rival == "benchmark" else f"the benchmark, {rival}"
        if study.benchmark_is_short:
            ours = amount(study.tracks[name].on(index.dates).measures()[rank], rank)
            headline += f". On the dates that both cover it has {ours}"
        belief = _on_pair(study, rank, name, rival)
        return f"{headline}, against {amount(theirs, rank)} for {whom}.", belief
    if study.evidence is None or name not in study.evidence.of(rank).index:
        return f"{headline}.", TOO_SHORT if rank in METHODS else ""
    low, high = study.evidence.of(rank).loc[name, ["low", "high"]]
    belief = f"Its 95% confidence interval runs from {amount(low, rank)} to {amount(high, rank)}"
    if sign(rank) > 0:
        belief += ", so it could well be 0" if low <= 0 <= high else ", clear of 0"
    return f"{headline}.", f"{belief}."


def _on_pair(study: StudyNumbers, measure: str, name: str, rival: str) -> str:
    evidence = study.evidence
    if measure not in METHODS:
        return f"There is no test of whether a difference in {noun(measure)} is luck."
    if evidence is None:
        return TOO_SHORT
    if (measure, name, rival) not in evidence.differences.index:
        return "The two cannot be tested against each other."
    p = evidence.differences.at[(measure, name, rival), "p_corrected"]
    test = p_value(p)
    if evidence.comparisons > 1:
        test += f", allowing for {evidence.comparisons:,} comparisons"
    if p < LEVEL:
        return f"That difference is unlikely to be luck ({test})."
    return f"There is no evidence of a difference between the two: it could well be luck ({test})."


def _on_benchmark(study: StudyNumbers) -> str:
    if study.samples is not None or len(study.table) == 1 or study.evidence is None:
        return ""
    findings = study.evidence.against(study.rank, study.benchmark_name)["finding"]
    if findings.empty:
        return ""
    other = called(study.benchmark_name)
    counts = {side: list(findings).count(side) for side in ("better", "worse")}
    clear = [f"{n:,} {'is' if n == 1 else 'are'} {side}" for side, n in counts.items() if n]
    if not clear:
        return f"Against {other} there is no evidence of a difference for any strategy."
    tested = counted(len(findings), "strategy", "strategies")
    return f"Of {tested} tested against {other}, {' and '.join(clear)} beyond luck."


def _across_samples(study: StudyNumbers, samples: pd.DataFrame, leader: str) -> tuple[str, str]:
    rank, medians = study.rank, study.overall.loc[:, study.rank]
    caution = "Samples share assets and dates, so they are not independent trials."
    over = f"over {counted(samples.index.get_level_values('sample').nunique(), 'sample')}"
    ours = amount(medians[leader], rank)
    if len(medians) == 1:
        return f"{leader} has a median {noun(rank)} of {ours} {over}.", caution
    rival = study.baseline if leader != study.baseline else str(medians.index[1])
    record = tally(samples, rank, rival).loc[leader]
    return (
        f"{leader} has {_best(rank)} median {noun(rank)} {over}, {ours}, "
        f"against {amount(medians[rival], rank)} for {rival}.",
        f"It beat {rival} in {record['wins']:.0%} of the samples, and was the best of all in "
        f"{record['best']:.0%}. {caution}",
    )


def _best(measure: str) -> str:
    return "the highest" if sign(measure) > 0 else "the lowest"
