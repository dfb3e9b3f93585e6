"""A leg's least energy, from a guess that fades from the departure's coast into the arrival's."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    FUEL_WEIGHT,
    IS_SHARP,
    SMOOTHING,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.jit import FALSE, TRUE, inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row
from pddp_toolkit._solver.ddp.damping import LEAST_PENALTY
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import END, NODE
from pddp_toolkit._solver.legs.compiled.ascent import set_scales
from pddp_toolkit._solver.legs.compiled.stages import ONE, correct, divide, stages_needed
from pddp_toolkit._solver.legs.compiled.survey import (
    LONE_PULL,
    bend_of,
    fly_roughly,
    ruling_body,
    survey,
)
from pddp_toolkit._solver.legs.compiled.workspace import DELTA_V, DEPARTURE, SPARE, USES_DUAL, Leg

#: The residual of a minimum of energy, which is only a guess for the engine (empirical).
ENERGY_GOAL = 0.03
#: The integrator's tolerance as a fraction of the thrust, which is that of the search.
ENERGY_TOLERANCE = 1e-4
#: The σ of a single stage, which has no inner defects to keep open (empirical).
SINGLE_PENALTY = 1e3
#: The fewest stages of a second try (empirical).
RETRY_STAGES = 3
#: Below this `bend_of` a flight, its dual function is taken to be concave (empirical).
CONCAVE_BEND = 1.0


@inner
def start_coasting(leg: Leg, thrust: float) -> None:
    """Switch to the virtual control, and start from the departure without costates."""
    params = leg.propagator.params
    params[THRUST], params[VIRTUAL_GAIN], params[FUEL_WEIGHT] = 0.0, thrust, 1.0
    params[SMOOTHING], params[IS_SHARP] = leg.settings.final_smoothing, 0.0
    for i in range(len(params)):
        leg.propagator.direction[i] = 0.0
    store_row(leg.shooting.stages[0], NODE, load_row(leg.points, DEPARTURE))
    divide(leg, ONE)


@inner
def minimise_energy(leg: Leg, thrust: float, is_second_try: bool) -> bool:
    """Descend to the least energy, and survey that flight; return whether it was found.

    A short leg starts from the coast. A longer one, or a second try, descends in several stages
    from a blend of the two coasts, and is then corrected as one stage. A second try judges later
    steps in the other way.
    """
    stages, params = stages_needed(leg), leg.propagator.params
    start_coasting(leg, thrust)
    # Over a brief flight, the penalty on a position is small beside that on a velocity.
    brevity = min(1.0, params[DURATION] ** 2)
    tolerance = ENERGY_TOLERANCE * min(thrust, 0.1) * brevity
    if not stages:
        return False
    if stages > 1 or is_second_try:
        stages = max(stages, RETRY_STAGES) if is_second_try else stages
        divide(leg, stages)
        if not _blend_coasts(leg, stages):
            return False
        if correct(leg, stages, ENERGY_GOAL, tolerance, thrust, Damping(0.0, LEAST_PENALTY, FALSE)):
            return False
        divide(leg, ONE)
    damping = Damping(0.0, SINGLE_PENALTY / brevity, TRUE)
    residual = correct(leg, ONE, ENERGY_GOAL, tolerance, thrust, damping)
    if not (residual < (math.inf if stages > 1 else ENERGY_GOAL) and survey(leg)):
        return False
    set_scales(leg, leg.figures[DELTA_V] / params[DURATION])
    leg.figures[USES_DUAL] = (bend_of(leg.figures) < CONCAVE_BEND) != is_second_try
    return True


@inner
def _blend_coasts(leg: Leg, last: int) -> bool:
    """Place the inner nodes between the two coasts; return whether both could be propagated."""
    stages, fractions = leg.staged.shooting.stages, leg.staged.shooting.fractions
    points, point = leg.points, leg.points[SPARE:]
    # The departure's coast goes in the nodes, and the arrival's in the stages' ends.
    for side in range(2):
        store_row(point, 0, load_row(points, side))
        for n in range(1, last):
            k, before = (last - n, last - n + 1) if side else (n, n - 1)
            start, end = fractions[before], fractions[k]
            if not fly_roughly(leg.propagator, start, end, point):
                return False
            store_row(stages[k], END if side else NODE, load_row(point, 0))
    # The angle between the coasts is taken to be under half a revolution at mid-flight.
    middle, first_angle = last // 2, 0.0
    for i in range(COORDINATES):
        if leg.settings.angles >> i & 1:
            revolutions = np.rint((stages[middle, NODE, i] - stages[middle, END, i]) / math.tau)
            for k in range(1, last):
                stages[k, END, i] += math.tau * revolutions
    # The nodes are blended outwards from the middle, so that each angle continues its neighbour's.
    for sense in (1, -1):
        angle = first_angle
        for k in range(middle if sense > 0 else middle - 1, last if sense > 0 else 0, sense):
            if leg.settings.is_cartesian:
                angle = _turn_together(leg, stages[k], fractions[k], angle)
            first_angle = angle if k == middle else first_angle
            early = load_row(stages[k], NODE)
            gap = add_scaled(load_row(stages[k], END), -1.0, early)
            store_row(stages[k], NODE, add_scaled(early, fractions[k], gap))
    return True


@inner
def _turn_together(leg: Leg, stage: np.ndarray, fraction: float, near: float) -> float:
    """Turn two states about a lone body until they meet, so that their mean avoids the body.

    The result is the angle that was between them, on the branch that is nearest to `near`.
    """
    outputs, pole, early, late = leg.outputs, leg.points[SPARE], stage[NODE], stage[END]
    body, _, dominance = ruling_body(leg.propagator, fraction, early, outputs)
    if dominance < LONE_PULL:
        return near
    for i in range(3):
        early[i], late[i] = early[i] - outputs[body + i], late[i] - outputs[body + i]
    size = sine = cosine = 0.0
    for i in range(3):
        pole[i] = _cross(early, early[3:], i)
        size, sine = size + pole[i] ** 2, sine + pole[i] * _cross(early, late, i)
        cosine += early[i] * late[i]
    for i in range(3):
        pole[i] /= math.sqrt(size)
    angle = math.atan2(sine / math.sqrt(size), cosine)
    angle += math.tau * np.rint((near - angle) / math.tau)
    for part in (0, 3):
        _rotate(early[part:], pole, fraction * angle)
        _rotate(late[part:], pole, (fraction - 1.0) * angle)
    for i in range(3):
        early[i], late[i] = early[i] + outputs[body + i], late[i] + outputs[body + i]
    return angle


@inner
def _cross(a: np.ndarray, b: np.ndarray, i: int) -> float:
    return float(a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])


@inner
def _rotate(vector: np.ndarray, pole: np.ndarray, angle: float) -> None:
    """Apply Rodrigues' formula in place. The three numbers after the pole are overwritten."""
    along = (1.0 - math.cos(angle)) * (
        pole[0] * vector[0] + pole[1] * vector[1] + pole[2] * vector[2]
    )
    for i in range(3):
        pole[3 + i] = _cross(pole, vector, i)
    for i in range(3):
        vector[i] = math.cos(angle) * vector[i] + math.sin(angle) * pole[3 + i] + along * pole[i]
