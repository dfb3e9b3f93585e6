"""A step in the design variables, within a radius and within their bounds."""

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.ddp.design_model import DesignModel

# The shifts of the Hessian to try, in units of |g| over the radius; the last is always enough.
_SHIFTS = np.append(1e-9, np.geomspace(1e-7, 1.01, 60))


def room(problem: ScaledProblem, model: DesignModel) -> np.ndarray:
    """The least and the greatest step in each variable, in radians."""
    bounds = problem.boundary.space.step_bounds
    return np.where(problem.is_held, 0.0, (bounds - problem.boundary.design) / model.units)


def stepped(problem: ScaledProblem, model: DesignModel, step: np.ndarray) -> ScaledProblem:
    """A step onto a bound lands on it exactly."""
    space, (lower, upper) = problem.boundary.space, room(problem, model)
    moved = space.within_bounds(problem.boundary.design + step * model.units)
    cases = [problem.is_held, step == lower, step == upper]
    return problem.at(np.select(cases, [problem.boundary.design, space.lower, space.upper], moved))


def bounded_step(
    model: DesignModel, lower: np.ndarray, upper: np.ndarray, radius: float
) -> np.ndarray:
    """Minimise the model in the trust region, fixing each variable in turn that meets a bound."""
    gradient, hessian, step = model.gradient, model.hessian, np.clip(0.0, lower, upper)
    is_free = np.where(gradient > 0, lower < step, upper > step)
    while is_free.any():
        pull = gradient + hessian @ np.where(is_free, 0.0, step)
        wanted = step.copy()
        wanted[is_free] = _step_within(pull[is_free], hessian[np.ix_(is_free, is_free)], radius)
        is_over = (wanted < lower) | (wanted > upper)
        if not is_over.any():
            return wanted
        # The way there is downhill throughout, so follow it to the first bound.
        bound = np.clip(wanted, lower, upper)
        shares = np.divide(bound - step, wanted - step, out=np.ones(len(step)), where=is_over)
        first = shares.argmin()
        step += shares[first] * (wanted - step)
        step[first], is_free[first] = bound[first], False
    return step


def _step_within(gradient: np.ndarray, hessian: np.ndarray, radius: float) -> np.ndarray:
    """−(H + μI)⁻¹ g, for about the least μ that makes it a descent no longer than the radius."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes, size = axes.T @ gradient, np.linalg.norm(gradient) / radius + 1e-300
    shifted = curvatures - min(curvatures[0], 0.0) + size * _SHIFTS[:, None]
    steps = -slopes / shifted
    return np.asarray(axes @ steps[np.argmax(np.vecdot(steps, steps) <= radius**2)])
