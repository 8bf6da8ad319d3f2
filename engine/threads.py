"""BLAS on one thread.

A window's matrices are too small to gain from more, and the count of threads changes the order of
sums, so a run would otherwise differ in its last digits from machine to worker.
"""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    # SciPy brings a BLAS of its own, which would escape the limit if a strategy loaded it later.
    import_module("scipy.linalg")
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only after an import."""
    return ThreadpoolController()
