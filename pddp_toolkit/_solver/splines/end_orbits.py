"""Tables of the closed orbits along which the end nodes of a spline may move."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem

#: The rows that describe an end: its state X, the derivatives X′ and X″ with respect to its phase,
#: and a row for the phase itself.
STATE, TANGENT, CURVATURE, OWN, END_ROWS = range(5)
#: The columns of that last row. A phase is measured in samples of the table.
PHASE, PHASE_CHANGE, PHASE_CURVATURE = range(3)
# This many samples resolve the perilune of an NRHO, which passes in 1/300 of its period.
_SAMPLES = 4096
_FIXED = np.empty((0, COORDINATES))


class EndOrbit(NamedTuple):
    #: The index of the phase in θ, or None if the end does not move.
    variable: int | None
    #: The states at even phases, from one before the first to two after the last.
    states: np.ndarray


_ORBITS: WeakKeyDictionary[ScaledProblem, list[EndOrbit]] = WeakKeyDictionary()


def end_orbits(problem: ScaledProblem) -> list[EndOrbit]:
    """Return the orbit of each end. An end has one if only one periodic variable moves it."""
    problem = problem.nominal or problem
    if problem not in _ORBITS:
        _ORBITS[problem] = [_end_orbit(problem, side) for side in (0, 1)]
    return _ORBITS[problem]


def _end_orbit(problem: ScaledProblem, side: int) -> EndOrbit:
    space, fixed = problem.boundary.space, EndOrbit(None, _FIXED)
    own = range(len(space))[space.slices[side]] if len(space) else ()
    if (
        len(own) != 1
        or not space.is_periodic[own[0]]
        or (side and not problem.model.has_arrival_state)
    ):
        return fixed
    designs = np.tile(problem.boundary.design, (_SAMPLES, 1))
    fractions = np.arange(_SAMPLES) / _SAMPLES
    designs[:, own[0]] = space.lower[own[0]] + fractions * (space.upper - space.lower)[own[0]]
    days = np.full(_SAMPLES, side * problem.boundary.duration_days + problem.boundary.start_days)

    def states(rows: slice, t_days: np.ndarray) -> np.ndarray:
        found = space.end_states(side, designs[rows], t_days[rows])
        return problem.model.coordinates(found, t_days[rows])

    few = slice(None, None, _SAMPLES // 8)
    if space.is_timed(side) and not np.array_equal(
        states(few, days), states(few, fractions * days + fractions)
    ):
        return fixed
    table = states(slice(None), days)
    return EndOrbit(own[0], table[np.arange(-1, _SAMPLES + 2) % _SAMPLES])


def phase_variables(problem: ScaledProblem) -> list[int]:
    return [index for index, _ in end_orbits(problem) if index is not None]


def phases_of(problem: ScaledProblem) -> list[float]:
    space = problem.boundary.space
    return [
        0.0 if i is None else (problem.boundary.design[i] - space.lower[i]) * _per_unit(problem, i)
        for i, _ in end_orbits(problem)
    ]


def with_phases(problem: ScaledProblem, design: np.ndarray, phases: np.ndarray) -> np.ndarray:
    design = design.copy()
    for (i, _), phase in zip(end_orbits(problem), phases.tolist(), strict=True):
        if i is not None:
            design[i] = problem.boundary.space.lower[i] + phase / _per_unit(problem, i)
    return design


def _per_unit(problem: ScaledProblem, variable: int) -> float:
    return float(
        _SAMPLES / (problem.boundary.space.upper[variable] - problem.boundary.space.lower[variable])
    )


@inner
def place_end(states: np.ndarray, end: np.ndarray) -> None:
    """Fill in the end's rows at its phase, from the cubic through the four nearest samples."""
    phase = end[OWN, PHASE] - _SAMPLES * math.floor(end[OWN, PHASE] / _SAMPLES)
    k = min(max(int(phase), 0), _SAMPLES - 1)
    s = phase - k
    for i in range(COORDINATES):
        before = states[k, i]
        early = states[k + 1, i]
        late = states[k + 2, i]
        after = states[k + 3, i]
        square, cube = 0.5 * (before + late) - early, (after - before) / 6 + 0.5 * (early - late)
        slope = late - early - square - cube
        end[STATE, i] = early + s * (slope + s * (square + s * cube))
        end[TANGENT, i] = slope + s * (2.0 * square + 3.0 * s * cube)
        end[CURVATURE, i] = 2.0 * square + 6.0 * s * cube
