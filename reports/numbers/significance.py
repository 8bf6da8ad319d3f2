"""Every statistical test of a study, corrected together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...engine.results.measures import FLAT, spread
from . import overfitting
from .aims import sign
from .bootstrap import DRAWS, FEWEST_ROWS, LEVEL, Bootstrap, step_down
from .difference import METHODS, resampled, testable_dates
from .explanations import (
    BY_RATE,
    LEAD_KEPT_AT_HIGH_RATE,
    Explanation,
    Pair,
    at_rate,
    by_idle_cash,
)
from .track import Track, shared_dates

MOST_PAIRED = 13  # Up to this many series, every pair may be tested. More pairs would cost power.
FEWEST_VARIANTS = 8  # With fewer, ranks are too coarse to give a probability of overfitting.


class Test(NamedTuple):
    """One measure of some series, on the dates that they share."""

    measure: str
    tracks: Mapping[str, Track]
    pairs: list[Pair]
    result: Bootstrap


class Selection(NamedTuple):
    """Whether the best Sharpe ratio is only the luckiest.

    Attributes:
        hurdle: The Sharpe ratio that the best of the trials would reach with no skill.
        deflated: By strategy, the confidence that its own is truly above that.
    """

    hurdle: float
    deflated: pd.Series


class Overfitting(NamedTuple):
    """Where the best of some ``variants`` ranks on unseen data: ``overfitting.winners_ranks``."""

    ranks: np.ndarray
    variants: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the tests found. Each has the dates that all strategies share, and any that involves
    the benchmark only those that it covers too.

    Attributes:
        levels: By (measure, strategy): value, low and high.
        differences: By (measure, strategy, against), each pair both ways round: ours, theirs,
            difference, low, high, p_alone, p_corrected, and the finding in words.
        explained: By (measure, winner, loser), the leads beyond luck that cash could explain.
        picking: The overfitting of a pick by the measure that ranks. None with few variants or
            rows, or if that measure has no test.
    """

    dates: pd.DatetimeIndex
    levels: pd.DataFrame
    differences: pd.DataFrame
    explained: Mapping[tuple[str, str, str], Explanation]
    selection: Selection | None
    picking: Overfitting | None

    @property
    def comparisons(self) -> int:
        return len(self.differences) // 2

    def of(self, measure: str) -> pd.DataFrame:
        """The levels of one measure, by strategy."""
        return _where(self.levels, "measure", measure)

    def between(self, measure: str) -> pd.DataFrame:
        """The differences in one measure, by (strategy, against)."""
        return _where(self.differences, "measure", measure)

    def against(self, measure: str, other: str) -> pd.DataFrame:
        """Each strategy's difference from this one, the best first."""
        rows = _where(self.between(measure), "against", other)
        return rows.sort_values("difference", ascending=sign(measure) < 0)


def weigh(
    tracks: Mapping[str, Track],
    benchmark: Mapping[str, Track],
    baseline: str,
    measures: Mapping[str, bool],
    rank: str,
    invested: Mapping[str, float],
    rate: float | None,
    trials: int,
) -> Evidence | None:
    """Test each strategy against the baseline and the benchmark. None if nothing can be tested.

    Args:
        benchmark: Its one track by name, or nothing.
        measures: For each, whether to test every other pair too.
        rank: The measure by which the best is picked.
        invested: Each strategy's mean share that is not cash.
        rate: If the market has no cash rate, the one at which each finding must also hold.
    """
    tracks = {name: track.longest_funded() for name, track in tracks.items()}
    if not tracks or len(dates := shared_dates(tracks.values())) <= FEWEST_ROWS:
        return None
    tracks = {name: track.on(dates) for name, track in tracks.items()}
    risky = {name: track for name, track in tracks.items() if spread(track.excess) > FLAT}
    tests = [
        test
        for measure, every_pair in measures.items()
        if measure in METHODS and (field := risky if measure == "sharpe" else tracks)
        for test in _tests(measure, field, benchmark, baseline, every_pair)
    ]
    if not tests:
        return None
    levels = pd.concat(map(_levels, tests))
    levels = levels.loc[~levels.index.duplicated()]
    differences = _differences(tests)
    explained = _explained(tests, differences, {**invested, **dict.fromkeys(benchmark, 1.0)}, rate)
    for (measure, winner, loser), explanation in explained.items():
        differences.at[(measure, winner, loser), "finding"] = explanation.finding
        if explanation.finding == BY_RATE:  # More risk is worse even if less cash is the reason.
            differences.at[(measure, loser, winner), "finding"] = BY_RATE
    picking = _overfitting(risky if rank == "sharpe" else tracks, rank)
    return Evidence(dates, levels, differences, explained, _selection(risky, trials), picking)


def corrected(results: Sequence[Bootstrap], measures: Sequence[str]) -> np.ndarray:
    """The p-values of all these tests' differences, allowing for each other.

    The t of a risk has far longer tails than that of a mean, and would decide the whole
    correction. So each measure's are first scaled to give it an equal share of the false alarms.
    """
    observed = np.concatenate([result.observed for result in results])
    null = np.hstack([result.null for result in results])
    kinds = np.repeat(measures, [len(result.observed) for result in results])
    for kind in set(kinds):
        bar = np.quantile(null[:, kinds == kind].max(axis=1), 1 - LEVEL / len(set(kinds))) or 1
        observed[kinds == kind] /= bar
        null[:, kinds == kind] /= bar
    return step_down(observed, null)


def _tests(
    measure: str,
    tracks: Mapping[str, Track],
    benchmark: Mapping[str, Track],
    baseline: str,
    every_pair: bool,
) -> Iterator[Test]:
    """One test of them all; or two, if the benchmark lacks dates that the strategies have."""
    flat = measure == "sharpe" and not all(spread(t.excess) > FLAT for t in benchmark.values())
    if flat or measure == "tracking_error":  # Nothing can track the benchmark closer than itself.
        benchmark = {}
    every = {**tracks, **benchmark}
    pairs = _pairs(list(every), [baseline, *benchmark], every_pair)
    groups = [(every, pairs)]
    if len({len(testable_dates([*group.values()], measure)) for group in (tracks, every)}) > 1:
        own = [pair for pair in pairs if benchmark.keys().isdisjoint(pair)]
        groups = [(tracks, own), (every, [pair for pair in pairs if pair not in own])]
    for group, some in groups:
        if on_dates := _if_long_enough(group, measure):
            yield Test(measure, on_dates, some, _resampled(measure, on_dates, some))


def _if_long_enough(tracks: Mapping[str, Track], measure: str) -> dict[str, Track]:
    """The tracks on the dates that the measure's test would use. Empty if those are too few."""
    if len(dates := testable_dates([*tracks.values()], measure)) <= FEWEST_ROWS:
        return {}
    matched = {name: track.on(dates) for name, track in tracks.items()}
    return matched if METHODS[measure].accepts(next(iter(matched.values()))) else {}


def _resampled(
    measure: str, tracks: Mapping[str, Track], pairs: list[Pair], draws: int = DRAWS
) -> Bootstrap:
    place = {name: number for number, name in enumerate(tracks)}
    places = np.array([[place[a], place[b]] for a, b in pairs], int).reshape(-1, 2)
    return resampled([*tracks.values()], measure, places, draws)


def _explained(
    tests: list[Test], differences: pd.DataFrame, invested: Mapping[str, float], rate: float | None
) -> dict[tuple[str, str, str], Explanation]:
    """Look for another explanation of each lead that is beyond luck."""
    leads = differences.loc[differences["finding"] == "better", "difference"].abs()
    found = {}
    if len(leads) and rate is not None:
        again = _differences([_at_rate(test, invested, rate) for test in tests]).loc[leads.index]
        kept = again["difference"].abs() > LEAD_KEPT_AT_HIGH_RATE * leads
        overturned = again.loc[~(kept & again["finding"].eq("better")), ["ours", "theirs"]]
        found = {key: Explanation(BY_RATE, *figures) for key, *figures in overturned.itertuples()}
    for measure, tracks, pairs, _ in tests:
        own = {(a, b): lead for (key, a, b), lead in leads.to_dict().items() if key == measure}
        by_cash = by_idle_cash(measure, tracks, pairs, own, invested)
        found |= {(measure, *pair): explanation for pair, explanation in by_cash.items()}
    return found


def _at_rate(test: Test, invested: Mapping[str, float], rate: float) -> Test:
    """The test as if cash had earned this yearly rate.

    A steady rate moves the estimates, but hardly the distribution of t, so the draws are reused.
    """
    measure, tracks, pairs, result = test
    tracks = {name: at_rate(track, measure, invested[name], rate) for name, track in tracks.items()}
    moved = _resampled(measure, tracks, pairs, draws=1)
    return Test(measure, tracks, pairs, moved._replace(null=result.null))


def _pairs(names: list[str], references: list[str], every_pair: bool) -> list[Pair]:
    if every_pair and len(names) <= MOST_PAIRED:
        return list(combinations(names, 2))
    references = [name for name in references if name in names]
    return [(a, b) for k, b in enumerate(references) for a in names if a not in references[: k + 1]]


def _levels(test: Test) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [[test.measure], [*test.tracks]], names=["measure", "strategy"]
    )
    columns = np.vstack([test.result.value, test.result.value_interval]).T
    return pd.DataFrame(columns, index, pd.Index(["value", "low", "high"]))


def _differences(tests: list[Test]) -> pd.DataFrame:
    p_corrected = iter(corrected([t.result for t in tests], [t.measure for t in tests]).tolist())
    rows = []
    for measure, names, pairs, result in tests:
        value = dict(zip(names, result.value.tolist(), strict=True))
        found = zip(pairs, result.difference, *result.interval, result.p_alone, strict=True)
        for (a, b), gap, low, high, p_alone in found:
            p = next(p_corrected)
            sides = ("better", "worse")[:: 1 if gap * sign(measure) > 0 else -1]
            ours, theirs = sides if p < LEVEL else ("no evidence",) * 2
            rows.append((measure, a, b, value[a], value[b], gap, low, high, p_alone, p, ours))
            rows.append((measure, b, a, value[b], value[a], -gap, -high, -low, p_alone, p, theirs))
    keys = ["measure", "strategy", "against"]
    numbers = ["ours", "theirs", "difference", "low", "high", "p_alone", "p_corrected"]
    return pd.DataFrame(rows, columns=[*keys, *numbers, "finding"]).set_index(keys)


def _selection(tracks: Mapping[str, Track], trials: int) -> Selection | None:
    if not tracks:
        return None
    excess = np.column_stack([track.excess for track in tracks.values()])
    (rows, count), periods = excess.shape, next(iter(tracks.values())).periods
    sharpes = excess.mean(axis=0) / excess.std(axis=0, ddof=1)
    hurdle = overfitting.best_by_luck(trials, sharpes.std(ddof=1) if count > 1 else 1 / sqrt(rows))
    deflated = [overfitting.deflated_sharpe(column, hurdle) for column in excess.T]
    return Selection(hurdle * sqrt(periods), pd.Series(deflated, list(tracks)))


def _overfitting(tracks: Mapping[str, Track], rank: str) -> Overfitting | None:
    if len(tracks) < FEWEST_VARIANTS or rank not in METHODS:
        return None
    matched = [*_if_long_enough(tracks, rank).values()]
    if not matched or len(matched[0].returns) < 3 * overfitting.SLICES:
        return None
    ranks = overfitting.winners_ranks(METHODS[rank].of(matched), sign(rank))
    return Overfitting(ranks, len(matched))


def _where(table: pd.DataFrame, level: str, label: str) -> pd.DataFrame:
    """The rows with this label, if any, without that level."""
    return table.loc[table.index.get_level_values(level) == label].droplevel(level)
