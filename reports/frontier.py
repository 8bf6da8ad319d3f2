"""An efficient frontier as a page of its own."""

from pathlib import Path

import pandas as pd

from .export import replacing


def write_frontier(table: pd.DataFrame, assets: pd.DataFrame, path: str | Path) -> None:
    """Write a frontier's page: one file that needs no network.

    Args:
        table: A row a portfolio: yearly ``return`` and ``volatility``, then a weight an asset.
        assets: A row an asset: its yearly ``return`` and ``volatility``.
    """
    with replacing(Path(path)) as file:
        page = f'<!doctype html><meta charset="utf-8">{table.to_html()}{assets.to_html()}'
        file.write(page.encode())
