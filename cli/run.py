"""``rollfolio demo``, ``run`` and ``report``: from a request to a result folder."""

from __future__ import annotations

import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import engine, reports
from ..data.errors import InputError
from . import catalogue, digest, terminal
from .flags import DATA, MANDATE, SETTINGS, STRATEGY, STUDY, StudyFile, only, with_flags
from .request import SAMPLE_DATA, Request

if TYPE_CHECKING:
    from ..engine import Study

DEMO = [
    *("equal-weight", "inverse-volatility", "markowitz", "satisficing", "lower-l1", "kernel"),
    *("sparse", "information-ratio", "robust-tracker:max_names=8"),
]
LARGE = 30  # With fewer runs, starting a process takes about as long as writing their tables.
WRITE_TABLES = (
    "import sys; from rollfolio import engine, reports; "
    "reports.write_tables(engine.load_study(sys.argv[1]), sys.argv[1])"
)

Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The result folder.")]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Use the folder whatever it holds, and make every run afresh."
    ),
]
Audit = Annotated[
    bool, typer.Option("--audit", help="Have vectorbt replay the trades and check our values.")
]


@with_flags(*only(STUDY, "jobs"))
def demo(
    request: Request, out: Out = None, overwrite: Overwrite = False, audit: Audit = False
) -> None:
    """Compare the shipped strategies on the sample prices.

    It rebalances monthly, pays 10 basis points, and writes to results/demo.
    """
    request = replace(
        request,
        data={SAMPLE_DATA: True},
        settings={"rebalance": "monthly", "cost_bps": 10},
        strategies=catalogue.from_flags(DEMO, request),
    )
    _carry_out(request, out or Path("results/demo"), overwrite, audit)


@with_flags(*STRATEGY, *SETTINGS, *MANDATE, *STUDY, *DATA)
def run(
    request: Request,
    study: StudyFile = None,
    out: Out = None,
    overwrite: Overwrite = False,
    audit: Audit = False,
) -> None:
    """Backtest strategies on your data, from flags or a study file.

    Runs that are in the result folder already are not made again. By default the folder is
    results/run, or under results/ with the study file's name.
    """
    if not request.strategies:
        raise InputError(
            "Name a strategy: --strategy markowitz. `rollfolio strategies` lists them."
        )
    default = Path("results", "run" if study is None else study.stem)
    _carry_out(request, out or request.top.get("out", default), overwrite, audit)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    audit: Audit = False,
) -> None:
    """Redraw a result folder's report and tables."""
    from ..engine.studies.store import claim, read_manifest

    read_manifest(folder)  # Claiming comes second, since it would make the folder.
    with claim(folder):
        study = engine.load_study(folder)
        _publish(study, folder)
    _conclude(study, audit)


def _carry_out(request: Request, folder: Path, overwrite: bool, audit: bool) -> None:
    """As ``compare`` does, but the folder stays claimed until the report is in it."""
    from ..engine.studies.plan import make_plan
    from ..engine.studies.store import Store, claim
    from ..engine.studies.study import conduct
    from ..engine.studies.workers import Workers

    if audit and find_spec("vectorbt") is None:
        raise InputError("The audit needs vectorbt. Install it: pip install vectorbt")
    workers = Workers(request.top.get("jobs", 1), request.top.get("scheduler"))
    settings, resampling = request.checked_settings(), request.checked_resampling()
    plan = make_plan(request.market, request.strategies, settings, request.grid, resampling)
    try:
        with claim(folder, overwrite):
            store = Store(folder, plan, overwrite)
            groups = {task.name: task.design["strategy"] for task in plan.tasks}
            with terminal.progress_bars(groups) as advance:
                study = conduct(plan, workers, store, advance)
            _publish(study, folder, workers.jobs)
    except KeyboardInterrupt:
        without = " without --overwrite" if overwrite else ""
        terminal.warn(f"Stopped. The finished runs are kept; run this again{without} for the rest.")
        raise
    _conclude(study, audit)


def _publish(study: Study, folder: Path, jobs: int = 1) -> None:
    """Given a second job, a large study's CSV files are written while its report is drawn."""
    with ExitStack() as stack:
        helper = None
        if jobs > 1 and len(study) >= LARGE:
            command = [sys.executable, "-P", "-c", WRITE_TABLES, folder]
            helper = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        digest.show(study)
        reports.write_html(study, folder / "report.html")
    if helper is None or helper.returncode:  # What stopped it is then raised here.
        reports.write_tables(study, folder)
    terminal.say(f"The report is {folder / 'report.html'}")


def _conclude(study: Study, audit: bool) -> None:
    """A run that is missing, or that fails the audit, makes the command fail."""
    digest.show_failures(study)
    if audit:
        _audit(study)
    if study.failures:
        raise typer.Exit(1)


def _audit(study: Study) -> None:
    from ..engine.audit import TOLERANCE, disagreement

    terminal.note("Replaying the trades in vectorbt, which takes a while to start.")
    worst = 0.0
    for name, run in study.items():
        difference = disagreement(run)
        if not difference <= TOLERANCE:
            raise InputError(
                f"The audit failed: vectorbt's value of {name} differs from ours by "
                f"{difference:.1e} of it. Do not rely on this run, and please report it."
            )
        worst = max(worst, difference)
    terminal.say(f"Audit passed: vectorbt's daily values agree with ours to {worst:.1e}.")
