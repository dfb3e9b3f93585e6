"""Choosing the weight η and the width ρ2 of each path penalty."""

from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, SMOOTHING
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import end_coasts

#: A new penalty's width, as a fraction of its constraint's scale (empirical).
FIRST_WIDTH = 0.15
#: A constraint's scale shrinks to the end orbits' clearance, down to this fraction (empirical).
LEAST_CLEARANCE = 5e-3
#: Grazing a surface for one radian of a low orbit costs this fraction of the Δv at full thrust
#: (empirical).
GRAZING_COST = 0.01
#: A stiff penalty pushes with this many times the thrust, so that no descent can cross it.
STIFF_FORCE = 30.0

_SCALES: WeakKeyDictionary[ScaledProblem, np.ndarray] = WeakKeyDictionary()


def penalty_scales(problem: ScaledProblem) -> np.ndarray:
    """Return the size of each obstacle, or the end orbits' clearance from it if that is less.

    A floor 200 km below a low orbit has the size of the planet. A penalty of that width would push
    on the whole flight, and drive it onto another route.
    """
    problem = problem.nominal or problem
    if problem not in _SCALES:
        sizes = np.array([limit.scale for limit in problem.model.limits])
        values = [coast.steps.event_values[:, 1:, 0] for coast in end_coasts(problem)]
        clearance = -np.vstack(values).min(axis=0)
        _SCALES[problem] = np.clip(np.nan_to_num(clearance), LEAST_CLEARANCE * sizes, sizes)
    return _SCALES[problem]


def with_soft_surfaces(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Penalise each body's surface weakly, since a descent otherwise seeks ever closer flybys."""
    params = params.copy()
    cost = GRAZING_COST * problem.thrust * problem.boundary.duration
    for j, (limit, scale) in enumerate(
        zip(problem.model.limits, penalty_scales(problem), strict=True)
    ):
        if limit.is_surface:
            radian = np.sqrt(limit.scale**3 / limit.gm)
            params[PENALTY_WEIGHTS][j] = cost / (scale * radian)
            params[PENALTY_WIDTHS][j] = FIRST_WIDTH * scale
    return params


def with_stiff_penalties(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Switch on the user's path penalties before a descent, so it cannot drift through them."""
    params = params.copy()
    for j, (limit, scale) in enumerate(
        zip(problem.model.limits, penalty_scales(problem), strict=True)
    ):
        if not (limit.is_surface or limit.reads_costates):
            params[PENALTY_WEIGHTS][j] = STIFF_FORCE * problem.thrust / scale
            params[PENALTY_WIDTHS][j] = FIRST_WIDTH * scale
    return params


def narrowed(
    problem: ScaledProblem, params: np.ndarray, smoothing: float, width: float
) -> np.ndarray:
    """Return the parameters at another ρ1, with each penalty `width` times as wide as its scale.

    A trajectory feels a penalty that it touches for a time proportional to √ρ2, so the weights
    change to keep the same impulse.
    """
    target, is_on = params.copy(), params[PENALTY_WEIGHTS] > 0
    target[SMOOTHING] = smoothing
    target[PENALTY_WIDTHS][is_on] = width * penalty_scales(problem)[is_on]
    target[PENALTY_WEIGHTS] *= np.sqrt(params[PENALTY_WIDTHS] / target[PENALTY_WIDTHS])
    return target
