"""`run_newton` on a leg that is divided into stages, which a long or a curved flight needs."""

import math
from typing import Any

import numpy as np

from pddp_toolkit._compiler.layout import (
    DURATION,
    OUTPUT_PULL,
    ROW_WIDTH,
    SMOOTHING,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, inner
from pddp_toolkit._compiler.runtime.simd import load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._solver.ddp.damping import FIRM_PENALTY
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION, QUICK_TOLERANCE, move_nodes
from pddp_toolkit._solver.ddp.line_search import SLOWEST_NODE, NewtonOptions
from pddp_toolkit._solver.ddp.newton import FIRST_CONTRACTION, run_newton
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import NODE, Linearisation, ShootingNodes
from pddp_toolkit._solver.legs.compiled.survey import ruling_body
from pddp_toolkit._solver.legs.compiled.workspace import ITERATIONS, MOST_STAGES, NOTHING, Leg
from pddp_toolkit._solver.outcomes import CONVERGED

#: This is a count of stages. A literal would compile a second copy of each function that takes it.
ONE: Any = np.intp(1)
#: The radians of orbital motion in a stage, and the fewest stages of a continuation (empirical).
STAGE_RADIANS, FEWEST_STAGES = 1.5, 4
#: The fraction of a Newton step below which a descent gives up, and the σ of its tangent. They are
#: those of the search's descents.
SHORTEST_STEP, TANGENT_PENALTY = 1e-4, 1e5
#: A continuation hands this fraction of the work to the engine in one step, and multiplies ρ1 by
#: the second number (empirical).
WEIGHT_STEP, SMOOTHING_RATIO = 0.5, 0.4
#: Its residual on the way and at the end, and the most from which it still goes on (empirical).
STEP_GOAL, LAST_GOAL, VALLEY_RESIDUAL = 0.03, 1e-6, 0.3
#: Its integrator's tolerance on the way, as a fraction of the thrust (empirical).
STEP_TOLERANCE = 1e-6


@inner
def stages_needed(leg: Leg) -> int:
    """Count the stages at the orbital rate of the faster end; 0 if there would be too many."""
    rate = 0.0
    for end in range(2):
        ruler, _, _ = ruling_body(leg.propagator, float(end), leg.points[end], leg.outputs)
        rate = max(rate, math.sqrt(leg.outputs[OUTPUT_PULL]) if ruler else 1.0)
    stages = rate * leg.propagator.params[DURATION] / STAGE_RADIANS
    return math.ceil(stages) if stages <= MOST_STAGES else 0


@inner
def _first_nodes(whole: ShootingNodes, count: int) -> ShootingNodes:
    stages, fractions, terminal, is_junction, stays, soft_ends, burns = whole
    return ShootingNodes(
        stages[:count], fractions[:count], terminal, is_junction, stays, soft_ends, burns
    )


@inner
def _first_stages(whole: Linearisation, count: int) -> Linearisation:
    stages, time_changes, first_steps, work, buffer = whole
    return Linearisation(stages[:count], time_changes[:count], first_steps, work, buffer)


@inner
def divide(leg: Leg, stages: int) -> None:
    """Space the stages evenly, and clear all that an earlier solve has left but the first node."""
    shooting, model = leg.staged.shooting, leg.staged.linear.stages[: stages + 1]
    for k in range(stages + 1):
        shooting.fractions[k], leg.linear.first_steps[k] = k / stages, 0.0
        if k:
            store_row(shooting.stages[k], NODE, zero_row())
    for row in range(model.size // ROW_WIDTH):
        store_row(model, row, zero_row())


@inner
def correct(
    leg: Leg, stages: int, goal: float, tolerance: float, thrust: float, damping: Damping
) -> float:
    """Run Newton's method on so many stages; return 0 if it converges, and else the residual."""
    staged = leg.staged
    options = NewtonOptions(
        goal=goal,
        tolerance=max(tolerance, FINEST_COLLOCATION),
        most_iterations=len(staged.log),
        shortest_length=SHORTEST_STEP,
        cost_unit=1.0 / thrust,
        feedback=TRUE,
        gain_penalty=TANGENT_PENALTY,
        is_steering=FALSE,
        unchecked_contraction=0.0 if leg.propagator.params[THRUST] else FIRST_CONTRACTION,
        slowest_node=SLOWEST_NODE,
        has_rough_phi=FALSE,
        harmless_residual=0.0,
        released_condition=NOTHING,
        may_stand=FALSE,
    )
    outcome, iterations, _, residual, _ = run_newton(
        leg.propagator,
        _first_nodes(staged.shooting, stages + 1),
        _first_nodes(staged.trial, stages + 1),
        _first_stages(staged.linear, stages + 1),
        options,
        damping,
        staged.log,
    )
    leg.figures[ITERATIONS] += iterations
    return 0.0 if outcome == CONVERGED else residual


@inner
def continue_in_stages(leg: Leg) -> bool:
    """Follow the whole homotopy, from the virtual control to the engine and on to bang-bang.

    The parameters hold the gain of the first flight, and the thrust and ρ1 of the engine's first.
    """
    params, direction, nodes = leg.propagator.params, leg.propagator.direction, leg.staged.shooting
    thrust, gain, final = params[THRUST], params[VIRTUAL_GAIN], leg.settings.final_smoothing
    stages = min(MOST_STAGES, max(FEWEST_STAGES, stages_needed(leg)))
    # The engine's term is skipped at zero thrust, and its derivative with it.
    params[THRUST], weight = 1e-9 * thrust, 0.0
    divide(leg, stages)
    for k in range(1, stages):
        stage, start, end = nodes.stages[k], nodes.fractions[k - 1], nodes.fractions[k]
        store_row(stage, NODE, load_row(nodes.stages[k - 1], NODE))
        if fly_stage_by_address(leg.propagator, start, end, stage, FALSE, QUICK_TOLERANCE, 1.0) < 0:
            return False
    is_last, residual, damping = False, 0.0, Damping(0.0, FIRM_PENALTY, TRUE)
    while not is_last and residual < VALLEY_RESIDUAL:
        step = min(WEIGHT_STEP, 1.0 - weight)
        smoothing = params[SMOOTHING] if step else max(SMOOTHING_RATIO * params[SMOOTHING], final)
        is_last = not step and smoothing == params[SMOOTHING]
        direction[THRUST], direction[VIRTUAL_GAIN] = step * thrust, -step * gain
        direction[SMOOTHING] = smoothing - params[SMOOTHING]
        goal = LAST_GOAL if is_last else STEP_GOAL
        tolerance = QUICK_TOLERANCE if is_last else STEP_TOLERANCE * thrust
        residual = correct(leg, stages, goal, tolerance, thrust, damping)
        # The correction has left the tangent along the direction as its step.
        shooting = _first_nodes(nodes, stages + 1)
        move_nodes(shooting, _first_stages(leg.staged.linear, stages + 1), 1.0, shooting)
        weight, params[SMOOTHING] = weight + step, smoothing
        params[THRUST], params[VIRTUAL_GAIN] = weight * thrust, (1.0 - weight) * gain
    divide(leg, ONE)
    return residual < VALLEY_RESIDUAL
