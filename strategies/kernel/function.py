"""A fitted allocation function: its weights at any input, and its chart."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError, some_of, suggest
from ...engine.constraints.limits import Limits
from ...engine.decisions.allocation import Chart
from .allowed import within
from .kernels import FittedKernel
from .samples import Samples

CHART_POINTS = 61
CHART_LINES = 7  # More could not be told apart, so the smaller holdings are drawn as one.


@dataclass(frozen=True, eq=False, repr=False)
class AllocationFunction:
    """Call it on an input, or on a table of them, for the weights. The rest of 1 is cash.

    Attributes:
        status: ``"optimal"`` if ``bound`` proves the objective to 1e-6, else ``"feasible"``.
        objective: (3.4), with the trading costs.
        bound: The dual objective (4.7). No function of this kernel has a lower objective.
        mean_return: A period, on the training samples.
        tau: The penalty that it was fitted with.
        narrow: Whether some Gaussian kernel finds most samples unlike every other.
    """

    status: Literal["optimal", "feasible"]
    objective: float
    bound: float
    mean_return: float
    tau: float
    narrow: bool
    _samples: Samples
    _limits: Limits
    _base: np.ndarray
    _kernels: list[FittedKernel]
    _kernel_of: np.ndarray
    _coefficients: np.ndarray

    @property
    def inputs(self) -> pd.DataFrame:
        """The training inputs, samples × inputs."""
        return pd.DataFrame(self._samples.inputs, columns=self._samples.names, copy=True)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The a of (4.8), g_i(x) = Σ_t a_ti K_i(x_t, x), samples × assets."""
        return pd.DataFrame(self._coefficients.T, columns=self._samples.assets, copy=True)

    @property
    def width(self) -> float | None:
        """The Gaussian kernel's σ², if there is one for all assets."""
        return self._kernels[0].width if len(self._kernels) == 1 else None

    @overload
    def __call__(self, x: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame: ...
    @overload
    def __call__(self, x: float | Sequence | np.ndarray) -> np.ndarray: ...
    def __call__(self, x: ArrayLike) -> np.ndarray | pd.Series | pd.DataFrame:
        """(n,) weights for a (d,) input, or (m, n) for (m, d). Labelled in, labelled out."""
        inputs, assets = self._as_inputs(x), self._samples.assets
        table = inputs.reshape(-1, len(self._samples.names))
        g = np.tile(self._base, (len(table), 1))
        for k, kernel in enumerate(self._kernels):
            mine = self._kernel_of == k
            g[:, mine] += kernel(table) @ self._coefficients[mine].T
        weights = np.reshape([within(row, self._limits) for row in g], g.shape)
        one = inputs.ndim < 2 and len(table) == 1
        if isinstance(x, pd.Series | pd.DataFrame):
            return pd.Series(weights[0], assets) if one else pd.DataFrame(weights, x.index, assets)
        return weights[0] if one else weights

    def chart(self, name: Hashable = None) -> Chart:
        """The weights as one input (by default the first) crosses its training range.

        The other inputs stay at their medians.
        """
        names, inputs = self._samples.names, self._samples.inputs
        name = names[0] if name is None else name
        if name not in names:
            raise InputError(f"There is no input {name!r}. {suggest(name, names)}")
        column = names.get_loc(name)
        sweep = np.linspace(inputs[:, column].min(), inputs[:, column].max(), CHART_POINTS)
        x = np.tile(np.median(inputs, axis=0), (CHART_POINTS, 1))
        x[:, column] = sweep
        weights = pd.DataFrame(100 * self(x), sweep, self._samples.assets)
        order = np.argsort(-weights.to_numpy().max(axis=0), kind="stable")
        lines = [weights.iloc[:, np.sort(order[:CHART_LINES])]]
        if len(rest := order[CHART_LINES:]):
            lines.append(weights.iloc[:, rest].sum(axis=1).rename(f"{len(rest)} more"))
        lines.append((100 - weights.sum(axis=1)).rename("cash"))
        return Chart(pd.concat(lines, axis=1), str(name), "Weight, %")

    def _as_inputs(self, x: ArrayLike) -> np.ndarray:
        names = self._samples.names
        wanted = f"Give finite numbers for the {len(names)} inputs: {some_of(names)}."
        # Labels are matched by name, unless the function was fitted without any.
        if not isinstance(names, pd.RangeIndex):
            if isinstance(x, pd.DataFrame):
                x = x.reindex(columns=names)
            elif isinstance(x, pd.Series) and len(names) > 1:
                x = x.reindex(names)
        try:
            inputs = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError(wanted) from None
        fits = inputs.shape[-1:] == (len(names),) or (len(names) == 1 and inputs.ndim < 2)
        if not fits or inputs.ndim > 2 or not np.isfinite(inputs).all():
            raise InputError(wanted)
        return inputs

    def __repr__(self) -> str:
        samples = self._samples
        return (
            f"<Allocation function from {len(samples.names)} inputs to {len(samples.assets)} "
            f"assets, {self.status} at {self.objective:.6g} on {len(samples)} samples>"
        )
