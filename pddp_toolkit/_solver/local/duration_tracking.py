"""Minimum time from close by, as the farthest reach at each duration.

One terminal condition is released, and its multiplier held, which fixes the costates' scale. The
flight then goes as far as it can that way, and what it lacks, φ = ν·Ψ, falls at the rate −H as it
lengthens.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, IS_SHARP, STATES, VIRTUAL_GAIN
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._flight.propagation.transversality import forced_coast_gradient, reduced_gradient
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import correct_exactly, correct_patiently, descend_from_afar
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import narrowed
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY

_STEP_NAME = "full thrust"
_CLOSED_DEFECT = 1e-10


def newton_stretch(iterate: Iterate) -> float:
    """φ / −H, as a share of the duration. Defects and virtual control each carry a part of φ."""
    problem, params = iterate.problem, iterate.params.copy()
    shortfall, params[VIRTUAL_GAIN] = iterate.priced_defects, 0.0
    if iterate.params[VIRTUAL_GAIN]:
        outputs = iterate.flight.at(iterate.flight.subdivided(3))
        squares = running_integral(outputs.primer_sizes**2, outputs.fractions)[-1]
        shortfall += iterate.params[VIRTUAL_GAIN] * params[DURATION] * squares
    gradient = reduced_gradient(problem, params, iterate.nodes[0], iterate.stage_ends[-1])
    if any(problem.end_coasts):
        gradient += forced_coast_gradient(iterate.flight)
    return float(shortfall / -gradient[problem.space.duration_index] / problem.duration_days)


def stretched(iterate: Iterate, stretch: float) -> Iterate:
    return iterate.predicted(iterate.problem.lasting((1 + stretch) * iterate.problem.duration_days))


def track_least_time(seed: Iterate, monitor: Monitor, rng: np.random.Generator) -> Iterate | None:
    """From nodes that are all but those of the fastest flight to a state, down to the last ρ1."""
    multipliers = np.abs(seed.nodes[-1, STATES : STATES + COORDINATES])
    iterate = _at_reach(_released(seed, int(multipliers.argmax())), monitor)
    if iterate is None:
        return None
    last = HOMOTOPY.sharp_enough if seed.problem.has_state_switches else HOMOTOPY.final_smoothing
    target = narrowed(iterate.problem, iterate.params, last, HOMOTOPY.timed_width)
    sharp, has_arrived = continue_to(iterate, target, _STEP_NAME, monitor)
    clear = enforce_constraints(sharp, monitor, rng) if has_arrived else None
    return clear and _at_reach(clear, monitor)


def _released(iterate: Iterate, condition: int | None) -> Iterate:
    return replace(iterate, problem=iterate.problem.releasing(condition))


def _at_reach(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    """At about the duration that just arrives."""
    for _ in range(HOMOTOPY.last_stretches):
        result = descend_from_afar(iterate, _STEP_NAME, monitor, HOMOTOPY.descent_iterations)
        if not result.residual < HOMOTOPY.valley_residual:
            return None
        if abs(stretch := newton_stretch(result.iterate)) < HOMOTOPY.tracked_stretch:
            return result.iterate
        reach = HOMOTOPY.tracking_stretch
        iterate = stretched(result.iterate, min(max(stretch, -reach), reach))
    return None


def polish_least_time(iterate: Iterate, monitor: Monitor) -> Iterate:
    """What `track_least_time` has found, to the limit of the verifier's integrator."""
    if iterate.problem.has_state_switches:
        longer = stretched(iterate, newton_stretch(iterate))
        iterate = correct_patiently(longer, "polishing", monitor).iterate
    for _ in range(HOMOTOPY.last_stretches):
        iterate = stretched(iterate, newton_stretch(iterate))
        iterate.params[IS_SHARP] = 1.0
        result = correct_exactly(iterate, "polishing", monitor)
        if not np.isfinite(result.residual):
            break
        iterate = result.iterate
        if iterate.largest_defect < _CLOSED_DEFECT:
            break
    return _released(iterate, None)
