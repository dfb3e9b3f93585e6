"""Where to put the stage boundaries."""

import numpy as np

from pddp_toolkit._flight.propagation.flight import Outputs
from pddp_toolkit._flight.propagation.mesh_placement import TICK_RADIANS, place_boundaries


def orbital_rates(flight: Outputs, duration: float) -> np.ndarray:
    """The local orbital rate √(Σ GM/r³) in radians per flight; without bodies, the unit rate."""
    if not flight.total_pull.any():
        return np.full(len(flight.fractions), duration)
    return np.asarray(np.sqrt(flight.total_pull * duration**2 + 1.0))


def running_integral(values: np.ndarray, over: np.ndarray) -> np.ndarray:
    integral = np.zeros(len(over))
    ((over[1:] - over[:-1]) * (values[1:] + values[:-1]) / 2).cumsum(out=integral[1:])
    return integral


def stage_fractions(
    fractions: np.ndarray, orbital_rate: np.ndarray, stages: int | None
) -> np.ndarray:
    """Boundaries that follow the orbital rate, but shun close passes.

    A small change of timing moves a node at periapsis a long way round the body, which no
    linear model foresees. A stage that spans the whole pass is far better behaved.
    """
    clock = running_integral(orbital_rate, fractions)
    ticks = 16 + int(clock[-1] / TICK_RADIANS)
    boundaries = np.empty(1 + (stages or ticks))
    work = np.empty((2, ticks))
    return boundaries[
        : 1 + place_boundaries(fractions, orbital_rate, clock, stages or 0, work, boundaries)
    ]


def split_long_stages(boundaries: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The same boundaries, and more wherever a stage spans well over one natural stage."""
    counts = np.arange(len(natural))
    places = np.interp(boundaries, natural, counts)
    parts = np.floor(np.diff(places) + 0.4).astype(int)
    split = np.flatnonzero(parts > 1)
    if not len(split):
        return boundaries
    added = [np.linspace(places[k], places[k + 1], parts[k] + 1)[1:-1] for k in split]
    return np.union1d(boundaries, np.interp(np.concatenate(added), counts, natural))
