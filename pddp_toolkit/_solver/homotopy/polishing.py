"""Polishing: closing the last defects of a bang-bang iterate, and verifying the result."""

import math

import numpy as np

from pddp_toolkit._compiler.equations.translate import WHOLE_SERIES
from pddp_toolkit._compiler.layout import COORDINATES, FUEL_WEIGHT, IS_SHARP, SMOOTHING, STATES
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import (
    EXACT,
    EXACT_GOAL,
    EXACT_PENALTY,
    LOCAL_PENALTY,
    QUICK,
)
from pddp_toolkit._solver.ddp.damping import PENALTY_FACTOR, SLOW_PROGRESS
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION, QUICK_TOLERANCE
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.joining import CLOSED_DEFECT, join_stages
from pddp_toolkit._solver.homotopy.local_solve import WORKING_SMOOTHING, duty_of, reduce_smoothing
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_ROUNDS, MOST_STEPS, Monitor
from pddp_toolkit._solver.outcomes import CRASHED
from pddp_toolkit._solver.parameters.joint_corrector import correct_jointly
from pddp_toolkit._solver.parameters.soft_ends import (
    STIFFENING,
    hardened,
    needs_soft_ends,
    softened,
)
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify

#: The μ that holds the nodes in place while the defects alone are closed (empirical).
CLOSING_REGULARISATION = 1e3
# Harmonics are skipped at a weight of zero, and their tangent too, so a continuation starts here.
_FAINT = -1e-9

# A leg that can hardly steer needs long steps in λ for its last digits.
_MULTIPLIER_ROUND = EXACT._replace(
    tolerance=FINEST_COLLOCATION, most_iterations=MOST_STEPS, penalty=LOCAL_PENALTY, feedback=True
)
#: A flight whose mean throttle is below this is a coast, but for rounding.
VANISHING_DUTY = 1e-6


def finish(
    transfer: Transfer,
    iterate: Iterate,
    monitor: Monitor,
    rng: np.random.Generator,
    is_provisional: bool = False,
) -> Solution:
    """Polish and verify a bang-bang iterate, with no more accuracy than verification needs.

    With `is_provisional`, any result that verifies is accepted, and `finish_again` may improve it.
    """
    options = transfer.solver
    if options.stages is None and not needs_soft_ends(iterate):
        iterate, rough = finish_quickly(transfer, iterate, monitor)
        if is_provisional and not rough:
            # Close passes leave defects just above what verifies, which this removes far sooner.
            iterate, rough = finish_quickly(transfer, iterate, monitor, FINEST_COLLOCATION)
        if rough and (is_provisional or rough._verification.is_open_loop):
            return rough
    iterate = polish(iterate, options, monitor)
    solution = verify(transfer, iterate, "auto")
    if solution.converged or not ((iterate.peaks.values > 0) | (iterate.stay_shares > 1)).any():
        return solution
    # The iterate has reached a surface, or polishing has moved it across a path penalty.
    feasible = enforce_constraints(iterate, monitor, rng)
    sharp = feasible and reduce_smoothing(feasible, options, monitor, rng)
    return verify(transfer, polish(sharp, options, monitor), "auto") if sharp else solution


def finish_again(provisional: Solution) -> Solution:
    """Polish a provisional solution fully, which an unstable flight needs to arrive unbroken."""
    if provisional._verification.is_open_loop:
        return provisional
    # This also runs after a search was stopped, so it needs a monitor of its own.
    transfer = provisional.transfer
    solution = verify(transfer, polish(provisional._iterate, transfer.solver, Monitor()), "auto")
    is_no_worse = solution.converged and (solution.unbroken or not provisional.unbroken)
    return solution if is_no_worse else provisional


def finish_quickly(
    transfer: Transfer,
    iterate: Iterate,
    monitor: Monitor,
    tolerance: float = QUICK_TOLERANCE,
) -> tuple[Iterate, Solution | None]:
    """Polish once at a loose tolerance; return the iterate, and its solution if that verifies."""
    quick = correct(iterate, "polishing", monitor, QUICK._replace(tolerance=tolerance))
    solution = verify(transfer, quick.iterate, "auto") if quick.converged else None
    return quick.iterate, solution if solution and solution.converged else None


def _with_whole_series(iterate: Iterate, monitor: Monitor) -> Iterate:
    """Follow an extremal as the harmonics that the search omits grow; unchanged if there is no way.

    The terms act over the whole flight, but short burns have little authority. If they cannot take
    up the change, the throttle is smoothed for it, and then sharpened again.
    """
    problem = iterate.problem
    if not problem.model.cuts_series or iterate.params[IS_SHARP] or problem.formulation.time_price:
        return iterate
    name = "adding harmonics"
    whole = iterate.changed(params=iterate.params.copy())
    whole.params[IS_SHARP] = WHOLE_SERIES
    if (direct := correct(whole, name, monitor)).converged:
        return direct.iterate
    own = iterate.params[SMOOTHING]
    soft = max(own, WORKING_SMOOTHING * iterate.params[FUEL_WEIGHT])
    for path in [(soft, 0.0), (soft, WHOLE_SERIES), (own, WHOLE_SERIES)], [(own, WHOLE_SERIES)]:
        reached, has_arrived = iterate, True
        for smoothing, weight in path:
            start, target = reached.params.copy(), reached.params.copy()
            start[IS_SHARP] = start[IS_SHARP] or (weight and _FAINT)
            target[SMOOTHING], target[IS_SHARP] = smoothing, weight
            reached, has_arrived = continue_to(reached.changed(params=start), target, name, monitor)
            if not has_arrived:
                break
        if has_arrived:
            # A continuation stops at a rough residual, which joining the stages may not close.
            return correct(reached, name, monitor, QUICK._replace(may_extend=True)).iterate
    return iterate


def _with_exact_dynamics(iterate: Iterate) -> Iterate:
    """Switch from the smoothed dynamics to the exact ones, if the model has both."""
    if iterate.problem.model.is_smoothed:
        iterate = iterate.changed(params=iterate.params.copy())
        iterate.params[IS_SHARP] = 1.0
    return iterate


def polish(iterate: Iterate, options: SolverOptions, monitor: Monitor) -> Iterate:
    """Close the last defects, on the stages that the user asked for if any."""
    iterate, defect = _with_exact_dynamics(_with_whole_series(iterate, monitor)), math.inf
    if needs_soft_ends(iterate):
        iterate = _with_hard_ends(iterate, monitor)
    for _ in range(0 if needs_soft_ends(iterate) and _is_joined(iterate) else MOST_RETRIES):
        if iterate.problem.formulation.keeps_costate_jumps:
            iterate = join_stages(iterate, "polishing", monitor)
            break
        result = correct(iterate, "polishing", monitor, EXACT._replace(may_extend=True))
        iterate = result.iterate if result.converged else _close_defects(result.iterate, monitor)
        before, defect = defect, 0.0 if result.converged else iterate.largest_defect
        if not CLOSED_DEFECT < defect < SLOW_PROGRESS * before:
            break
    if CLOSED_DEFECT < defect < math.inf and iterate.problem.moves_design:
        # A flight that only coasts is uncontrollable, so only θ can close its last defects.
        joint = correct_jointly(_without_grazing(iterate), "polishing", monitor).iterate
        iterate = joint if _is_joined(joint) else iterate
    if options.stages in (None, len(iterate.fractions) - 1) or not iterate.flight.complete:
        return iterate
    return polish(iterate.remeshed(options.stages), options, monitor)


def polish_spiral(iterate: Iterate, options: SolverOptions, monitor: Monitor) -> Iterate:
    """Polish many revolutions, whose first steps need not be taken with the slow integrator."""
    if not needs_soft_ends(iterate):
        iterate = correct(iterate, "polishing", monitor, QUICK).iterate
    return polish(iterate, options, monitor)


def _close_defects(iterate: Iterate, monitor: Monitor) -> Iterate:
    """Join the stages while moving the nodes as little as possible; the costates may still jump."""

    def close(start: Iterate, stiffness: float) -> Iterate:
        options = EXACT._replace(
            goal=0.0,
            regularisation=stiffness * CLOSING_REGULARISATION,
            penalty=stiffness * PENALTY_FACTOR * EXACT_PENALTY,
        )
        return correct(start, "polishing", monitor, options).iterate

    closed = close(iterate, 1.0)
    if not EXACT_GOAL < closed.largest_defect < 1 / EXACT_PENALTY:
        return closed
    # Defects of the order of 1/σ are held open by the costates' jumps, so a larger σ closes them.
    stiffer = close(closed, PENALTY_FACTOR**2)
    return stiffer if stiffer.largest_defect < closed.largest_defect else closed


def _with_hard_ends(soft: Iterate, monitor: Monitor) -> Iterate:
    """Remove the misses of soft ends by moving θ, or else by accurate rounds of multipliers."""
    if soft.problem.moves_design:
        joint = correct_jointly(_without_grazing(hardened(soft)), "polishing", monitor).iterate
        if _is_joined(joint):
            return joint
    for _ in range(2 * MOST_ROUNDS):
        hard = correct(hardened(soft), "polishing", monitor, QUICK)
        if hard.converged:
            return hard.iterate
        stiffer = softened(soft, STIFFENING)
        result = correct(stiffer, "polishing", monitor, _MULTIPLIER_ROUND)
        if result.outcome == CRASHED:
            break
        soft = result.iterate
    return hardened(soft)


def _without_grazing(iterate: Iterate) -> Iterate:
    """Halve the costates of a flight that all but coasts, so that no correction starts a burn.

    Its switching function may graze zero, and any multiple of a coast's costates is an extremal.
    """
    if not 0 < duty_of(iterate) < VANISHING_DUTY:
        return iterate
    nodes = iterate.nodes.copy()
    nodes[:, STATES : STATES + COORDINATES] /= 2
    return iterate.changed(nodes=nodes)


def _is_joined(iterate: Iterate) -> bool:
    return iterate.ends is not None and iterate.largest_defect < EXACT_GOAL
