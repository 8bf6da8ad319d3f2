"""Mean-variance with sparse partial correlations, after Seki (2006)."""

from .estimator import SparseCovariance as SparseCovariance
from .estimator import complete_covariance as complete_covariance
from .strategy import SparseMeanVariance as SparseMeanVariance
