"""The report as one HTML file."""

from pathlib import Path

from .. import drawing, preamble
from ..comparison import Results
from ..digest import Digest
from ..sections import SECTIONS
from ..verdict import verdict
from .document import Document, Placed

MOST_AT_FIRST = 12  # With more strategies than this, the charts open on the best few.
AT_FIRST = 6


def write_html(results: Results, path: str | Path, *, baseline: str | None = None) -> None:
    """Write the report of a Run or a Study: one file that needs no network.

    ``baseline`` names the strategy that the others are tested against. By default, the first.
    """
    digest = Digest(results, baseline)
    document = Document(drawing.styles(digest), _tags(digest), _hidden_at_first(digest))
    for section in SECTIONS:
        panels = [
            Placed(p.name, p.title, _caption(p.caption, digest), view, p.switch, p.half)
            for p in section.panels
            if (view := p.view(digest)) is not None
        ]
        lead = section.lead(digest) if section.lead else ""
        partial = digest.samples is not None and not section.spans_samples
        note = "First sample only" if partial else ""
        document.add(section.name, section.title, panels, lead, note)
    headline, belief = verdict(digest)
    document.write(
        Path(path),
        title=preamble.title(digest),
        facts=preamble.facts(digest),
        headline=headline,
        belief=belief,
        alarms=list(preamble.alarms(digest)),
        notes=digest.market.notes,
    )


def _caption(caption: object, digest: Digest) -> str:
    return str(caption(digest) if callable(caption) else caption)


def _tags(digest: Digest) -> dict[str, str]:
    return {name: role.lower() for role, name in digest.references.items() if name != role.lower()}


def _hidden_at_first(digest: Digest) -> list[str]:
    names = list(digest.close_ups)
    rest = names[AT_FIRST:] if len(names) > MOST_AT_FIRST else []
    return [name for name in rest if name != digest.baseline]
