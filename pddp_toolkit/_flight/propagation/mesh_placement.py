"""The compiled part of choosing the stage boundaries."""

import numpy as np

from pddp_toolkit._compiler.runtime.jit import ZERO, entry, inner

# Lengths are in radians of the local orbital motion, over which Φ grows by a bounded factor.
_STAGE_RADIANS = 1.0
#: The density of the boundaries is sampled at *ticks* that are this far apart.
TICK_RADIANS = 0.25
# The density is lowered where the orbital rate is over twice the least within this many ticks.
_NEIGHBOURHOOD = 16
_FEWEST_STAGES = 6


@inner
def _interpolated(x: float, xs: np.ndarray, ys: np.ndarray, i: int) -> tuple[float, int]:
    """Interpolate linearly, searching from index `i`. Also return the index for the next search."""
    while i + 2 < len(xs) and xs[i + 1] <= x:
        i += 1
    return ys[i] + (ys[i + 1] - ys[i]) * min(1.0, (x - xs[i]) / (xs[i + 1] - xs[i] + 1e-300)), i


@entry
def place_boundaries(
    fractions: np.ndarray,
    orbital_rate: np.ndarray,
    clock: np.ndarray,
    stages: int,
    work: np.ndarray,
    boundaries: np.ndarray,
) -> int:
    """Fill in the boundaries, and return the number of stages, which is chosen here if it is 0."""
    local, total = work[0], work[1]
    tick, place, last_density = clock[-1] / (len(local) - 1), ZERO, 0.0
    for i in range(len(local)):
        local[i], place = _interpolated(i * tick, clock, orbital_rate, place)
    for i in range(len(local)):
        slowest = local[i]
        for j in range(max(0, i - _NEIGHBOURHOOD), min(len(local), i + _NEIGHBOURHOOD + 1)):
            slowest = min(slowest, local[j])
        density = min(1.0, 2.0 * slowest / local[i]) ** 2
        total[i] = total[i - 1] + 0.5 * tick * (density + last_density) if i else 0.0
        last_density = density
    for i in range(len(local)):
        local[i] = i * tick
    stages = stages or max(_FEWEST_STAGES, int(total[-1] / _STAGE_RADIANS + 0.5))
    place = mark = ZERO
    for k in range(1, stages):
        time, mark = _interpolated(k / stages * total[-1], total, local, mark)
        boundaries[k], place = _interpolated(time, clock, fractions, place)
    boundaries[0], boundaries[stages] = 0.0, 1.0
    return stages
