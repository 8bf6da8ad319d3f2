"""The point of a frontier that maximises (μ'x − r) / √(x'Cx)."""

import numpy as np

from .parametric import Path


def tangency(path: Path, excess: np.ndarray) -> np.ndarray | None:
    """(k,) weights on the path's assets, given their μ − r. None if the ratio rises for ever.

    On a piece x + t·d the excess return is a + e·t and the variance V + 2b·t + c·t². The condition
    r = E − 2V / V′(E) is then linear in t:  (c·a − e·b) t = e·V − a·b.
    """
    corners, block = path.corners, path.block
    directions = np.vstack([np.diff(corners, axis=0), path.ray])
    a, e = corners @ excess, directions @ excess
    variance = np.einsum("ki,ki->k", corners @ block, corners)
    b, c = (np.einsum("ki,ki->k", directions @ block, other) for other in (corners, directions))
    rising, turning = e * variance - a * b, c * a - e * b

    # The ratio rises along the frontier and then falls, so its peak is on the first piece that
    # does not rise all the way.
    for piece, (slope, bend) in enumerate(zip(rising, turning, strict=True)):
        is_ray = piece == len(corners) - 1
        if slope <= 0 and (a[piece] > 0 or is_ray):
            return corners[piece]
        if slope > 0 and bend > (0 if is_ray else slope):
            return corners[piece] + slope / bend * directions[piece]
    return None
