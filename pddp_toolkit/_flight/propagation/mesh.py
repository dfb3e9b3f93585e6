"""The choice of the stage boundaries."""

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._flight.problem.junctions import Junctions
from pddp_toolkit._flight.propagation.flight import Outputs
from pddp_toolkit._flight.propagation.mesh_placement import TICK_RADIANS, place_boundaries


def orbital_rates(flight: Outputs, duration: float) -> np.ndarray:
    """Return the orbital rate √(Σ GM/r³) in radians per flight, or the unit rate without bodies."""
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
    """Return boundaries that follow the orbital rate, but avoid close passes.

    A small change of timing moves a node at periapsis a long way around the body, which no linear
    model predicts. A stage that spans the whole pass is far better behaved.
    """
    clock = running_integral(orbital_rate, fractions)
    ticks = 16 + int(clock[-1] / TICK_RADIANS)
    boundaries = np.empty(1 + (stages or ticks))
    work = np.empty((2, ticks))
    return boundaries[
        : 1 + place_boundaries(fractions, orbital_rate, clock, stages or 0, work, boundaries)
    ]


def phase_fractions(
    junctions: Junctions, fractions: np.ndarray, orbital_rate: np.ndarray, stages: int | None
) -> np.ndarray:
    """Apply `stage_fractions` to each leg. Given `stages` are divided among the legs."""
    if not len(junctions.drops):
        return stage_fractions(fractions, orbital_rate, stages)

    def of_leg(first: float, last: float, count: int | None) -> np.ndarray:
        own = np.concatenate([[first], fractions[(first < fractions) & (fractions < last)], [last]])
        rates = np.interp(own, fractions, orbital_rate) * (last - first)
        mesh = stage_fractions((own - first) / (last - first), rates, count)
        return np.asarray(first + mesh[:-1] * (last - first))

    meshes = [of_leg(first, last, None) for first, last in junctions.phases]
    if stages:
        counts = _divided_stages(stages, [len(mesh) for mesh in meshes])
        meshes = [of_leg(a, b, n) for (a, b), n in zip(junctions.phases, counts, strict=True)]
    return np.append(np.concatenate(meshes), 1.0)


def even_fractions(junctions: Junctions, stages: int) -> np.ndarray:
    """Divide the stages equally among the legs, and space them evenly in time within each."""
    phases = junctions.phases
    counts = _divided_stages(stages, np.ones(len(phases)))
    meshes = [np.linspace(a, b, n + 1)[:-1] for (a, b), n in zip(phases, counts, strict=True)]
    return np.append(np.concatenate(meshes), 1.0)


def _divided_stages(stages: int, weights: ArrayLike) -> list[int]:
    """Give each leg one stage, and divide the rest in proportion to the weights."""
    totals = np.cumsum(weights)
    spare = np.round(totals / totals[-1] * (stages - len(totals))).astype(int)
    return [1 + int(count) for count in np.diff(spare, prepend=0)]


def split_long_stages(boundaries: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """Add boundaries wherever a stage spans well over one stage of the `natural` mesh."""
    counts = np.arange(len(natural))
    places = np.interp(boundaries, natural, counts)
    parts = np.floor(np.diff(places) + 0.4).astype(int)
    split = np.flatnonzero(parts > 1)
    if not len(split):
        return boundaries
    added = [np.linspace(places[k], places[k + 1], parts[k] + 1)[1:-1] for k in split]
    return np.union1d(boundaries, np.interp(np.concatenate(added), counts, natural))
