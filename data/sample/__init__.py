"""The real prices that ship with the package."""

from importlib.resources import files

import pandas as pd

from ..market import Market

NOTES = (
    "Stock and index prices come from skfolio's datasets (BSD-3-Clause), which its authors offer "
    "for tests and examples only, not for trading or commercial use.",
    "All 20 stocks are survivors, and their prices include dividends while the S&P 500's do not. "
    "Both flatter every strategy against the index.",
    "USD/JPY is derived from the European Central Bank's euro reference rates.",
)


def sample_market() -> Market:
    """20 large US stocks, daily from 1999 to 2022, with sectors, the S&P 500 and USD/JPY.

    For trying things out only: see the market's ``notes``.
    """
    folder = files(__name__)
    with (folder / "prices.csv.gz").open("rb") as file:
        table = pd.read_csv(file, compression="gzip", index_col=0, parse_dates=True)
    with (folder / "sectors.csv").open("rb") as file:
        sectors = pd.read_csv(file, index_col=0).iloc[:, 0]
    market = Market(
        table.loc[:, sectors.index.tolist()],
        benchmark=table.loc[:, "S&P 500"],
        indicators=table.loc[:, ["USDJPY"]],
        classes=sectors,
    )
    market.notes = NOTES
    return market
