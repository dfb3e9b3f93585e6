"""The options of the corrector, and the named sets of them that several callers share."""

import math
from typing import NamedTuple

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, THRUST
from pddp_toolkit._solver.ddp.damping import FIRM_PENALTY, PENALTY_FACTOR, SMALL_RESIDUAL
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION, QUICK_TOLERANCE
from pddp_toolkit._solver.ddp.line_search import NewtonOptions
from pddp_toolkit._solver.ddp.newton import FIRST_CONTRACTION
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_ROUNDS
from pddp_toolkit._solver.results.iterate import Iterate

#: The residual that suffices to predict the next step of a continuation (empirical), and the
#: residual of a solution, which is near the limit of the integrator.
ROUGH_GOAL = 1e-2
EXACT_GOAL = 1e-10
#: The integrator's tolerance for a solution, which is ten times that of the verifier.
EXACT_TOLERANCE = 1e-12
#: An adapted tolerance is the lesser of a fraction of the thrust, which counts up to a cap, and a
#: fraction of the narrowest path penalty's width (all empirical).
THRUST_TOLERANCE = 1e-4
THRUST_CAP = 0.1
WIDTH_TOLERANCE = 1e-3
#: Where steps gain little, errors must be smaller by this factor (empirical). With the engine on it
#: applies twice, since the switches add their errors.
TIGHTENING = 0.1
#: A descent refines its mesh after this many iterations (empirical).
ITERATIONS_PER_MESH = 10
#: The shortest fraction of a step to try where the caller can fall back on a closer start, and
#: where it cannot (empirical).
SHORTEST_LOCAL_STEP = 0.2
SHORTEST_STEP = 1e-4
#: The σ near a solution. More would ask of a saturated throttle what no linear model predicts.
LOCAL_PENALTY = 1e4
#: The largest σ that a Φ from collocation supports, since that is in single precision.
COLLOCATION_PENALTY = 1e5
#: The σ for the last digits, with an accurate Φ (empirical).
EXACT_PENALTY = 1e7


class CorrectorOptions(NamedTuple):
    """What one correction aims for. The defaults suit a start that is close to an extremal."""

    #: The residual at which to stop; None for the least that the integrator allows.
    goal: float | None = ROUGH_GOAL
    #: The integrator's tolerance; None to adapt it to the thrust and the path penalties.
    tolerance: float | None = None
    #: Factors on an adapted tolerance, with the engine on and with the virtual control alone.
    engine_tolerance_factor: float = TIGHTENING**2
    energy_tolerance_factor: float = 1.0
    #: Whether an adapted tolerance also resolves the penalties that keep a flight off the bodies.
    resolves_surfaces: bool = True
    most_iterations: int = MOST_ROUNDS
    #: Whether a correction that is still converging at that limit gets twice as many again.
    may_extend: bool = False
    #: The first μ and σ.
    regularisation: float = 0.0
    penalty: float = LOCAL_PENALTY
    #: The remaining fields go unchanged to `NewtonOptions`, which describes them.
    shortest_length: float = SHORTEST_LOCAL_STEP
    feedback: bool = False
    gain_penalty: float = COLLOCATION_PENALTY
    is_steering: bool = False
    unchecked_contraction: float = 0.0


#: Newton's method from close by, which gives up as soon as it struggles.
NEARBY = CorrectorOptions()
#: A cheaper NEARBY, for a continuation whose steps have all converged at once so far.
EASY = CorrectorOptions(engine_tolerance_factor=1.0, unchecked_contraction=FIRST_CONTRACTION)
#: One mesh's worth of a descent from far away, with a low σ and feedback in the forward sweep.
DESCENT = CorrectorOptions(
    most_iterations=ITERATIONS_PER_MESH,
    penalty=FIRM_PENALTY,
    shortest_length=SHORTEST_STEP,
    feedback=True,
)
#: Convergence to the limit of the integrator, with gains that can steer the verifying flight.
#: Such gains do better with a low σ.
EXACT = CorrectorOptions(
    goal=None,
    tolerance=EXACT_TOLERANCE,
    most_iterations=MOST_RETRIES,
    penalty=EXACT_PENALTY,
    shortest_length=SHORTEST_STEP,
    gain_penalty=FIRM_PENALTY,
    is_steering=True,
)
#: A cheaper EXACT, which is as accurate on most flights, since their errors are far below the
#: tolerance.
QUICK = EXACT._replace(
    tolerance=QUICK_TOLERANCE,
    penalty=LOCAL_PENALTY,
    unchecked_contraction=math.inf,
)
#: An accurate correction that goes on for long enough to move costates with little authority.
PATIENT = EXACT._replace(
    tolerance=FINEST_COLLOCATION,
    most_iterations=3 * ITERATIONS_PER_MESH,
    penalty=COLLOCATION_PENALTY,
)
#: A single accurate Newton step.
SINGLE_STEP = EXACT._replace(
    goal=0.0,
    most_iterations=1,
    penalty=PENALTY_FACTOR * FIRM_PENALTY,
    shortest_length=SHORTEST_LOCAL_STEP,
    gain_penalty=COLLOCATION_PENALTY,
)


def newton_options(options: CorrectorOptions, iterate: Iterate) -> NewtonOptions:
    """Work out the numbers that the compiled iteration needs for this iterate."""
    thrust, formulation = iterate.problem.thrust, iterate.problem.formulation
    compiled = NewtonOptions(
        goal=EXACT_GOAL * max(1, 1 / thrust) if options.goal is None else options.goal,
        tolerance=options.tolerance or _adapted_tolerance(options, iterate),
        most_iterations=options.most_iterations,
        shortest_length=options.shortest_length,
        cost_unit=1 / thrust,
        feedback=options.feedback,
        gain_penalty=options.gain_penalty,
        is_steering=options.is_steering,
        unchecked_contraction=options.unchecked_contraction,
    )
    if formulation.released_condition is not None:
        compiled = compiled._replace(released_condition=formulation.released_condition)
    if formulation.keeps_costate_jumps:
        # A spiral's angle never stops, so every node may slip. Good steps leave small errors of
        # phase, which the next step removes.
        compiled = compiled._replace(
            slowest_node=0.0,
            has_rough_phi=True,
            may_stand=True,
            harmless_residual=SMALL_RESIDUAL,
        )
    return compiled


def _adapted_tolerance(options: CorrectorOptions, iterate: Iterate) -> float:
    """Keep integration errors small beside the effect of the thrust and of each path penalty."""
    params, thrust = iterate.params, iterate.problem.thrust
    penalties = zip(params[PENALTY_WEIGHTS].tolist(), params[PENALTY_WIDTHS].tolist(), strict=True)
    widths = (
        width
        for limit, (weight, width) in zip(iterate.problem.model.limits, penalties, strict=True)
        if weight and (options.resolves_surfaces or not limit.is_surface)
    )
    narrowest = min(widths, default=1.0)
    tolerance = min(THRUST_TOLERANCE * min(thrust, THRUST_CAP), WIDTH_TOLERANCE * narrowest)
    factor = options.engine_tolerance_factor if params[THRUST] else options.energy_tolerance_factor
    return max(factor * tolerance, FINEST_COLLOCATION)
