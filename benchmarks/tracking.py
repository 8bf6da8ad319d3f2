"""RobustTracker's proofs and gaps, beside SCIP on the paper's MISOCP.

The benchmark's weights are in proportion to the last prices. Both contenders go through
``allocate`` on all 290 returns, so each time includes building the model.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .datasets import index_tracking_set
from .harness import Options, Row, measure

SCIP = "SCIP, MISOCP"


class Job(NamedTuple):
    """``names`` of the first ``assets`` in an OR-Library set."""

    number: int
    assets: int
    names: int


class Answer(NamedTuple):
    status: str
    objective: float
    gap: float

    def __str__(self) -> str:
        if self.status == "failed":
            return "no portfolio found"
        proof = "proven" if self.status == "optimal" else f"gap {self.gap:.1%}"
        return f"{self.objective:.5e}, {proof}"


def rows(options: Options) -> Iterator[Row]:
    if options.quick:
        yield _against_scip(options, Job(1, 10, 4), seconds=5)
        yield _alone(options, Job(6, 457, 25))
        return
    yield _against_scip(options, Job(1, 31, 10), seconds=150)
    yield _alone(options, Job(6, 40, 16), method="exact")
    for number in (5, 6, 7):
        yield _any_limit(options, number, assets=50)
    for assets in (60, 80, 100):
        yield _alone(options, Job(6, assets, assets // 3), method="exact", max_nodes=2_000_000)
    yield _against_scip(options, Job(6, 457, 25), seconds=60)
    yield _alone(options, Job(6, 457, 25), time_limit=5)
    yield _alone(options, Job(7, 1319, 90))


def _against_scip(options: Options, job: Job, seconds: float) -> Row:
    ours = measure(_decision, options, job, {})
    settings = {"method": "misocp", "time_limit": seconds}
    theirs = measure(_decision, options, job, settings, repeats=1, warm=False)
    agreement = f"ours {ours.answer}; SCIP's {theirs.answer}"
    return Row(_title(job), ours, f"{SCIP}, at most {seconds:g} s", theirs, agreement)


def _alone(options: Options, job: Job, **settings: Any) -> Row:
    ours = measure(_decision, options, job, settings, repeats=1)
    limit = f", at most {settings['time_limit']} s" if "time_limit" in settings else ""
    return Row(_title(job) + limit, ours, agreement=str(ours.answer))


def _any_limit(options: Options, number: int, assets: int) -> Row:
    ours = measure(_every_limit, options, number, assets, repeats=1)
    proven = sum(answer.status == "optimal" for answer in ours.answer)
    title = f"Tracking, each U from 1 to {assets - 1} of {assets} (set {number}), in all"
    return Row(title, ours, agreement=f"{proven} of {len(ours.answer)} proven")


def _title(job: Job) -> str:
    return f"Tracking, {job.names} of {job.assets} (set {job.number})"


def _every_limit(options: Options, number: int, assets: int) -> Callable[[], list[Answer]]:
    jobs = [Job(number, assets, names) for names in range(1, assets)]
    decisions = [_decision(options, job, {"method": "exact"}) for job in jobs]
    return lambda: [decide() for decide in decisions]


def _decision(options: Options, job: Job, settings: dict[str, Any]) -> Callable[[], Answer]:
    from rollfolio.data import DataWarning, Market
    from rollfolio.engine import SolverFailure, allocate
    from rollfolio.strategies import RobustTracker

    warnings.simplefilter("ignore", DataWarning)  # Set 7 is used with its faulty prices.
    prices = index_tracking_set(options, job.number)[0].iloc[:, : job.assets]
    market, window = Market(prices), len(prices) - 1
    tracker = RobustTracker(job.names, prices.iloc[-1], **settings)
    # A problem of one name in three loads the solvers, so that no time includes an import.
    tiny = RobustTracker(1, "equal", **settings)
    allocate(Market(prices.iloc[:, :3]), tiny, window)

    def decide() -> Answer:
        try:
            allocation = allocate(market, tracker, window)
        except SolverFailure:
            return Answer("failed", float("inf"), 1.0)
        return Answer(allocation.status, allocation.objective or 0.0, allocation.gap or 0.0)

    return decide
