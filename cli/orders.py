"""``rollfolio orders``: from today's holdings to the next order list."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import engine
from ..data.errors import InputError, some_of
from . import guard, terminal
from .flags import DATA, MANDATE, SETTINGS, STRATEGY, StudyFile, only, with_flags
from .holdings import Holdings, shares_of
from .request import AMPLE, Request

TERMS = ("window", "cost_bps", "fee", "lot", "band")
COLUMNS = {
    "shares": ("Shares", "+,.10g"),
    "price": ("Price", ",.6g"),
    "value": ("Value", "+,.2f"),
    "cost": ("Cost", ",.2f"),
    "shares_after": ("Shares after", ",.10g"),
    "target": ("Target", ".1%"),
    "weight_after": ("Weight after", ".1%"),
}


@with_flags(*STRATEGY, *only(SETTINGS, *TERMS, "end"), *MANDATE, *DATA)
def orders(
    request: Request,
    cash: Annotated[float, typer.Option(metavar="MONEY", help="The cash held now.")],
    study: StudyFile = None,
    holdings: Holdings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the orders to this CSV file.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace that file even if it is no list of orders.")
    ] = False,
) -> None:
    """List the orders from your holdings to a strategy's targets.

    They are priced at the last row of the data, and affordable there after costs and fees.
    """
    from ..data.writing import write_csv

    if request.data.get("returns"):
        raise InputError("Orders need the prices of shares, which returns lack. Give prices.")
    strategy, settings = _one_strategy(request), _settings(request)
    shares, whole = shares_of(holdings, request), request.market
    if out is not None:
        guard.check(out, overwrite, _lists_orders)
    market = whole.subset(end=settings.end)
    if len(market.dates) < len(whole.dates):
        terminal.warn(f"end is {settings.end}, so these orders are not at the latest prices.")
    terms = {name: getattr(settings, name) for name in TERMS}
    table = engine.orders(market, strategy, shares, cash, mandate=settings.mandate, **terms)
    _show(table)
    if out is not None:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_csv(table, out)
        terminal.say(f"The orders are in {out}")


def _lists_orders(path: Path) -> bool:
    return guard.opening(path).startswith(f"asset,{','.join(COLUMNS)}\r\n".encode())


def _one_strategy(request: Request) -> Any:
    if len(request.strategies) != 1:
        choices = some_of(request.strategies) or "such as markowitz"
        raise InputError(f"Orders follow one strategy. Name it with --strategy ({choices}).")
    (strategy,) = request.strategies.values()
    varied = request.grid.keys() & {*TERMS, *(flag.key for flag in MANDATE)}
    if varied or isinstance(strategy, engine.Grid):
        raise InputError(
            "Orders follow one variant, not a grid. Give one value for each of its keys."
        )
    return strategy


def _settings(request: Request) -> Any:
    """The holdings and cash take the place of the capital, so no fee is too large for it."""
    return replace(request, settings=request.settings | {"capital": AMPLE}).checked_settings()


def _show(table: Any) -> None:
    facts = table.attrs
    terminal.say(f"At the closes of {facts['date']:%Y-%m-%d} (decision: {facts['status']})")
    if table.empty:
        terminal.say("There is nothing to trade.")
    else:
        rows = [
            [asset, *(format(row[column], form) for column, (_, form) in COLUMNS.items())]
            for asset, row in table.iterrows()
        ]
        terminal.table(["Asset", *(heading for heading, _ in COLUMNS.values())], rows)
    terminal.say(f"Cash afterwards: {facts['cash']:,.2f}")
    if facts["warning"]:
        terminal.warn(facts["warning"])
    if facts["unpriced"]:
        terminal.warn(f"Not traded, for lack of a price that day: {some_of(facts['unpriced'])}.")
