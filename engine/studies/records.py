"""A market and a run as the contents of a file, and back. These names are the stored format."""

import dataclasses
from functools import cached_property
from typing import Any

import pandas as pd

from ...data.market import Market
from ..decisions.allocation import Chart
from ..results import run_warnings
from ..results.run import Run
from ..settings import Settings

Record = dict[str, Any]


def market_data(market: Market) -> Record:
    """What a run can see of a market: all but what is worked out again, or only for the reader."""
    given = {
        name: value
        for name, value in sorted(vars(market).items())
        if name[0] != "_" and not isinstance(getattr(Market, name, None), cached_property)
    }
    del given["notes"]
    return given | {"benchmark_quoted": market.benchmark_quoted}


def market_record(market: Market) -> Record:
    return market_data(market) | {"findings": market.findings, "notes": market.notes}


def market_from(record: Record) -> Market:
    """The market as it was: checking and aligning it again could only change it."""
    market = Market.__new__(Market)
    vars(market).update(record)
    return market


def run_record(run: Run) -> Record:
    """Every field of a run but its market, which a study holds once."""
    names = [field.name for field in dataclasses.fields(run)]
    facts = {name: getattr(run, name) for name in names if name not in ("market", "_charts")}
    tables = [name for name, fact in facts.items() if isinstance(fact, pd.DataFrame | pd.Series)]
    return {name: fact for name, fact in facts.items() if name not in tables} | {
        "settings": dataclasses.asdict(run.settings),
        "tables": {name: facts[name] for name in tables},
        "charts": {name: vars(chart) for name, chart in run.charts.items()},
    }


def run_from(record: Record, market: Market) -> Run:
    """The run, on the part of the market that it had. A field that it lacks has its default."""
    facts = dict(record)
    tables, settings = facts.pop("tables"), Settings.of(facts.pop("settings"))
    charts = {name: Chart(**chart) for name, chart in facts.pop("charts").items()}
    if "warnings" not in facts:  # Format 1 has only the log that they are drawn from.
        facts["warnings"] = tuple(run_warnings.in_log(tables["decisions"], tables["events"]))
    assets = tables["targets"].columns
    if settings.end is not None or len(assets) < len(market.assets):
        market = market.subset(assets.tolist(), end=settings.end)
    return Run(market=market, settings=settings, _charts=charts, **tables, **facts)
