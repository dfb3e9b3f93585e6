"""One step of the first-order sweep, shortened and shifted until it is good enough."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COST, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.dop853 import Propagator
from pddp_toolkit._solver.first_order.forward_sweep import fly_chain
from pddp_toolkit._solver.first_order.riccati_sweep import (
    Damping,
    in_cost_units,
    predict_step,
    sweep,
)
from pddp_toolkit._solver.first_order.shooting_nodes import (
    END,
    MISS,
    PRICE,
    STIFFNESS,
    Linearisation,
    ShootingNodes,
)

LEAST_SHIFT = 1e-2
GREATEST_SHIFT = 1e9
_MOST_ATTEMPTS = 40
# No linear model is trusted to move a node further than this, in the node's own metric.
_LONGEST_REACH = 1.0
# A step must gain this share of the merit that was predicted, or else halve the residual.
_LEAST_AGREEMENT = 0.1
# A step may gain merit and still ruin the costates; above this residual it is suspected of that.
_WILD_RESIDUAL = 3.0
# A step that promises less than this share of the merit has found the springs' equilibrium.
_SETTLED_SLOPE = 0.04


class NewtonOptions(NamedTuple):
    """What to aim for. Shifts and penalties are in units of `cost_unit`."""

    #: The residual at which to stop.
    goal: float
    #: Of the integrator.
    tolerance: float
    most_iterations: int
    #: The share of a full step below which to give up.
    shortest_length: float
    cost_unit: float
    #: Whether trial flights steer by the gains.
    feedback: bool
    #: The springs for which the final gains and tangent are worked out.
    gain_penalty: float
    #: Whether those gains are to steer a flight, so that they must have the least shift.
    is_steering: bool
    #: A last step goes unflown if it need cut the residual by at most this factor; 0 for never.
    trust: float


class Step(NamedTuple):
    is_accepted: bool
    length: float
    shift: float
    residual: float
    #: The gain in merit over the one predicted.
    agreement: float
    is_settled: bool


@inner
def residual_of(chain: np.ndarray, trial: np.ndarray, model: np.ndarray, unit: float) -> float:
    """The trial's largest costate jump, or change of costate that a gap calls for, as a share."""
    largest = 0.0
    for k in range(len(chain) - 1):
        local, jump = 1.0, 0.0
        for i in range(STATES):
            local = max(local, abs(chain[k, END, STATES + i]))
            jump = max(jump, abs(trial[k, MISS, STATES + i]))
            jump = max(jump, abs(trial[k, MISS, i]) * model[k + 1, STIFFNESS, i] * unit)
        largest = max(largest, jump / local)
    return largest


@inner
def _merit(stages: np.ndarray, model: np.ndarray, penalty: float) -> float:
    """The cost of the stages and of their gaps."""
    merit = 0.0
    for k in range(len(stages) - 1):
        merit += stages[k, END, COST]
        for i in range(STATES):
            gap, spring = stages[k, MISS, i], penalty * model[k + 1, STIFFNESS, i]
            merit += gap * (model[k + 1, PRICE, STATES + i] + 0.5 * spring * gap)
    return merit


@inner
def search_line(
    propagator: Propagator,
    chain: ShootingNodes,
    trial: ShootingNodes,
    linear: Linearisation,
    effort: NewtonOptions,
    damping: Damping,
    length: float,
    residual: float,
    is_model_old: bool,
) -> Step:
    """Leave an accepted step's flight in `trial`, trying `length` first."""
    model, unit = linear.stages, effort.cost_unit
    shift, has_costates = damping.shift, damping.anchor > 0.0
    merit = _merit(chain.stages, model, damping.penalty * unit)
    for _ in range(_MOST_ATTEMPTS):
        scaled = in_cost_units(Damping(shift, damping.penalty, damping.anchor), unit)
        if not sweep(chain, linear, scaled, 0.0):
            shift = max(4.0 * shift, LEAST_SHIFT)
            continue
        slope, reach = predict_step(chain, linear, scaled, 0.0)
        if length * reach <= _LONGEST_REACH and fly_chain(
            propagator, chain, linear, trial, length, effort.feedback, effort.tolerance
        ):
            gain = merit - _merit(trial.stages, model, scaled.penalty)
            agreement = gain / (length * (1.0 - 0.5 * length) * abs(slope))
            reached = residual_of(chain.stages, trial.stages, model, unit)
            is_closer = has_costates and reached < max(0.5 * min(residual, 2.0), effort.goal)
            is_wild = has_costates and reached > max(_WILD_RESIDUAL, 2.0 * residual)
            if is_closer or (agreement > _LEAST_AGREEMENT and not is_wild):
                is_settled = abs(slope) < _SETTLED_SLOPE * abs(merit)
                return Step(True, length, shift, reached, agreement, is_settled)
        # With an old Φ, a new one is the better remedy.
        if is_model_old or 0.5 * length < effort.shortest_length or shift > GREATEST_SHIFT:
            break
        length *= 0.5
        shift = max(3.0 * shift, LEAST_SHIFT)
    return Step(False, length, shift, residual, 0.0, False)
