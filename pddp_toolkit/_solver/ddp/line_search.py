"""A backtracking line search on the augmented Lagrangian, with Levenberg–Marquardt damping.

A step is accepted by Armijo's test of sufficient decrease (Nocedal and Wright, Numerical
Optimization, 2006, chapter 3), or if it halves the residual.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COST, MASS, STATES
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, inner
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.ddp.forward_sweep import sweep_forward
from pddp_toolkit._solver.ddp.riccati_sweep import (
    NEWTON_STEP,
    Damping,
    in_cost_units,
    predict_step,
    sweep_backward,
)
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_SCALE,
    END,
    MULTIPLIER,
    Linearisation,
    ShootingNodes,
)

#: The least μ other than zero (empirical), and a safety cap on both μ and σ.
LEAST_REGULARISATION = 1e-2
GREATEST_DAMPING = 1e9
#: μ grows by this factor after a sweep that is not convex (conventional).
REGULARISATION_GROWTH = 4.0
#: A rejected step is shortened by this factor (conventional).
BACKTRACKING = 0.5
#: A step must achieve this fraction of the predicted decrease (conventional).
LEAST_AGREEMENT = 0.1
#: A step that predicts less than this fraction of the merit is near the minimum for its σ
#: (empirical).
SETTLED_SLOPE = 0.04
#: No linear model is trusted for a move longer than this, which is about a radian of the orbit.
LONGEST_MOVE = 1.0
#: A step can lower the merit and still ruin the costates. A residual above this must not double
#: (empirical).
LARGE_RESIDUAL = 3.0
#: A step is accepted if it halves the residual, which counts as at most the first number here. A
#: rejected step raises μ by the second. With 3 and 4, every seed lost 3 % on a case of TOPS.
HALVING_RESIDUAL, REJECTION_GROWTH = 2.0, 3.0
#: A node that moves much more slowly than this keeps its time (empirical).
SLOWEST_NODE = 0.5


class NewtonOptions(NamedTuple):
    """What one call of Newton's method aims for. μ and σ are in units of `cost_unit`."""

    #: The residual at which to stop.
    goal: float
    #: The integrator's tolerance.
    tolerance: float
    most_iterations: int
    #: The fraction of a full step below which to give up.
    shortest_length: float
    cost_unit: float
    #: Whether the forward sweep applies the feedback gains.
    feedback: bool
    #: The σ for which the final gains and tangent are computed.
    gain_penalty: float
    #: Whether those gains are to steer a flight, so that they must have the least μ.
    is_steering: bool
    #: A final step goes unchecked if it need divide the residual by at most this; 0 for never.
    unchecked_contraction: float
    #: A node that moves much more slowly than this keeps its time.
    slowest_node: float = SLOWEST_NODE
    #: Whether even the most accurate sweeps take their Φ from collocation, which is ten times as
    #: fast.
    has_rough_phi: bool = False
    #: A step that leaves no more than this residual is accepted, even if that is more than before.
    harmless_residual: float = 0.0
    #: The index of a terminal condition that is not enforced, and keeps its multiplier.
    released_condition: int = -1
    #: Whether nodes that already meet the goal are left as they are.
    may_stand: bool = False


class Step(NamedTuple):
    is_accepted: bool
    length: float
    regularisation: float
    residual: float
    #: The ratio of the actual to the predicted decrease of the merit.
    agreement: float
    #: Whether the merit is about as low as it gets at this σ.
    is_settled: bool


@inner
def residual_of(
    shooting: ShootingNodes, trial: np.ndarray, model: np.ndarray, unit: float
) -> float:
    """Return the largest relative costate jump, counting those needed to close the defects."""
    largest, stages = 0.0, shooting.stages
    for k in range(len(stages) - 1):
        size, jump = 1.0, 0.0
        for i in range(STATES):
            size = max(size, abs(stages[k, END, STATES + i]))
            if i == MASS or not shooting.is_junction[k + 1]:
                jump = max(jump, abs(trial[k, DEFECT, STATES + i]))
            jump = max(jump, abs(trial[k, DEFECT, i]) * model[k + 1, DEFECT_SCALE, i] * unit)
        largest = max(largest, jump / size)
    return largest


@inner
def _merit(stages: np.ndarray, model: np.ndarray, sigma: float) -> float:
    """The augmented Lagrangian: the sum of ∫ L dt + ν·d + ½ dᵀΣd."""
    merit = 0.0
    for k in range(len(stages) - 1):
        merit += stages[k, END, COST]
        for i in range(STATES):
            d, Sigma = stages[k, DEFECT, i], sigma * model[k + 1, DEFECT_SCALE, i]
            merit += d * (model[k + 1, MULTIPLIER, STATES + i] + 0.5 * Sigma * d)
    return merit


@inner
def _is_acceptable(step: Step, before: float, goal: float, has_multipliers: bool) -> bool:
    """Accept a step that lowers the merit or, once there are multipliers, halves the residual."""
    halved = 0.5 * min(before, HALVING_RESIDUAL)
    is_closer = has_multipliers and step.residual < max(halved, goal)
    is_diverging = has_multipliers and step.residual > max(LARGE_RESIDUAL, 2.0 * before)
    return is_closer or (step.agreement > LEAST_AGREEMENT and not is_diverging)


@inner
def search_line(
    propagator: Propagator,
    shooting: ShootingNodes,
    trial: ShootingNodes,
    linear: Linearisation,
    options: NewtonOptions,
    damping: Damping,
    length: float,
    residual: float,
    is_phi_current: bool,
) -> Step:
    """Backtrack from `length` until a step is acceptable, and leave its nodes in `trial`."""
    model, unit, mu = linear.stages, options.cost_unit, damping.regularisation
    merit = _merit(shooting.stages, model, damping.penalty * unit)
    while mu <= GREATEST_DAMPING:
        scaled = in_cost_units(Damping(mu, damping.penalty, damping.has_multipliers), unit)
        if not sweep_backward(shooting, linear, scaled, NEWTON_STEP):
            mu = max(REGULARISATION_GROWTH * mu, LEAST_REGULARISATION)
            continue
        slope, farthest = predict_step(shooting, linear, scaled, NEWTON_STEP, linear.work[0, 0])
        if length * farthest <= LONGEST_MOVE and sweep_forward(
            propagator,
            shooting,
            linear,
            trial,
            length,
            options.feedback,
            options.tolerance,
            options.has_rough_phi,
        ):
            fall = merit - _merit(trial.stages, model, scaled.penalty)
            agreement = fall / (length * (1.0 - 0.5 * length) * abs(slope))
            reached = residual_of(shooting, trial.stages, model, unit)
            is_settled = abs(slope) < SETTLED_SLOPE * abs(merit)
            step = Step(TRUE, length, mu, reached, agreement, is_settled)
            if _is_acceptable(
                step,
                residual,
                max(options.goal, options.harmless_residual),
                damping.has_multipliers,
            ):
                return step
        # If Φ is out of date, recomputing it helps more than a shorter step.
        if BACKTRACKING * length < options.shortest_length or not is_phi_current:
            break
        length *= BACKTRACKING
        mu = max(REJECTION_GROWTH * mu, LEAST_REGULARISATION)
    return Step(FALSE, length, mu, residual, 0.0, FALSE)
