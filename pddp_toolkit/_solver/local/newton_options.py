"""What Newton's method aims for on an iterate, from rough to fine."""

import math

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, THRUST
from pddp_toolkit._solver.first_order.line_search import NewtonOptions
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.design import DESIGN
from pddp_toolkit._solver.tuning.newton import NEWTON


def rough_options(iterate: Iterate, is_easy: bool, is_screening: bool = False) -> NewtonOptions:
    """While guesses are screened, a body's cushion only keeps them off it, and may be rough."""
    # Integration errors must be small beside what the thrust does, and beside each path penalty.
    params, thrust = iterate.params, iterate.problem.thrust
    penalties = zip(params[PENALTY_WEIGHTS].tolist(), params[PENALTY_WIDTHS].tolist(), strict=True)
    widths = (
        width
        for limit, (weight, width) in zip(iterate.problem.limits, penalties, strict=True)
        if weight and not (is_screening and limit.is_surface)
    )
    narrowest = min(widths, default=1.0)
    tolerance = min(
        NEWTON.thrust_tolerance * min(thrust, NEWTON.thrust_cap), NEWTON.width_tolerance * narrowest
    )
    if params[THRUST] and not is_easy:
        tolerance *= NEWTON.hard_tolerance_share
    options = NewtonOptions(
        goal=NEWTON.rough_goal,
        tolerance=max(NEWTON.finest_collocation, tolerance),
        most_iterations=NEWTON.local_iterations,
        shortest_length=NEWTON.shortest_local_step,
        cost_unit=1 / thrust,
        feedback=False,
        gain_penalty=NEWTON.tangent_penalty,
        is_steering=False,
        unchecked_contraction=NEWTON.rough_unchecked_contraction if is_easy else 0.0,
    )
    return _for_problem(iterate, options)


def descent_options(iterate: Iterate, is_screening: bool = False) -> NewtonOptions:
    """From afar, for so many iterations as one mesh serves."""
    return rough_options(iterate, is_easy=False, is_screening=is_screening)._replace(
        most_iterations=NEWTON.iterations_per_mesh,
        shortest_length=NEWTON.shortest_descent_step,
        feedback=True,
    )


def design_options(iterate: Iterate) -> NewtonOptions:
    """Near enough for the reduced gradient."""
    options = rough_options(iterate, is_easy=False)
    goal = DESIGN.engine_residual if iterate.params[THRUST] else DESIGN.energy_residual
    share = 1.0 if iterate.params[THRUST] else math.sqrt(NEWTON.hard_tolerance_share)
    tolerance = max(share * options.tolerance, NEWTON.finest_collocation)
    return options._replace(goal=goal, tolerance=tolerance)


def fine_options(iterate: Iterate) -> NewtonOptions:
    options = NewtonOptions(
        goal=NEWTON.exact_goal * max(1, 1 / iterate.problem.thrust),
        tolerance=NEWTON.fine_tolerance,
        most_iterations=NEWTON.polishing_iterations,
        shortest_length=NEWTON.shortest_fine_step,
        cost_unit=1 / iterate.problem.thrust,
        feedback=False,
        # Gains that steer a flight do better with a low σ.
        gain_penalty=NEWTON.firm_penalty,
        is_steering=True,
        unchecked_contraction=0.0,
    )
    return _for_problem(iterate, options)


def _for_problem(iterate: Iterate, options: NewtonOptions) -> NewtonOptions:
    if (released := iterate.problem.released_condition) is not None:
        options = options._replace(released_condition=released)
    if iterate.problem.is_spiral:
        options = options._replace(
            slowest_node=NEWTON.slowest_spiral_node,
            has_rough_phi=True,
            may_stand=True,
            harmless_residual=NEWTON.harmless_residual,
        )
    return options
