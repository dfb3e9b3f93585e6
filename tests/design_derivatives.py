"""The model of the cost in θ, against finite differences."""

import numpy as np
import pytest

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, SMOOTHING
from pddp_toolkit._flight.analysis.transversality import forced_coast_gradient, reduced_gradient
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import EXACT
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_steps import extremal_near


def smooth_extremal(solution, weight=0.0, change=None, smoothing=0.3):
    iterate, target = solution._iterate, solution._iterate.params.copy()
    target[SMOOTHING] = smoothing
    if weight:
        target[PENALTY_WEIGHTS][0], target[PENALTY_WIDTHS][0] = weight, 0.05
    smooth, has_arrived = continue_to(iterate, target, "test", Monitor())
    assert has_arrived
    return extremal_near(change(smooth) if change else smooth, Monitor())


def exactly(iterate):
    """The cost and the reduced gradient of the nearest extremal, to the integrator's limit."""
    exact = correct(iterate, "test", Monitor(), EXACT._replace(may_extend=True)).iterate
    gradient = reduced_gradient(exact.problem, exact.params, exact.phase_ends)
    return exact.cost + exact.priced_defects, gradient + forced_coast_gradient(exact.flight)


def check_derivatives(optimum):
    """Away from the optimum, where the gradient is not zero."""
    lower, upper = optimum.room
    step = np.clip(0.1 * np.where(upper > 0.2, 1, -1), lower, upper)
    here = optimum.after(step, Monitor()) or optimum.after(step / 3, Monitor())
    problem, (units, _, hessian, tangents, *_), nudge = here.iterate.problem, here.model, 1e-3
    _, gradient = exactly(here.iterate)
    costs, gradients = np.empty((2, len(units))), np.empty((2, *hessian.shape))
    for side, sign in enumerate((1, -1)):
        for j, step in enumerate(sign * nudge * np.eye(len(units))):
            moved = problem.at(problem.boundary.design + step * units)
            guess = here.iterate.predicted(moved, np.tensordot(step, tangents, 1))
            costs[side, j], gradients[side, j] = exactly(guess)
    slopes, bends = (costs[0] - costs[1]) / 2 / nudge, (gradients[0] - gradients[1]) / 2 / nudge
    assert gradient * units == pytest.approx(slopes, abs=1e-4 * np.abs(slopes).max())
    assert hessian == pytest.approx(bends * units, abs=0.05 * np.abs(hessian).max())
