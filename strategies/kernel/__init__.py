"""Weights as a learned function of economic indicators.

Yoshida (吉田 雅基), カーネル技法を用いた資産配分関数の構築, Kyoto University, 2009.
"""

from .fitting import fit_allocation_function
from .strategy import KernelAllocation

__all__ = ["KernelAllocation", "fit_allocation_function"]
