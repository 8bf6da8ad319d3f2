"""A market and a run as the contents of a file, and back. These names are the stored format."""

import dataclasses
from typing import Any

from ...data.market import Market
from ..allocation import Chart
from ..run import Run
from ..settings import Settings

# What a run can see of a market. Its findings and notes are only for the reader.
DATA = (
    *("prices", "benchmark", "indicators", "classes", "membership"),
    *("cash_rate", "periods_per_year"),
)
TABLES = (
    *("accounts", "targets", "positions", "trades"),
    *("turnover", "decisions", "details", "events"),
)


def market_data(market: Market) -> dict[str, Any]:
    return {name: getattr(market, name) for name in DATA}


def market_record(market: Market) -> dict[str, Any]:
    return market_data(market) | {"findings": market.findings, "notes": market.notes}


def market_from(record: dict[str, Any]) -> Market:
    """The market as it was: checking and aligning it again could only change it."""
    market = Market.__new__(Market)
    vars(market).update(record)
    return market


def run_record(run: Run) -> dict[str, Any]:
    """All of a run but its market, which a study holds once."""
    return {
        "strategy": run.strategy,
        "status": run.status,
        "settings": dataclasses.asdict(run.settings),
        "tables": {name: getattr(run, name) for name in TABLES},
        "charts": {name: vars(chart) for name, chart in run.charts.items()},
    }


def run_from(record: dict[str, Any], market: Market) -> Run:
    """The run, on the part of the study's market that it had."""
    settings, assets = Settings.of(record["settings"]), record["tables"]["targets"].columns
    if settings.end is not None or len(assets) < len(market.assets):
        market = market.subset(assets.tolist(), end=settings.end)
    return Run(
        market=market,
        settings=settings,
        strategy=record["strategy"],
        status=record["status"],
        _charts={name: Chart(**chart) for name, chart in record["charts"].items()},
        **record["tables"],
    )
