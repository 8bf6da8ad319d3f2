"""A market's classes as numbers."""

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of


def class_numbers(classes: pd.Series) -> np.ndarray:
    """(n,) each asset's class, numbered in order of name."""
    labels = classes.tolist()  # On a window's few labels, pd.factorize costs as much as the solve.
    numbers = {name: i for i, name in enumerate(sorted(dict.fromkeys(labels), key=str))}
    if any(pd.isna(name) for name in numbers):
        raise InputError(
            f"There is no class for {some_of(classes.index[classes.isna().to_numpy()])}. "
            "Give every asset one, pass no classes so that clustering finds them, or choose "
            "another graph."
        )
    return np.array([numbers[label] for label in labels])


def class_means(returns: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """(T, classes) the mean return of each class."""
    sizes = np.bincount(classes)
    sorted_returns = returns[:, np.argsort(classes, kind="stable")]
    return np.add.reduceat(sorted_returns, sizes.cumsum() - sizes, axis=1) / sizes
