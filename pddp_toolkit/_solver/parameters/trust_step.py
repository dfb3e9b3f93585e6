"""The trust-region subproblem in the design variables, with an active set for their bounds.

See Nocedal and Wright, Numerical Optimization, 2006, sections 4.3 and 16.5.
"""

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.ddp.design_model import DesignModel

#: The first trust radius, in radians of each variable (empirical).
FIRST_RADIUS = 0.3
#: An adaptive step shrinks by this factor after a failure, and grows by at most this factor after
#: a success. The value is empirical, and continuation uses it too.
STEP_FACTOR = 2.5

# The shifts of the Hessian to try, in units of |g| over the radius; the last is always enough.
_SHIFTS = np.append(1e-9, np.geomspace(1e-7, 1.01, 60))


def step_limits(problem: ScaledProblem, model: DesignModel) -> np.ndarray:
    """Return the lower and upper bounds on a step in each variable, in radians."""
    bounds = problem.boundary.space.step_bounds
    return np.where(model.is_held, 0.0, (bounds - problem.boundary.design) / model.units)


def stepped(problem: ScaledProblem, model: DesignModel, step: np.ndarray) -> ScaledProblem:
    """Return the problem after a step in θ. A step onto a bound lands on it exactly."""
    space, (lower, upper) = problem.boundary.space, step_limits(problem, model)
    moved = space.within_bounds(problem.boundary.design + step * model.units)
    moved = np.where(step == lower, space.lower, np.where(step == upper, space.upper, moved))
    return problem.at(np.where(model.is_held, problem.boundary.design, moved))


def bounded_step(
    model: DesignModel, lower: np.ndarray, upper: np.ndarray, radius: float
) -> np.ndarray:
    """Minimise the model in the trust region, fixing each variable in turn that meets a bound."""
    gradient, hessian, step = model.gradient, model.hessian, np.clip(0.0, lower, upper)
    is_free = np.where(gradient > 0, lower < step, upper > step)
    while is_free.any():
        reduced = gradient + hessian @ np.where(is_free, 0.0, step)
        wanted = step.copy()
        wanted[is_free] = _step_within(reduced[is_free], hessian[is_free][:, is_free], radius)
        is_over = (wanted < lower) | (wanted > upper)
        if not is_over.any():
            return wanted
        # The model decreases all along the segment, so follow it to the first bound.
        bound = np.clip(wanted, lower, upper)
        lengths = np.divide(bound - step, wanted - step, out=np.ones(len(step)), where=is_over)
        first = lengths.argmin()
        step += lengths[first] * (wanted - step)
        step[first], is_free[first] = bound[first], False
    return step


def free_turn(model: DesignModel, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return a radian's step that moves no flight, but eases a variable off its lower bound.

    The direction of a speed that has fallen to zero has no gradient of its own. If it points away
    from the primer vector, it holds the speed at zero although the optimum lies elsewhere.
    """
    is_pinned = (lower == 0) & (upper > 0) & (model.gradient > 0)
    is_idle = (model.gradient == 0) & (np.diag(model.hessian) == 0)
    slopes = model.hessian[is_pinned].sum(axis=0) * is_idle
    return np.asarray(np.clip(-slopes / (np.linalg.norm(slopes) or 1.0), lower, upper))


def _step_within(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray:
    """Return −(H + μI)⁻¹ g, for about the least μ that gives a descent within the radius."""
    curvatures, axes = np.linalg.eigh(hessian)
    components, size = axes.T @ gradient, np.linalg.norm(gradient) / radius + 1e-300
    shifted = curvatures - min(curvatures[0], 0.0) + size * _SHIFTS[:, None]
    steps = -components / shifted
    return np.asarray(axes @ steps[np.argmax(np.vecdot(steps, steps) <= radius**2)])
