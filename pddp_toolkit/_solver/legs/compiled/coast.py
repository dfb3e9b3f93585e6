"""What the coast from the departure shows: that a leg is ballistic, or far out of reach."""

import math

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, MASS, STATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.ddp.shooting_nodes import DEFECT, END, NODE, NODE_CHANGE
from pddp_toolkit._solver.legs.compiled.ascent import fly, set_scales, step_unchecked
from pddp_toolkit._solver.legs.compiled.energy import start_coasting
from pddp_toolkit._solver.legs.compiled.engine import burn_throughout
from pddp_toolkit._solver.legs.compiled.survey import bend_of, progress_made, survey
from pddp_toolkit._solver.legs.compiled.verification import arrives
from pddp_toolkit._solver.legs.compiled.workspace import (
    COASTS,
    FOUND_THRUST,
    IS_LONE,
    NOTHING,
    OUT_OF_REACH,
    REACH,
    UNSOLVED,
    Leg,
)

#: The integrator's tolerance for the coast, which is below any miss that verifies.
COAST_TOLERANCE = 1e-10
#: The plane is sought if the linear model needs this multiple of the energy of full thrust.
HOPELESS_ENERGY = 2.0
#: The greatest REACH of the engine that allows the argument, about a lone body and elsewhere.
LONE_CONVEX_REACH, SHARED_CONVEX_REACH = 1.0, 0.2
#: The arrival must lie beyond the plane by these fractions of the engine's own progress. The first
#: covers the errors of sampling, and the second multiplies the terms that the argument neglects.
LEAST_MARGIN, BEND_MARGIN = 0.1, 0.5


@inner
def judge_coast(leg: Leg, thrust: float) -> int:
    """Return COASTS, OUT_OF_REACH, or else UNSOLVED if the coast decides nothing."""
    params, stage = leg.propagator.params, leg.shooting.stages[0]
    start_coasting(leg, thrust)
    if not fly(leg, NOTHING, COAST_TOLERANCE):
        return UNSOLVED
    miss = energy = 0.0
    for i in range(COORDINATES):
        miss += stage[DEFECT, i] ** 2
    if math.sqrt(miss) < leg.settings.feasibility_tolerance:
        params[THRUST] = thrust
        return COASTS if arrives(leg, 1.0) else UNSOLVED
    if leg.settings.free != NOTHING:
        return UNSOLVED
    # One step from the coast gives the costates of least energy in the linear model.
    set_scales(leg, thrust)
    step_unchecked(leg, NOTHING, 0.0)
    for i in range(COORDINATES):
        energy += leg.linear.stages[1, NODE_CHANGE, STATES + i] * stage[DEFECT, i]
    is_hopeless = energy * stage[NODE, MASS] ** 2 > HOPELESS_ENERGY * thrust * params[DURATION]
    return OUT_OF_REACH if is_hopeless and _is_beyond_plane(leg, thrust) else UNSOLVED


@inner
def _is_beyond_plane(leg: Leg, thrust: float) -> bool:
    """Whether a plane separates the arrival from every state that the engine can reach.

    By Pontryagin's principle, a flight at full thrust ends with the least λ·x of all flights, where
    λ is its final costate. That holds for the whole reachable set while the set is convex, as it is
    where the engine moves the flight by a small part of its distance from the bodies.
    """
    params, stage, figures = leg.propagator.params, leg.shooting.stages[0], leg.figures
    params[VIRTUAL_GAIN] = 0.0
    if leg.settings.has_shadows or not survey(leg):
        return False
    burn_throughout(leg, NOTHING, thrust)
    if not (survey(leg) and fly(leg, NOTHING, COAST_TOLERANCE)):
        return False
    gap = 0.0
    for i in range(COORDINATES):
        gap += stage[END, STATES + i] * stage[DEFECT, i]
    excess = gap / (progress_made(leg.samples) * params[DURATION])
    figures[FOUND_THRUST] = thrust * (1.0 + excess)
    margin = LEAST_MARGIN + BEND_MARGIN * bend_of(figures)
    is_convex = figures[REACH] < (LONE_CONVEX_REACH if figures[IS_LONE] else SHARED_CONVEX_REACH)
    return bool(is_convex and excess > margin)
