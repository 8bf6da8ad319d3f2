"""Mean-variance portfolios, by the Goldfarb-Idnani method and its parametric form."""

from .frontier import efficient_frontier, market_frontier
from .satisficing import Satisficing
from .strategy import Markowitz

__all__ = ["Markowitz", "Satisficing", "efficient_frontier", "market_frontier"]
