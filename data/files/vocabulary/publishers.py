"""What a publisher's numbers mean, where its files do not say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from . import words

FRENCH_LIBRARY = "Kenneth French's data library"


@dataclass(frozen=True)
class Publisher:
    """One publisher's conventions.

    Attributes:
        credit: What its files say above or below the table.
        columns: The names of columns that only its files have.
        missing: Its marks for no value.
        return_codes: The numbers that stand for no return, but could be prices.
        first_table: Whether the first of a file's tables is the usual one.
        signed_prices: Whether a minus marks a price as the middle of bid and ask, and 0 as none.
        multiples: The unit of a column, such as 100 for lots of 100 shares, by ``words.key``.
        monthly_multiples: The same, in monthly files only.
    """

    name: str = ""
    credit: str = ""
    columns: words.Words = ()
    missing: Sequence[str] = ()
    return_codes: Sequence[float] = ()
    first_table: bool = False
    signed_prices: bool = False
    multiples: Mapping[str, float] = field(default_factory=dict)
    monthly_multiples: Mapping[str, float] = field(default_factory=dict)


PUBLISHERS = (
    Publisher(
        FRENCH_LIBRARY,
        credit=r"This file was created (by|using)|Kenneth R\. French",
        missing=("-99.99", "-999"),
        first_table=True,
    ),
    Publisher(
        "CRSP",
        columns=words.ranked("perm(no|co) dlretx? retx shrout cfacpr"),
        missing=tuple("ABCDEPST"),
        return_codes=(-44, -55, -66, -77, -88, -99),
        signed_prices=True,
        monthly_multiples={"vol": 100},
    ),
    Publisher("Tushare", columns=words.ranked("tscode"), multiples={"vol": 100, "amount": 1000}),
)


def by_credit(text: str) -> Publisher | None:
    return next((each for each in PUBLISHERS if each.credit and re.search(each.credit, text)), None)


def by_columns(labels: Sequence[str]) -> Publisher | None:
    return next((each for each in PUBLISHERS if words.best(labels, each.columns)), None)
