"""Parts of the history, as users name them, and a run's rows in one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import pandas as pd

from ...data.errors import InputError
from ...engine.dates import Date, iso_span

Periods = Mapping[str, tuple[Date | None, Date | None]]


class Span(NamedTuple):
    """The first and the last date of a period, both included. None leaves that end open."""

    start: str | None = None
    end: str | None = None

    @classmethod
    def of(cls, start: object, end: object) -> Span:
        """A year or a month counts in full."""
        span = cls(*iso_span(*(str(x) if isinstance(x, Integral) else x for x in (start, end))))
        if span.start and span.end and span.start > span.end:
            raise InputError(f"The start, {span.start}, is after the end, {span.end}. Swap them.")
        return span

    def rows(self, dates: pd.Index) -> slice:
        """Those of a run's dates that lie in the period.

        The first return is measured from the capital, so the run's first date goes with its second.
        """
        first = int(dates.searchsorted(self.start)) if self.start else 0
        stop = int(dates.searchsorted(self.end, "right")) if self.end else len(dates)
        return slice(first if first > 1 else 0, stop)

    def __str__(self) -> str:
        return f"from {self.start or 'the start'} to {self.end or 'the end'}"


WHOLE = Span()


def checked_periods(periods: object) -> dict[str, Span]:
    example = '{"2008": ["2008-01-01", "2008-12-31"]}'
    if not isinstance(periods, Mapping | None):
        raise InputError(f"periods must give a start and an end for each name, as in {example}.")
    spans = {}
    for name, ends in (periods or {}).items():
        if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(f"The period {name!r} needs a start and an end, as in {example}.")
        try:
            spans[str(name)] = Span.of(*(None if end == "" else end for end in ends))
        except InputError as error:
            raise InputError(f"The period {name!r}: {error}") from None
    return spans
