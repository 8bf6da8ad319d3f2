"""What is too small to count, and what is large enough for a warning."""

import numpy as np

# A trade below this share of the portfolio is rounding error, not an order.
NOISE = 1e-12
# Warn when more than this share of the portfolio is not where the targets put it.
MATERIAL = 0.01
# Warn when a deposit or the first decision waits longer than this. A monthly schedule never does.
LONG_WAIT = np.timedelta64(45, "D")
# An account may be overdrawn for this long while it waits for a market to open.
SETTLEMENT = np.timedelta64(7, "D")
