"""Ben-Tal and Nemirovski's polyhedron around the cone ‖y‖ ≤ t: the paper's section 2.

A tower of k − 1 three-dimensional cones pairs up the k values, and each is replaced by (5), which
folds the plane α times. Every point of the cone lies in the polyhedron, and every point of the
polyhedron has ‖y‖ ≤ (1 + ε)t, with ε = Π 1/cos(π/2^(α+1)) − 1 over the tower's levels.
"""

import math
from collections.abc import Sequence
from itertools import count

from pyscipopt import Expr, Model


def error(values: int, depth: int) -> float:
    """ε for a cone over so many values, with α = ``depth`` on every level."""
    return math.cos(math.pi / 2 ** (depth + 1)) ** -math.ceil(math.log2(values)) - 1


def depth_for(values: int, accuracy: float) -> int:
    """The least α whose ε is within ``accuracy``."""
    return next(depth for depth in count(1) if error(values, depth) <= accuracy)


def add_polyhedron(model: Model, top: Expr, values: Sequence[Expr], depth: int) -> None:
    """Constrain linear expressions so that ‖values‖ ≤ (1 + ε) · top."""
    level = list(values)
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        unpaired = level[-1:] if len(level) % 2 else []
        level = [_folded(model, first, second, depth) for first, second in pairs] + unpaired
    model.addCons(level[0] <= top)


def _folded(model: Model, first: Expr, second: Expr, depth: int) -> Expr:
    """(5): a variable that stands for ‖(first, second)‖."""
    along, across = _magnitude(model, first), _magnitude(model, second)
    for j in range(1, depth + 1):
        angle = math.pi / 2 ** (j + 1)
        turned = model.addVar()
        model.addCons(turned == math.cos(angle) * along + math.sin(angle) * across)
        across = _magnitude(model, math.cos(angle) * across - math.sin(angle) * along)
        along = turned
    model.addCons(across <= math.tan(math.pi / 2 ** (depth + 1)) * along)
    return along


def _magnitude(model: Model, value: Expr) -> Expr:
    above = model.addVar()
    model.addCons(above >= value)
    model.addCons(above >= -value)
    return above
