"""What the money was worth: after inflation, and in the account's currency."""

import pandas as pd

from ...numbers.run import RunNumbers
from ...numbers.study import StudyNumbers
from ...words import money_format
from .. import drawing
from ..drawing import DATES, GREY, PER_DECISION, Style, axis
from ..panels import Section, Table, View, for_each

SECTION = Section("inflation", "Inflation and currencies")


@SECTION.panel("After inflation", "Real CAGR is the yearly growth in what the money buys.")
def real_returns(study: StudyNumbers) -> View | None:
    if study.market.inflation is None:
        return None
    table = study.table.loc[:, ["cagr", "real_cagr"]]
    table.insert(1, "inflation", (1 + table["cagr"]) / (1 + table["real_cagr"]) - 1)
    return Table(table) if table["real_cagr"].notna().any() else None


@SECTION.panel(
    "The account in today's money",
    "At the prices of the run's last date. Each sum that was paid in or taken out is restated from "
    "its own date, so a value above that line is a real gain.",
    switch="strategy",
)
def real_value(study: StudyNumbers) -> View:
    style = drawing.styles(study)

    def chart(name: str, run: RunNumbers) -> View | None:
        if run.real_account is None:
            return None
        value, paid_in = run.real_account.loc[:, "value"], run.real_account.loc[:, "paid_in"]
        lines = [
            drawing.line("Value", value, Style(style[name].colour)),
            drawing.line("Paid in", paid_in, Style(GREY), PER_DECISION),
        ]
        y = axis(format=money_format(value.max()), rangemode="tozero")
        return drawing.figure(lines, DATES, y, height=280)

    return for_each(study, chart)


def _about_rates(study: StudyNumbers) -> str:
    return f"The total return in {study.market.currency}, by where it came from. Nothing is hedged."


@SECTION.panel("What exchange rates did", _about_rates)
def exchange_rates(study: StudyNumbers) -> View | None:
    parts = {name: run.currency_gains for name, run in study.drawn.items()}
    totals = pd.Series({name: it.sum() for name, it in parts.items() if it is not None})
    if not totals.any():
        return None
    whole = study.table.loc[totals.index, "total_return"]
    columns = {"from_exchange_rates": totals, "from_the_rest": whole - totals}
    table = pd.DataFrame(columns | {"total_return": whole}).rename_axis("strategy")
    return Table(table, formats={"total_return": "+,.2%"})


@SECTION.panel("By currency", "Each exchange rate's part of the total return.", switch="strategy")
def currencies(study: StudyNumbers) -> View:
    def chart(name: str, run: RunNumbers) -> View | None:
        parts = run.currency_gains
        return None if parts is None or len(parts) < 2 else drawing.bars(parts, "currency")

    return for_each(study, chart)
