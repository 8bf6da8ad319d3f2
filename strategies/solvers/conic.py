"""Clarabel called directly, where a pass through cvxpy would take longer than the solve."""

from typing import Any, cast

import clarabel

# Clarabel's default of 1e-8 would leave tiny weights that are too large for the engine to set to 0.
# Its gap is absolute for objectives below 1, and the kernel model multiplies its errors by K / 2τ.
TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def solve_conic(P: Any, q: Any, A: Any, b: Any, *, equalities: int = 0, cone: int = 0) -> Any:
    """Clarabel's result for  minimise ½x'Px + q'x,  given P's upper triangle and A as CSC.

    The first ``equalities`` entries of b − Ax are 0, the last ``cone`` lie in a second-order cone,
    and those between are at least 0.
    """
    api = cast(Any, clarabel)
    settings = api.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, **TIGHT}.items():
        setattr(settings, name, value)
    kinds = api.ZeroConeT, api.NonnegativeConeT, api.SecondOrderConeT
    sizes = equalities, len(b) - equalities - cone, cone
    cones = [kind(size) for kind, size in zip(kinds, sizes, strict=True) if size]
    return api.DefaultSolver(P, q, A, b, cones, settings).solve()
