"""A market and a run as the contents of a file, and back. The keys are the stored format."""

import dataclasses
from functools import cached_property
from typing import Any

import pandas as pd

from ...data.checks import Finding, as_table
from ...data.market import Market
from ..decisions.allocation import Chart
from ..results.run import Run
from ..settings import Settings

Record = dict[str, Any]


def market_data(market: Market) -> Record:
    """The data that a run's results depend on: no cached tables, findings or notes."""
    given = {
        name: value
        for name, value in sorted(vars(market).items())
        if name[0] != "_" and not isinstance(getattr(Market, name, None), cached_property)
    }
    del given["notes"]
    return given


def market_record(market: Market) -> Record:
    """The data and the remarks. ``log`` has the findings that the prices alone would not give."""
    log = as_table(market._log)
    return market_data(market) | {"findings": market.findings, "notes": market.notes, "log": log}


def market_from(record: Record) -> Market:
    """The market exactly as it was stored. It is not validated or aligned a second time."""
    market = Market.__new__(Market)
    vars(market).update(record)
    market._log = [Finding(*row) for row in vars(market).pop("log").itertuples(index=False)]
    return market


def run_record(run: Run) -> Record:
    """Every field of a run but its market, which a study stores once for all its runs."""
    names = [field.name for field in dataclasses.fields(run)]
    facts = {name: getattr(run, name) for name in names if name not in ("market", "_charts")}
    tables = [name for name, fact in facts.items() if isinstance(fact, pd.DataFrame | pd.Series)]
    return {name: fact for name, fact in facts.items() if name not in tables} | {
        "settings": dataclasses.asdict(run.settings),
        "tables": {name: facts[name] for name in tables},
        "charts": {name: vars(chart) for name, chart in run.charts.items()},
    }


def run_from(record: Record, market: Market) -> Run:
    """The run, on the assets and dates of the study's market that it used."""
    facts = dict(record)
    tables, settings = facts.pop("tables"), Settings.of(facts.pop("settings"))
    charts = {name: Chart(**chart) for name, chart in facts.pop("charts").items()}
    assets = tables["targets"].columns
    if settings.end is not None or len(assets) < len(market.assets):
        market = market.subset(assets.tolist(), end=settings.end)
    return Run(market=market, settings=settings, _charts=charts, **tables, **facts)
