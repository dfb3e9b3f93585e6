"""Where to put the stage boundaries."""

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._flight.problem.junctions import Junctions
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


def phase_fractions(
    junctions: Junctions, fractions: np.ndarray, orbital_rate: np.ndarray, stages: int | None
) -> np.ndarray:
    """`stage_fractions` for each phase; so many `stages` are shared out, with at least one each."""
    if not len(junctions.drops):
        return stage_fractions(fractions, orbital_rate, stages)

    def of_phase(first: float, last: float, count: int | None) -> np.ndarray:
        own = np.concatenate([[first], fractions[(first < fractions) & (fractions < last)], [last]])
        rates = np.interp(own, fractions, orbital_rate) * (last - first)
        shares = stage_fractions((own - first) / (last - first), rates, count)
        return np.asarray(first + shares[:-1] * (last - first))

    meshes = [of_phase(first, last, None) for first, last in junctions.phases]
    if stages:
        counts = _shared_stages(stages, [len(mesh) for mesh in meshes])
        meshes = [of_phase(a, b, n) for (a, b), n in zip(junctions.phases, counts, strict=True)]
    return np.append(np.concatenate(meshes), 1.0)


def even_fractions(junctions: Junctions, stages: int) -> np.ndarray:
    """As many stages in each phase, as nearly as can be, and of one length within it."""
    phases = junctions.phases
    counts = _shared_stages(stages, np.ones(len(phases)))
    meshes = [np.linspace(a, b, n + 1)[:-1] for (a, b), n in zip(phases, counts, strict=True)]
    return np.append(np.concatenate(meshes), 1.0)


def _shared_stages(stages: int, weights: ArrayLike) -> list[int]:
    """One for each phase, and the rest in proportion."""
    totals = np.cumsum(weights)
    spare = np.round(totals / totals[-1] * (stages - len(totals))).astype(int)
    return [1 + int(count) for count in np.diff(spare, prepend=0)]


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
