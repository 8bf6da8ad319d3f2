"""The completed covariance as an estimator: steps 1 to 3 of §3."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError, some_of, suggest
from ...data.market import Market
from ...data.parameters import check_choice, check_count, check_number
from ...engine.constraints.mandate import Mandate
from ...engine.decisions.window import Window
from ...engine.errors import Infeasible
from ...engine.risk.covariance import Dense, Risk, Sampled
from ...engine.risk.given import as_covariance
from ..estimates.models import Covariance, check_model, fit_model
from ..estimates.weighted import EWMA
from ..requirements import finite_table

if TYPE_CHECKING:
    from .chordal import ChordalGraph
    from .completion import Completion

Graph = str | Sequence[Sequence[Hashable]]
SETTINGS = ("bandwidth", "threshold", "density")
NO_EFFECT = "{} has no effect on this type of graph. Leave it out."


class Traits(NamedTuple):
    """The parameters that a type of graph reads, and how to make its cliques smaller."""

    parameters: tuple[str, ...]
    advice: str


THRESHOLDED = Traits(("threshold", "density"), "raise threshold or lower density")
BANDED = Traits(("bandwidth", "density"), "lower bandwidth or density")
OWN_EDGES = Traits((), "give fewer edges")
# The paper's types 1 to 6.
TYPES = {
    "partial-correlation": THRESHOLDED,
    "correlation": THRESHOLDED,
    "class": Traits((), "split the largest class or choose 'class-band'"),
    "linked-class": THRESHOLDED._replace(advice="link fewer classes or split the largest"),
    "band": BANDED,
    "class-band": BANDED,
}


@dataclass(frozen=True)
class SparseCovariance:
    """The covariance that equals an estimate on a graph, and whose inverse is zero off it.

    Pass it as ``covariance=`` to a mean-variance strategy. ``SparseMeanVariance`` explains the
    parameters; one that the graph does not read is refused. Called on a window, it returns what
    ``complete_covariance`` does.
    """

    graph: Graph = "class-band"
    bandwidth: int | None = None
    threshold: float | None = None
    density: float | None = None
    _: KW_ONLY
    covariance: Covariance = "sample"

    def __post_init__(self) -> None:
        check_model(self.covariance)
        object.__setattr__(self, "graph", checked_graph(self.graph, vars(self)))
        for name in without_effect(self.graph, vars(self)):
            raise InputError(NO_EFFECT.format(name))

    def check(self, market: Market, mandate: Mandate) -> None:
        from .graphs import class_numbers

        if check := getattr(self.covariance, "check", None):
            check(market, mandate)
        if not isinstance(self.graph, str):
            for asset in (asset for pair in self.graph for asset in pair):
                if asset not in market.assets:
                    hint = suggest(asset, market.assets)
                    raise InputError(f"graph: there is no asset {asset!r}. {hint}")
        elif "class" in self.graph and market.classes is not None:
            class_numbers(market.classes)

    def __call__(self, window: Window) -> Completion:
        from .completion import complete

        risk, _ = fit_model(self.covariance, window)
        graph, advice = self._chordal_graph(risk, window), _traits(self.graph).advice
        if self._lacks_rank and (problem := _too_large(graph, len(window.values), advice)):
            raise Infeasible(problem)
        completion = complete(risk, graph)
        completion.warning = risk.warning
        return completion

    @property
    def _lacks_rank(self) -> bool:
        """Whether the estimate is singular on any set of as many assets as there are rows."""
        return self.covariance in ("sample", "ewma") or isinstance(self.covariance, EWMA)

    def _chordal_graph(self, risk: Risk, window: Window) -> ChordalGraph:
        from . import graphs
        from .chordal import extend

        rows, n = window.values.shape
        everyone = groups = np.arange(n)
        if not isinstance(self.graph, str):
            names = [asset for pair in self.graph for asset in pair]
            pairs = window.assets.get_indexer(pd.Index(names)).reshape(-1, 2)
            return extend(pairs[(pairs >= 0).all(axis=1)], groups)
        if "class" in self.graph:
            groups = graphs.classes_of(window)
        match self.graph:
            case "partial-correlation":  # (3.2)
                strength = np.abs(self._partial(risk.block(everyone), rows, "assets"))
            case "correlation":  # (3.3)
                strength = np.abs(graphs.correlations(risk.block(everyone)))
            case "class":  # (3.4)
                return extend(np.empty((0, 2), dtype=int), groups)
            case "linked-class":  # (3.5)
                means = np.eye(groups.max() + 1)[:, groups] / np.bincount(groups)[:, None]
                strength = self._partial(risk.times(everyone, means) @ means.T, rows, "classes")
            case _:  # (3.6) and (3.7)
                order = np.argsort(groups, kind="stable")
                return graphs.banded(order, rows, self.bandwidth, self.density)
        return graphs.thresholded(strength, groups, rows, self.threshold, self.density)

    def _partial(self, C: np.ndarray, rows: int, of: str) -> np.ndarray:
        from .graphs import partial_correlations

        if self._lacks_rank and rows <= len(C):
            raise Infeasible(
                f"Partial correlations of {len(C)} {of} need more than {len(C)} rows, and the "
                f'window has {rows}. Use a longer window, another graph or covariance="factor".'
            )
        return partial_correlations(C)


def complete_covariance(
    returns: ArrayLike | None = None,
    edges: Iterable[Sequence[int]] = (),
    *,
    covariance: ArrayLike | None = None,
) -> Completion:
    """The covariance V of largest determinant that equals an estimate on the given edges.

    A graph that is not chordal is first extended by minimum degree.

    Args:
        returns: (T, n), an array or a DataFrame. Their covariance, divided by T, is the estimate.
        edges: Pairs of column positions.
        covariance: (n, n) an estimate of your own, in place of the returns.

    Returns:
        V, with ``.precision`` (V⁻¹ in scipy.sparse), ``.cliques``, ``.shrinkage``, ``.details``
        and ``V @ x``. ``np.asarray(V)`` makes it dense.
    """
    from .chordal import extend
    from .completion import complete

    if (returns is None) == (covariance is None):
        raise InputError("Give complete_covariance either returns or a covariance.")
    table = finite_table("returns", returns) if covariance is None else pd.DataFrame(covariance)
    graph = extend(_positions(edges, table.shape[1]), np.arange(table.shape[1]))
    if covariance is not None:
        return complete(Dense(as_covariance(covariance, table.columns)), graph)
    if problem := _too_large(graph, len(table), OWN_EDGES.advice):
        raise InputError(problem)
    return complete(Sampled(table.to_numpy()), graph)


def checked_graph(graph: object, settings: Mapping[str, object]) -> Graph:
    """The graph as a name or as pairs, once it and its SETTINGS are found valid."""
    bandwidth, threshold, density = (settings[name] for name in SETTINGS)
    if bandwidth is not None:
        check_count("bandwidth", bandwidth, at_least=0)
    if threshold is not None:
        check_number("threshold", threshold, at_least=0, at_most=1)
    if density is not None:
        check_number("density", density, above=0, at_most=1)
    if not isinstance(graph, str):
        return _pairs(graph, "graph", "assets")
    check_choice("graph", graph, TYPES)
    return graph


def without_effect(graph: Graph, settings: Mapping[str, object]) -> list[str]:
    """The SETTINGS that are given, and that this type of graph does not read."""
    read = _traits(graph).parameters
    return [name for name in SETTINGS if name not in read and settings[name] is not None]


def _traits(graph: Graph) -> Traits:
    return TYPES[graph] if isinstance(graph, str) else OWN_EDGES


def _too_large(graph: ChordalGraph, rows: int, advice: str) -> str | None:
    if graph.largest_clique < rows:
        return None
    return (
        f"The graph has a clique of {graph.largest_clique} assets, whose covariance needs more "
        f"rows than the {rows} given. Use a longer window, or {advice}."
    )


def _pairs(edges: object, name: str, of: str) -> tuple[tuple[Hashable, ...], ...]:
    pairs = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        pair = tuple(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else ()
        if len(pair) != 2 or not all(isinstance(end, Hashable) for end in pair):
            raise InputError(f"{name} must list pairs of {of}, and {edge!r} is not one.")
        pairs.append(pair)
    return tuple(pairs)


def _positions(edges: object, n: int) -> np.ndarray:
    pairs = _pairs(edges.tolist() if isinstance(edges, np.ndarray) else edges, "edges", "positions")
    for pair in pairs:
        if not all(isinstance(end, int | np.integer) and 0 <= end < n for end in pair):
            raise InputError(
                f"edges: ({some_of(pair)}) is not a pair of column positions from 0 to {n - 1}."
            )
    return np.array(pairs, dtype=int).reshape(-1, 2)
