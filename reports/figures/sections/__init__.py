"""The report's sections, in the order of the page. Each module holds the panels of one.

To add a panel, write a function of ``StudyNumbers`` under ``@SECTION.panel`` in one of them.
"""

from . import (
    appendix,
    benchmark,
    gains,
    grids,
    luck,
    overview,
    performance,
    risk,
    samples,
    solves,
    trading,
)

SECTIONS = tuple(
    module.SECTION
    for module in (
        *(overview, samples, grids, performance, benchmark, gains),
        *(risk, trading, luck, solves, appendix),
    )
)
