"""The report's sections, in the order of the page. Each module holds the panels of one."""

from . import appendix, grids, luck, overview, performance, risk, samples, solves, trading

SECTIONS = tuple(
    module.SECTION
    for module in (overview, samples, grids, performance, risk, trading, luck, solves, appendix)
)
