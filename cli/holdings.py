"""``--holdings``: the shares that are held now."""

from __future__ import annotations

import os
from collections.abc import Hashable
from typing import Annotated

import typer

from .. import data
from ..data.errors import InputError
from .file_options import file_and_hints
from .request import Request
from .values import parse_pairs

Holdings = Annotated[
    str | None, typer.Option(metavar="FILE", help="Shares held now: a file, or AAPL=10,MSFT=5.")
]


def shares_of(holdings: str | None, request: Request) -> dict[Hashable, float]:
    """By the market's names."""
    from ..data.names import respelled

    if holdings is None:
        return {}
    path = file_and_hints(file := holdings.removeprefix("@"))[0]
    if "=" not in str(path) or os.path.exists(path):  # noqa: PTH110
        return request.by_asset(data.read_holdings, file).to_dict()
    typed = parse_pairs(holdings)
    shares = dict(zip(respelled(typed, request.market.assets), typed.values(), strict=True))
    if len(shares) < len(typed):
        raise InputError(f"An asset comes twice in {holdings!r}. Keep one.")
    return shares
