"""A signal's ICs, quantile returns and turnover on the standard panel, against alphalens."""

import io
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout

import numpy as np
import pandas as pd

from .datasets import standard_panel
from .harness import Options, Row, measure

HORIZONS, QUANTILES = (1, 5, 21), 5
Answer = list[np.ndarray]


def rows(options: Options) -> Iterator[Row]:
    prices = standard_panel(options)
    prices = prices.iloc[:400, :50] if options.quick else prices
    # The past year's return. alphalens drops the dates that lack the longest horizon.
    signal = (prices / prices.shift(252) - 1).iloc[252 : -max(HORIZONS)]
    ours = measure(_ours, prices, signal)
    theirs = measure(_alphalens, prices, signal, repeats=1, warm=False)
    gaps = [np.abs(a - b).max() for a, b in zip(ours.answer, theirs.answer, strict=True)]
    agreement = "ICs within {:.0e}, quantile returns {:.0e}, turnover {:.0e}".format(*gaps)
    job = f"A signal's analysis, {len(signal):,} days × {signal.shape[1]}, 3 horizons"
    yield Row(job, ours, "alphalens-reloaded", theirs, agreement)


def _ours(prices: pd.DataFrame, signal: pd.DataFrame) -> Callable[[], Answer]:
    import rollfolio as rf

    # A date on which all assets have the same signal is left out.
    feature = signal.reindex(prices.index, fill_value=0.0)

    def analyse() -> Answer:
        market = rf.Market(prices, features={"signal": feature})
        found = rf.analyse_signal(market, "signal", HORIZONS, QUANTILES, lag=0)
        return [table.to_numpy() for table in (found.ic, found.quantiles, found.turnover)]

    return analyse


def _alphalens(prices: pd.DataFrame, signal: pd.DataFrame) -> Callable[[], Answer]:
    from alphalens import performance, utils

    factor = signal.stack()

    def analyse() -> Answer:
        with redirect_stdout(io.StringIO()):
            data = utils.get_clean_factor_and_forward_returns(
                factor, prices, quantiles=QUANTILES, periods=HORIZONS, filter_zscore=None
            )
        ic = performance.factor_information_coefficient(data).dropna()
        means, _ = performance.mean_return_by_quantile(data, demeaned=False)
        groups = data["factor_quantile"]
        turnover = [
            [performance.quantile_turnover(groups, quantile, length).mean() for length in HORIZONS]
            for quantile in range(1, QUANTILES + 1)
        ]
        return [ic.to_numpy(), means.to_numpy(), np.array(turnover)]

    return analyse
