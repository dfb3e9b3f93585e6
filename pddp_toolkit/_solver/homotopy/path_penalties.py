"""Parameters with path penalties of a chosen weight η and width ρ2."""

from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, SMOOTHING
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import end_coasts

FIRST_WIDTH = 0.15
#: A constraint's scale shrinks to the room that the end orbits have, down to this share.
LEAST_ROOM = 5e-3
#: Grazing a surface for one radian of a low orbit costs this share of all the thrust.
GRAZING_PRICE = 0.01
#: A stiff penalty pushes with this many times the thrust, so that no descent can cross it.
STIFF_FORCE = 30.0

_SCALES: WeakKeyDictionary[ScaledProblem, np.ndarray] = WeakKeyDictionary()


def penalty_scales(problem: ScaledProblem) -> np.ndarray:
    """The size of each obstacle, or the room that the end orbits have beside it, if that is less.

    A floor 200 km below a low orbit has the size of the planet. A penalty of that width would push
    on the whole flight, and drive it onto another route.
    """
    problem = problem.nominal or problem
    if problem not in _SCALES:
        sizes = np.array([limit.scale for limit in problem.model.limits])
        values = [coast.steps.event_values[:, 1:, 0] for coast in end_coasts(problem)]
        room = -np.vstack(values).min(axis=0)
        _SCALES[problem] = np.clip(np.nan_to_num(room), LEAST_ROOM * sizes, sizes)
    return _SCALES[problem]


def with_soft_surfaces(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Cushion each body, since a descent otherwise dives for ever closer flybys."""
    params = params.copy()
    price = GRAZING_PRICE * problem.thrust * problem.boundary.duration
    for j, (limit, scale) in enumerate(
        zip(problem.model.limits, penalty_scales(problem), strict=True)
    ):
        if limit.is_surface:
            radian = np.sqrt(limit.scale**3 / limit.gm)
            params[PENALTY_WEIGHTS][j] = price / (scale * radian)
            params[PENALTY_WIDTHS][j] = FIRST_WIDTH * scale
    return params


def with_stiff_penalties(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Put up the user's path penalties before a descent, so that it cannot drift through them."""
    params = params.copy()
    for j, (limit, scale) in enumerate(
        zip(problem.model.limits, penalty_scales(problem), strict=True)
    ):
        if not (limit.is_surface or limit.reads_costates):
            params[PENALTY_WEIGHTS][j] = STIFF_FORCE * problem.thrust / scale
            params[PENALTY_WIDTHS][j] = FIRST_WIDTH * scale
    return params


def narrowed(
    problem: ScaledProblem, params: np.ndarray, smoothing: float, share: float
) -> np.ndarray:
    """At another ρ1, with path penalties that are this share of their scale wide, and as forceful.

    A trajectory feels a path penalty that it touches for a time that goes as √ρ2.
    """
    target, is_on = params.copy(), params[PENALTY_WEIGHTS] > 0
    target[SMOOTHING] = smoothing
    target[PENALTY_WIDTHS][is_on] = share * penalty_scales(problem)[is_on]
    target[PENALTY_WEIGHTS] *= np.sqrt(params[PENALTY_WIDTHS] / target[PENALTY_WIDTHS])
    return target
