"""The kernels (2.3) and (2.4), and how a choice of kernel is fitted to training inputs."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...data.errors import InputError
from ...data.parameters import check_choice, check_count, check_number, check_switch

KernelFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (m, d), (T, d) → (m, T)

Kind = str | KernelFunction

WIDTHS = ("norm", "median")
# A spread below this share of an input's size is the rounding error of a constant.
ROUNDING = 1e-10
# A kernel computed in single precision, or through ‖x‖² − 2x'z + ‖z‖², is still right to this
# share of its matrix's trace.
ASYMMETRY = 1e-7


def varies(inputs: np.ndarray) -> np.ndarray:
    """(d,) whether each column of (T, d) inputs takes more than one value."""
    return np.ptp(inputs, axis=0) > ROUNDING * np.abs(inputs).max(axis=0)


def squared_distances(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    total = np.zeros((len(x), len(z)))
    for of_x, of_z in zip(x.T, z.T, strict=True):
        total += np.subtract.outer(of_x, of_z) ** 2
    return total


def gaussian(x: np.ndarray, z: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-squared_distances(x, z) / width)  # (2.4)


def polynomial(x: np.ndarray, z: np.ndarray, offset: float, degree: int) -> np.ndarray:
    return (x @ z.T + offset) ** degree  # (2.3)


@dataclass(frozen=True, eq=False)
class FittedKernel:
    """A kernel between any input and the T training inputs, on some of the columns.

    Attributes:
        centre, scale: What is taken from those columns, and what they are then divided by.
        training: (T, columns) the training inputs, so treated.
        width: A Gaussian kernel's σ².
    """

    columns: list[int]
    centre: np.ndarray | float
    scale: np.ndarray | float
    training: np.ndarray
    kernel: KernelFunction
    width: float | None

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """(m, T) K(x, x_t) for (m, d) inputs."""
        x = (inputs[:, self.columns] - self.centre) / self.scale
        matrix = np.asarray(self.kernel(x, self.training), dtype=float)
        if matrix.shape != (len(x), len(self.training)):
            raise InputError(
                f"The kernel returned the shape {matrix.shape} for {len(x)} and "
                f"{len(self.training)} inputs. Return a matrix, with a value for each pair."
            )
        if not np.isfinite(matrix).all():
            raise InputError("The kernel's values are not all finite. Try standardise=True.")
        return matrix


@dataclass(frozen=True)
class Kernel:
    """A user's choice of kernel. ``KernelAllocation`` explains the fields.

    ``stretch`` multiplies the width, which lets validation try multiples of the median.
    """

    kind: Kind | Mapping[Hashable, Kind]
    width: float | str
    degree: int
    offset: float
    standardise: bool
    stretch: float = 1.0

    def __post_init__(self) -> None:
        kinds = list(self.kind.values()) if isinstance(self.kind, Mapping) else [self.kind]
        for kind in kinds:
            if not callable(kind):
                check_choice("kernel", kind, ("gaussian", "polynomial"))
        if isinstance(self.width, str):
            check_choice("width", self.width, WIDTHS)
        else:
            check_number("width", self.width, above=0)
        check_count("degree", self.degree)
        check_number("offset", self.offset, at_least=0)
        if "gaussian" not in kinds and self.width != "norm":
            raise InputError("Only the Gaussian kernel has a width. Leave width out.")
        if "polynomial" not in kinds and (self.degree, self.offset) != (2, 1.0):
            raise InputError("Only the polynomial kernel has degree and offset. Leave them out.")
        check_switch("standardise", self.standardise)

    def fitted(
        self, kind: Kind, inputs: np.ndarray, columns: list[int]
    ) -> tuple[FittedKernel, np.ndarray]:
        """One of its kinds on these columns of (T, d) training inputs, and its matrix there."""
        x, centre, scale, width = inputs[:, columns], 0.0, 1.0, None
        if self.standardise:  # A constant column teaches nothing, so it is ignored for good.
            centre, scale = x.mean(axis=0), np.where(varies(x), x.std(axis=0), np.inf)
            x = (x - centre) / scale
        if callable(kind):
            function = kind
        elif kind == "polynomial":
            function = partial(polynomial, offset=self.offset, degree=self.degree)
        else:
            width = self.stretch * self._width(x)
            function = partial(gaussian, width=width)
        fitted = FittedKernel(columns, centre, scale, x, function, width)
        return fitted, _checked(fitted(inputs)) if callable(kind) else fitted(inputs)

    def _width(self, x: np.ndarray) -> float:
        """Any width serves for inputs that never change."""
        if self.width == "norm":
            return float(np.linalg.norm(x, axis=1).mean()) or 1.0
        if self.width == "median":  # Among distinct inputs: a slow indicator repeats itself.
            distances = squared_distances(x, x)
            return float(np.median(distances[distances > 0])) if distances.any() else 1.0
        return float(self.width)


def _checked(gram: np.ndarray) -> np.ndarray:
    """A user's matrix, if it is a kernel's. The problem would otherwise not be convex."""
    symmetric, slack = (gram + gram.T) / 2, ASYMMETRY * np.trace(gram)
    if np.abs(gram - symmetric).max() > slack or np.linalg.eigvalsh(symmetric)[0] <= -slack:
        raise InputError(
            "The kernel's matrix must be symmetric, positive semidefinite and not all zero. "
            "Use a kernel that is an inner product of features."
        )
    return symmetric
