"""Mean-variance with sparse partial correlations.

Section and equation numbers are those of Seki (2006), "On the asset allocation problem with a
sparse partial correlation matrix".
"""

from .estimator import SparseCovariance, complete_covariance
from .strategy import SparseMeanVariance

__all__ = ["SparseCovariance", "SparseMeanVariance", "complete_covariance"]
