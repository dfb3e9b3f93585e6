"""Where to put the stage boundaries."""

import numpy as np

from pddp_toolkit._flow.flight import View

# Lengths are in radians of the local orbital motion, over which Φ grows by a bounded factor.
_STAGE_RADIANS = 1.0
_TICK_RADIANS = 0.25
_NEIGHBOURS = np.arange(-16, 17)  # in ticks
_FEWEST_STAGES = 6


def pace_of(path: View, duration: float) -> np.ndarray:
    """The local orbital rate √(Σ GM/r³) in radians per flight; without bodies, the unit rate."""
    if path.pulls.shape[1] == 0:
        return np.full(len(path.fractions), duration)
    return np.asarray(np.sqrt(path.pulls.sum(axis=1) * duration**2 + 1.0))


def running_integral(values: np.ndarray, over: np.ndarray) -> np.ndarray:
    integral = np.zeros(len(over))
    ((over[1:] - over[:-1]) * (values[1:] + values[:-1]) / 2).cumsum(out=integral[1:])
    return integral


def stage_fractions(fractions: np.ndarray, pace: np.ndarray, stages: int | None) -> np.ndarray:
    """Boundaries that follow the pace, but shun close passes.

    A small change of timing moves a node at periapsis a long way round the body, which no
    linear model foresees. A stage that spans the whole pass is far better behaved.
    """
    clock = running_integral(pace, fractions)
    ticks = np.linspace(0, clock[-1], 16 + int(clock[-1] / _TICK_RADIANS))
    local = np.interp(ticks, clock, pace)
    slowest_near = local.take(_NEIGHBOURS[:, None] + np.arange(len(local)), mode="clip").min(axis=0)
    share = running_integral(np.minimum(1, 2 * slowest_near / local) ** 2, ticks)
    stages = stages or max(_FEWEST_STAGES, round(share[-1] / _STAGE_RADIANS))
    at_ticks = np.interp(np.linspace(0, share[-1], stages + 1), share, ticks)
    boundaries = np.interp(at_ticks, clock, fractions)
    boundaries[[0, -1]] = 0.0, 1.0
    return boundaries


def split_long_stages(boundaries: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The same boundaries, and more wherever a stage spans well over one natural stage."""
    counts = np.arange(len(natural))
    places = np.interp(boundaries, natural, counts)
    parts = np.floor(np.diff(places) + 0.4).astype(int)
    split = np.flatnonzero(parts > 1)
    added = [np.linspace(places[k], places[k + 1], parts[k] + 1)[1:-1] for k in split]
    return np.union1d(boundaries, np.interp(np.concatenate([[], *added]), counts, natural))
