"""Parameters with path penalties of a chosen weight η and width ρ2."""

import numpy as np

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, SMOOTHING
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY


def with_soft_surfaces(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Cushion each body, since a descent otherwise dives for ever closer flybys."""
    params = params.copy()
    gms = evaluate_outputs(problem, params, np.zeros(1), problem.departure).bodies[0, :, 3]
    price = HOMOTOPY.grazing_price * problem.thrust * problem.duration
    for j, limit in enumerate(problem.limits):
        if limit.body is not None:
            radian = np.sqrt(limit.scale**3 / gms[limit.body])
            params[PENALTY_WEIGHTS][j] = price / (limit.scale * radian)
            params[PENALTY_WIDTHS][j] = HOMOTOPY.first_width * limit.scale
    return params


def with_stiff_penalties(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Put up the user's path penalties before a descent, so that it cannot drift through them."""
    params = params.copy()
    for j, limit in enumerate(problem.limits):
        if not limit.is_surface:
            params[PENALTY_WEIGHTS][j] = HOMOTOPY.stiff_force * problem.thrust / limit.scale
            params[PENALTY_WIDTHS][j] = HOMOTOPY.first_width * limit.scale
    return params


def narrowed(
    problem: ScaledProblem, params: np.ndarray, smoothing: float, share: float
) -> np.ndarray:
    """At another ρ1, with path penalties that are this share of their scale wide, and as forceful.

    A trajectory feels a path penalty that it touches for a time that goes as √ρ2.
    """
    target = params.copy()
    target[SMOOTHING] = smoothing
    for j, limit in enumerate(problem.limits):
        if params[PENALTY_WEIGHTS][j] > 0:
            target[PENALTY_WIDTHS][j] = share * limit.scale
    target[PENALTY_WEIGHTS] *= np.sqrt(params[PENALTY_WIDTHS] / target[PENALTY_WIDTHS])
    return target
