"""How an indicator moves from row to row, for whatever uses it as a factor."""

import numpy as np
import pandas as pd


def moves(indicator: pd.Series) -> tuple[str, pd.Series]:
    """The kind of move that suits an indicator, and that move on each row.

    A factor's returns change sign and have little memory. They are moves already, and are taken
    "as given". A positive level moves by its "relative change", and any other by its "change".
    """
    is_new = indicator.notna() & (indicator.diff() != 0)
    values = indicator.loc[is_new].to_numpy()
    signed = len(values) > 1 and values.min() < 0 < values.max()
    if signed and np.diff(values).var() > values.var():  # An autocorrelation below a half.
        # A series that is less frequent than the rows repeats its last return, which counts once.
        is_slow = 2 * len(values) < indicator.count()
        return "as given", indicator.mask(indicator.diff() == 0, 0) if is_slow else indicator
    if (values > 0).all():
        return "relative change", indicator / indicator.shift() - 1
    return "change", indicator.diff()
