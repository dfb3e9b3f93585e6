"""Newton's method on the nodes and the design variables at once.

A ballistic leg is uncontrollable, so only θ can close its defects. A proximal term holds θ, so that
it moves only where the thrust cannot do the work. There is no line search, so the start must be
close to a solution.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import SMOOTHING
from pddp_toolkit._solver.ddp.corrector import ENGINE_WORK, Correction, Direction, correct
from pddp_toolkit._solver.ddp.corrector_options import (
    COLLOCATION_PENALTY,
    EXACT,
    EXACT_GOAL,
    newton_options,
)
from pddp_toolkit._solver.monitor import MOST_ROUNDS, Monitor
from pddp_toolkit._solver.outcomes import CONVERGED, STALLED
from pddp_toolkit._solver.parameters.soft_ends import cost_scale
from pddp_toolkit._solver.parameters.trust_step import (
    FIRST_RADIUS,
    bounded_step,
    step_limits,
    stepped,
)
from pddp_toolkit._solver.results.iterate import Iterate, IterationLog

#: The weight of the proximal term, in multiples of the cost per squared radian (empirical).
PROXIMAL_WEIGHT = 10.0


def correct_jointly(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """Converge to the limit of the integrator, or else return the best iterate as stalled."""
    goal = newton_options(EXACT, iterate).goal
    no_steps = EXACT._replace(most_iterations=0, gain_penalty=COLLOCATION_PENALTY)
    first_gradient = None
    history, rows, moved = iterate.history, [], np.zeros(len(iterate.problem.boundary.design))
    best: Correction | None = None
    for iterations in range(MOST_ROUNDS):
        here = correct(
            iterate, step_name, monitor, no_steps, Direction(design=np.zeros_like(moved))
        )
        model, problem = here.model, iterate.problem
        if model is None or not np.isfinite(model.hessian + model.closing_gradient).all():
            break
        rows.append((here.residual, here.iterate.final_mass))
        if best is None or here.residual < best.residual:
            log = IterationLog(step_name, iterate.params[SMOOTHING], np.reshape(rows[1:], (-1, 2)))
            logged = replace(here.iterate, history=(*history, log))
            best = here._replace(iterate=logged, iterations=iterations)
        # With a weak engine the goal allows defects that only θ could close later.
        if here.residual <= goal and here.iterate.largest_defect < EXACT_GOAL:
            break
        first_gradient = model.gradient / model.units if first_gradient is None else first_gradient
        first_gradient = np.where(
            problem.boundary.space.is_pressing(problem.boundary.design, first_gradient),
            0.0,
            first_gradient,
        )
        proximal = PROXIMAL_WEIGHT * cost_scale(here.iterate)
        proximal -= min(np.linalg.eigvalsh(model.hessian)[0], 0.0)
        gradient = model.gradient + model.closing_gradient - first_gradient * model.units
        held = model._replace(
            gradient=gradient + proximal * moved / model.units,
            hessian=model.hessian + proximal * np.eye(len(moved)),
        )
        lower, upper = step_limits(problem, model)
        step = bounded_step(held, lower, upper, FIRST_RADIUS)
        moved += step * model.units
        monitor.tick(iterations=1, work=ENGINE_WORK * len(iterate.nodes))
        if not (problem := stepped(problem, model, step)).boundary.has_finite_ends:
            break
        change = model.closing_step + model.tangent_along(step)
        iterate = here.iterate.predicted(problem, change)
    return best._replace(outcome=CONVERGED if best.residual <= goal else STALLED) if best else here
