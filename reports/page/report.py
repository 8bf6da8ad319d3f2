"""The report as one HTML file."""

from pathlib import Path

from ..figures import drawing
from ..figures.sections import SECTIONS
from ..numbers.study import StudyNumbers
from ..numbers.summary import Results
from . import facts
from .alarms import alarms
from .document import Document, Placed
from .verdict import verdict

MOST_AT_FIRST = 12  # With more strategies than this, the charts open on the best few.
AT_FIRST = 6


def write_html(
    results: Results, path: str | Path, *, baseline: str | None = None, rank_by: str | None = None
) -> None:
    """Write the report of a Run or a Study: one file that needs no network.

    Args:
        baseline: The strategy that the others are tested against. By default, the first.
        rank_by: The column of ``summary`` that orders the page. By default the aim that the
            strategies share, and else the Sharpe ratio.
    """
    study = StudyNumbers(results, baseline, rank_by)
    opening = next((name for name in study.drawn if name != study.baseline), "")
    document = Document(drawing.styles(study), _tags(study), _hidden_at_first(study), opening)
    for section in SECTIONS:
        panels = [
            Placed(p.name, p.title, _caption(p.caption, study), view, p.switch, p.half)
            for p in section.panels
            if (view := p.view(study)) is not None
        ]
        lead = section.lead(study) if section.lead else ""
        partial = study.samples is not None and not section.spans_samples
        note = "First sample only" if partial else ""
        document.add(section.name, section.title, panels, lead, note)
    headline, lines = verdict(study)
    document.write(
        Path(path),
        title=facts.title(study),
        facts=facts.facts(study),
        headline=headline,
        lines=lines,
        alarms=list(alarms(study)),
        notes=study.market.notes,
    )


def _caption(caption: object, study: StudyNumbers) -> str:
    return str(caption(study) if callable(caption) else caption)


def _tags(study: StudyNumbers) -> dict[str, str]:
    return {name: role.lower() for role, name in study.references.items() if name != role.lower()}


def _hidden_at_first(study: StudyNumbers) -> list[str]:
    names = list(study.drawn)
    rest = names[AT_FIRST:] if len(names) > MOST_AT_FIRST else []
    return [name for name in rest if name != study.baseline]
