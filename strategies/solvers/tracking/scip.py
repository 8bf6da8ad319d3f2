"""The paper's integer programs on SCIP: the MISOCP (31), and its three linear stand-ins.

    minimise    λ + ν
    subject to  ‖(2w, τ + x − 1)‖ ≤ τ − x + 1        w = κσ∘d                    (31a)
                ‖(2z, x − y)‖ ≤ x + y                z = μ'd,  y = λ − τ         (31b)
                ‖(2Fd, ν − 1)‖ ≤ ν + 1               F'F = Σ / (1 − η)           (31c)
                φ ≤ b,  Σb ≤ U,  b binary,  and the linear limits                (30)

Only the names are taken from SCIP. Their weights are solved again, and checked.
"""

import math
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from .cuts import Cone, add_lazily
from .polyhedron import add_polyhedron
from .problem import Effort, Problem, Solution
from .socp import fit

# SCIP meets a cone to about 1e-6 and a cut to 1e-5, so its proofs are good to this share.
SCIP_GAP = 1e-4
# The ε of each route's polyhedron. An ε of 1e-6 lowers the objective by about 1e-5.
ACCURACY = {"polyhedral": 1e-6, "polyhedral-cuts": 1e-2}


def solve_on_scip(problem: Problem, method: str, scale: float, effort: Effort) -> Solution:
    """``scale`` is a guess at the optimum. The cones are accurate only where λ and ν are near 1."""
    model, weights, chosen, traded = _names_and_limits(problem)
    cones, worst_case = _cones(model, problem, weights, math.sqrt(scale))
    model.setObjective(worst_case + problem.charge / scale * traded)
    for top, *rest in cones:
        if method == "misocp":
            model.addCons(quicksum(y * y for y in rest) <= top * top)
        elif method in ACCURACY:
            add_polyhedron(model, top, rest, ACCURACY[method])
    if method in ("polyhedral-cuts", "cuts"):
        add_lazily(model, cones)
    model.setParam("limits/gap", SCIP_GAP / 10)
    model.setParam("limits/time", min(effort.seconds_left, 1e20))
    model.setParam("limits/totalnodes", int(effort.nodes) if effort.nodes < math.inf else -1)
    names = _optimise(model, chosen)
    if names is None:
        return Solution("nothing found", nodes=model.getNTotalNodes())
    # SCIP's bound is as inexact as its constraints are, in either direction.
    bound = (model.getDualbound() - 1e-6) * scale
    return fit(problem, names).solution(bound, model.getNTotalNodes(), SCIP_GAP)


def allowed_names(problem: Problem, wanted: np.ndarray) -> np.ndarray | None:
    """Names on which the limits can be met, with many of those wanted. None if there are none."""
    model, _, chosen, _ = _names_and_limits(problem)
    worth = problem.target + np.isin(np.arange(problem.size), wanted)
    model.setObjective(_dot(worth, chosen), "maximize")
    model.setParam("limits/gap", 0.1)
    model.setParam("numerics/feastol", 1e-8)  # Clarabel must find weights on these names too.
    return _optimise(model, chosen)


def _names_and_limits(problem: Problem) -> tuple[Model, list[Any], list[Any], Any]:
    """A model with (30) and the linear limits, its φ and b, and the sum of its trades."""
    lower, upper, rows, caps, held, trade_budget = problem.constraints
    model = Model()
    model.hideOutput()
    weights = [model.addVar(lb=low, ub=high) for low, high in zip(lower, upper, strict=True)]
    chosen = [model.addVar(vtype="B") for _ in weights]
    trades = [model.addVar() for _ in weights] if problem.prices_trades else []
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(chosen) <= problem.max_names)
    for weight, flag, high in zip(weights, chosen, upper, strict=True):
        model.addCons(weight <= high * flag)
    for row, cap in zip(rows, caps, strict=True):
        model.addCons(_dot(row, weights) <= cap)
    for trade, weight, before in zip(trades, weights, held, strict=False):
        model.addCons(trade >= weight - before)
        model.addCons(trade >= before - weight)
    if trade_budget < math.inf:
        model.addCons(quicksum(trades) <= trade_budget)
    return model, weights, chosen, quicksum(trades)


def _cones(
    model: Model, problem: Problem, weights: list[Any], unit: float
) -> tuple[list[Cone], Any]:
    """The three cones as variables (y₀, y) that must have ‖y‖ ≤ y₀, and λ + ν."""

    def named(expression: Any, least: float | None = None) -> Any:
        variable = model.addVar(lb=least)
        model.addCons(variable == expression)
        return variable

    def twice(matrix: np.ndarray) -> list[Any]:
        return [named(_dot(row, weights) - row @ problem.target) for row in 2 * matrix / unit]

    tau, x, y, nu = (model.addVar() for _ in range(4))
    root = np.asarray(np.linalg.qr(problem.factor, mode="r"))  # F, in at most n rows.
    cones: list[Cone] = [
        [named(tau - x + 1, 0), *twice(np.diag(problem.radius)), named(tau + x - 1)],
        [named(x + y, 0), *twice(problem.mean[None]), named(x - y)],
        [named(nu + 1, 0), *twice(root), named(nu - 1)],
    ]
    model.addCons(x <= 1)  # (31a) says so, but not once it is relaxed.
    return cones, tau + y + nu


def _optimise(model: Model, chosen: list[Any]) -> np.ndarray | None:
    model.optimize()
    if model.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C for itself.
        raise KeyboardInterrupt
    return np.flatnonzero([model.getVal(b) > 0.5 for b in chosen]) if model.getNSols() else None


def _dot(row: np.ndarray, variables: list[Any]) -> Any:
    return quicksum(row[i] * variables[i] for i in np.flatnonzero(row))
