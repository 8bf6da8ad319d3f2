"""An independent check of the ledger: how far vectorbt's books are from ours."""

import numpy as np

from .run import Run

TOLERANCE = 1e-9  # Two ledgers that sum in different orders agree to about 1e-13.


def disagreement(run: Run) -> float:
    """The largest relative difference between vectorbt's daily value and ours."""
    return float(np.abs(run.to_vectorbt().value().to_numpy() / run.value.to_numpy() - 1).max())
