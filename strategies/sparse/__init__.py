"""Mean-variance with sparse partial correlations (Seki 2006)."""

from .estimator import SparseCovariance, complete_covariance
from .strategy import SparseMeanVariance

__all__ = ["SparseCovariance", "SparseMeanVariance", "complete_covariance"]
