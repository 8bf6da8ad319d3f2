"""The outcome in plain sentences."""

import numpy as np
import pandas as pd

from ...data.errors import some_of
from ..numbers import bootstrap
from ..numbers.significance import Evidence
from ..numbers.study import StudyNumbers

HIGHER_IS_BETTER = ("cagr", "sharpe")


def verdict(study: StudyNumbers) -> tuple[str, str]:
    """Who leads, and whether to believe it."""
    leader, sharpe = str(study.overall.index[0]), study.overall["sharpe"].iloc[0]
    if study.overall["max_drawdown"].iloc[0] >= 1:
        return f"{leader if len(study.overall) == 1 else 'Every strategy'} went bankrupt.", ""
    if pd.isna(sharpe):
        return "There is no Sharpe ratio to compare.", "That needs returns that vary."
    if study.samples is not None:
        return _across_samples(study, study.samples, leader)
    rival, role = _rival(study, leader)
    has = "has the highest Sharpe ratio," if len(study.table) > 1 else "has a Sharpe ratio of"
    headline = f"{leader} {has} {_number(sharpe)}"
    if rival is None:
        return f"{headline}.", _alone(study, leader)
    theirs = study.with_benchmark(["sharpe"]).at[rival, "sharpe"]
    if rival in study.table.index and study.table.at[rival, "status"] == "bankrupt":
        return f"{headline}, and {rival} went bankrupt.", " ".join(_on_field(study, role))
    belief = [_on_pair(study.evidence, leader, rival), *_on_field(study, role)]
    whom = role if role == _called(rival) else f"{role}, {rival}"
    return f"{headline}, against {_number(theirs)} for {whom}.", " ".join(belief).strip()


def on_luck(study: StudyNumbers) -> str:
    """What was tested, and what the tests of the whole field say."""
    evidence = study.evidence
    if evidence is None:
        return f"Nothing was tested. That takes {bootstrap.FEWEST_ROWS} returns that vary."
    first, last = evidence.dates[[0, -1]]
    sentences = [_against(evidence, other) for other in study.references.values()]
    if evidence.ranks is not None:
        chance = bootstrap.overfitting(evidence.ranks)
        reading = "often misleads" if chance >= 0.25 else "usually holds up"
        sentences.append(
            f"The probability of backtest overfitting is {chance:.0%}, so picking the past winner "
            f"{reading}."
        )
    sentences.append(
        f"The tests make {bootstrap.DRAWS:,} draws, in blocks of {evidence.block}, from the "
        f"{len(evidence.dates):,} returns of {first:%Y-%m-%d} to {last:%Y-%m-%d}."
    )
    if left_out := study.table.index.difference(evidence.sharpes.index).tolist():
        sentences.append(f"Left out as bankrupt or without risk: {some_of(left_out)}.")
    return " ".join(filter(None, sentences))


def tally(samples: pd.DataFrame, key: str, baseline: str) -> pd.DataFrame:
    """By strategy: how often it beat the baseline on a measure, and how often all. Ruin loses."""
    signed = samples[key] * (1 if key in HIGHER_IS_BETTER else -1)
    scores = signed.mask(samples["status"] == "bankrupt", -np.inf).unstack("strategy")
    lead = scores.sub(scores[baseline], axis=0)
    wins = ((lead > 0) + (lead == 0) / 2).where(lead.notna()).mean().drop(baseline)
    best = scores.eq(scores.max(axis=1), axis=0).mean()
    return pd.DataFrame({"samples": lead.count(), "wins": wins, "best": best})


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _rival(study: StudyNumbers, leader: str) -> tuple[str | None, str]:
    if leader != study.baseline:
        return study.baseline, "the baseline"
    if len(study.table) > 1:
        return str(study.table.index[1]), "the runner-up"
    return study.references.get("Benchmark"), "the benchmark"


def _on_pair(evidence: Evidence | None, leader: str, rival: str) -> str:
    if evidence is None:
        return "The run is too short to tell that from luck."
    if (leader, rival) not in evidence.differences.index:
        return "The two cannot be tested against each other."
    p = evidence.differences.at[(leader, rival), "p_corrected"]
    test = "p < 0.001" if p < 0.001 else "p > 0.99" if p > 0.99 else f"p = {p:.2g}"
    if evidence.comparisons > 1:
        test += f", allowing for {evidence.comparisons:,} comparisons"
    if p < bootstrap.LEVEL:
        return f"That difference is unlikely to be luck ({test})."
    return f"There is no evidence of a difference between the two: it could well be luck ({test})."


def _on_field(study: StudyNumbers, role: str) -> list[str]:
    if study.evidence is None or study.benchmark is None or role == "the benchmark":
        return []
    return [_against(study.evidence, str(study.benchmark.name))]


def _against(evidence: Evidence, other: str) -> str:
    findings = evidence.against(other)["finding"]
    findings = findings.loc[findings.index.isin(evidence.strategies)]
    if findings.empty:
        return ""
    counts = {side: int((findings == side).sum()) for side in ("better", "worse")}
    clear = [f"{n:,} {'is' if n == 1 else 'are'} {side}" for side, n in counts.items() if n]
    if not clear:
        return f"Against {_called(other)} there is no evidence of a difference for any strategy."
    tested = counted(len(findings), "strategy", "strategies")
    return f"Of {tested} tested against {_called(other)}, {' and '.join(clear)} beyond luck."


def _alone(study: StudyNumbers, leader: str) -> str:
    if study.evidence is None:
        return "The run is too short to tell that from luck."
    low, high = study.evidence.sharpes.loc[leader, ["sharpe_low", "sharpe_high"]]
    reading = (
        "so there is no evidence that it differs from cash" if low <= 0 <= high else "clear of 0"
    )
    return f"Its 95% confidence interval runs from {_number(low)} to {_number(high)}, {reading}."


def _across_samples(study: StudyNumbers, samples: pd.DataFrame, leader: str) -> tuple[str, str]:
    sharpe, count = (
        study.overall.loc[:, "sharpe"],
        samples.index.get_level_values("sample").nunique(),
    )
    caution = "Samples share assets and dates, so they are not independent trials."
    over = f"over {counted(count, 'sample')}"
    if len(sharpe) == 1:
        return f"{leader} has a median Sharpe ratio of {_number(sharpe[leader])} {over}.", caution
    rival = study.baseline if leader != study.baseline else str(sharpe.index[1])
    record = tally(samples, "sharpe", rival).loc[leader]
    return (
        f"{leader} has the highest median Sharpe ratio {over}, {_number(sharpe[leader])}, "
        f"against {_number(sharpe[rival])} for {rival}.",
        f"It beat {rival} in {record['wins']:.0%} of the samples, and was the best of all in "
        f"{record['best']:.0%}. {caution}",
    )


def _called(name: str) -> str:
    return "the benchmark" if name == "benchmark" else name


def _number(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:z.2f}".replace("-", "−")
