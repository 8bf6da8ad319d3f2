"""The report's sections, in the order of the page. Each module holds the panels of one.

To add a panel, write a function of ``StudyNumbers`` under ``@SECTION.panel`` in one of them.
"""

from collections.abc import Iterable

from ....data.errors import InputError, suggest
from ..panels import Section
from . import (
    appendix,
    benchmark,
    days,
    gains,
    grids,
    holdings,
    limits,
    luck,
    money,
    overview,
    performance,
    periods,
    risk,
    samples,
    solves,
    starts,
    taxes,
    trading,
)

SECTIONS = tuple(
    module.SECTION
    for module in (
        *(starts, overview, samples, grids, days, holdings, performance, periods, benchmark),
        *(gains, money, taxes, risk, trading, limits, luck, solves, appendix),
    )
)


def chosen_sections(names: Iterable[str] | str | None) -> list[Section]:
    """The sections with these names or titles, in the page's order. None stands for all."""
    if names is None:
        return list(SECTIONS)
    known = {section.title.casefold(): section for section in SECTIONS}
    aliases = known | {section.name: section for section in SECTIONS}
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not listed:
        raise InputError("sections is empty. Name at least one, such as 'overview'.")
    for name in listed:
        if str(name).casefold() not in aliases:
            raise InputError(f"sections: the page has no section {name!r}. {suggest(name, known)}")
    wanted = {aliases[str(name).casefold()].name for name in listed}
    return [section for section in SECTIONS if section.name in wanted]
