"""A run in money, for an account with deposits or withdrawals."""

import numpy as np
import pandas as pd

from ...engine.results.run import Run


def account(run: Run) -> pd.DataFrame | None:
    """By date, the ``value`` and the money ``paid_in`` less that paid out. None without flows."""
    if not run.flows.any():
        return None
    return pd.DataFrame({"value": run.value, "paid_in": run.settings.capital + run.flows.cumsum()})


def _gains(run: Run) -> np.ndarray:
    """By date, all that the account has earned so far, after costs."""
    return run.value.to_numpy() - run.settings.capital - run.flows.to_numpy().cumsum()


def worst_fall(run: Run) -> float:
    """The most money lost from a peak. A withdrawal is no loss, and a deposit does not hide one."""
    gains = np.r_[0, _gains(run)]
    return float(np.max(np.maximum.accumulate(gains) - gains))


def money_sources(run: Run) -> pd.Series:
    """The account's gain as a sum: its "holdings", the interest on "cash", and each charge."""
    charges = run.charges.sum().rename({"commission": "costs"})
    others = pd.concat([pd.Series({"cash": run.interest.sum()}), 0 - charges])
    return pd.concat([pd.Series({"holdings": _gains(run)[-1] - others.sum()}), others])
