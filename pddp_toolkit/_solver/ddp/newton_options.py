"""What Newton's method aims for on an iterate, from rough to fine."""

import math

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, THRUST
from pddp_toolkit._solver.ddp.damping import FIRM_PENALTY
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION
from pddp_toolkit._solver.ddp.line_search import NewtonOptions
from pddp_toolkit._solver.results.iterate import Iterate

#: The residual of each extremal, which is about the error of its gradient: at minimum energy,
#: on the engine, and in a valley where neither can be had.
ENERGY_RESIDUAL = 1e-3
ENGINE_RESIDUAL = 1e-4
#: For a tangent; for exact polishing; for a single step; and for closing defects alone.
TANGENT_PENALTY = 1e5
#: In a spiral, good steps leave errors of phase up to this, which the next step removes.
HARMLESS_RESIDUAL = 0.04
#: The shortest share of a step to try: close to a solution, in polishing, and from afar.
SHORTEST_LOCAL_STEP = 0.2
SHORTEST_FINE_STEP = 1e-3
SHORTEST_DESCENT_STEP = 1e-4
#: A node that moves much more slowly than this keeps its time. A spiral's angle never stops.
SLOWEST_SPIRAL_NODE = 1e-4
#: A final step goes unchecked if it need divide the residual by at most this much: on the way
#: to a solution, and in quick polishing.
ROUGH_UNCHECKED_CONTRACTION = 5.0
#: On the way to a solution, this residual is near enough for the next prediction.
ROUGH_GOAL = 1e-2
EXACT_GOAL = 1e-10
#: The rough tolerance is the lesser of a share of the thrust, which counts up to a cap, and a
#: share of the narrowest path penalty.
NEWTON_THRUST_TOLERANCE = 1e-4
THRUST_CAP = 0.1
WIDTH_TOLERANCE = 1e-3
#: Where the going is hard, steps gain so little that errors must be this much smaller.
HARD_TOLERANCE_SHARE = 1e-2
#: And this much once a descent from a guess has multipliers.
FINE_TOLERANCE = 1e-12
LOCAL_ITERATIONS = 8
ITERATIONS_PER_MESH = 10
#: A descent from a guess is over once so many change its Δv by less than this share, if it lies
#: in a valley, or if μ is above this.
POLISHING_ITERATIONS = 5


def rough_options(iterate: Iterate, is_easy: bool, is_screening: bool = False) -> NewtonOptions:
    """While guesses are screened, a body's cushion only keeps them off it, and may be rough."""
    # Integration errors must be small beside what the thrust does, and beside each path penalty.
    params, thrust = iterate.params, iterate.problem.thrust
    penalties = zip(params[PENALTY_WEIGHTS].tolist(), params[PENALTY_WIDTHS].tolist(), strict=True)
    widths = (
        width
        for limit, (weight, width) in zip(iterate.problem.model.limits, penalties, strict=True)
        if weight and not (is_screening and limit.is_surface)
    )
    narrowest = min(widths, default=1.0)
    tolerance = min(NEWTON_THRUST_TOLERANCE * min(thrust, THRUST_CAP), WIDTH_TOLERANCE * narrowest)
    if params[THRUST] and not is_easy:
        tolerance *= HARD_TOLERANCE_SHARE
    options = NewtonOptions(
        goal=ROUGH_GOAL,
        tolerance=max(FINEST_COLLOCATION, tolerance),
        most_iterations=LOCAL_ITERATIONS,
        shortest_length=SHORTEST_LOCAL_STEP,
        cost_unit=1 / thrust,
        feedback=False,
        gain_penalty=TANGENT_PENALTY,
        is_steering=False,
        unchecked_contraction=ROUGH_UNCHECKED_CONTRACTION if is_easy else 0.0,
    )
    return _for_problem(iterate, options)


def descent_options(iterate: Iterate, is_screening: bool = False) -> NewtonOptions:
    """From afar, for so many iterations as one mesh serves."""
    return rough_options(iterate, is_easy=False, is_screening=is_screening)._replace(
        most_iterations=ITERATIONS_PER_MESH,
        shortest_length=SHORTEST_DESCENT_STEP,
        feedback=True,
    )


def design_options(iterate: Iterate) -> NewtonOptions:
    """Near enough for the reduced gradient."""
    options = rough_options(iterate, is_easy=False)
    goal = ENGINE_RESIDUAL if iterate.params[THRUST] else ENERGY_RESIDUAL
    share = 1.0 if iterate.params[THRUST] else math.sqrt(HARD_TOLERANCE_SHARE)
    tolerance = max(share * options.tolerance, FINEST_COLLOCATION)
    return options._replace(goal=goal, tolerance=tolerance)


def fine_options(iterate: Iterate) -> NewtonOptions:
    options = NewtonOptions(
        goal=EXACT_GOAL * max(1, 1 / iterate.problem.thrust),
        tolerance=FINE_TOLERANCE,
        most_iterations=POLISHING_ITERATIONS,
        shortest_length=SHORTEST_FINE_STEP,
        cost_unit=1 / iterate.problem.thrust,
        feedback=False,
        # Gains that steer a flight do better with a low σ.
        gain_penalty=FIRM_PENALTY,
        is_steering=True,
        unchecked_contraction=0.0,
    )
    return _for_problem(iterate, options)


def _for_problem(iterate: Iterate, options: NewtonOptions) -> NewtonOptions:
    if (released := iterate.problem.formulation.released_condition) is not None:
        options = options._replace(released_condition=released)
    if iterate.problem.formulation.keeps_costate_jumps:
        options = options._replace(
            slowest_node=SLOWEST_SPIRAL_NODE,
            has_rough_phi=True,
            may_stand=True,
            harmless_residual=HARMLESS_RESIDUAL,
        )
    return options
