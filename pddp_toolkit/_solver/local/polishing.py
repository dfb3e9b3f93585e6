"""From a sharp iterate to a verified solution."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import IS_SHARP
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.local.corrector import (
    close_defects,
    correct_exactly,
    correct_quickly,
    join_stages,
)
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.joint_corrector import correct_jointly
from pddp_toolkit._solver.local.local_solve import reduce_smoothing
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.soft_ends import hardened, may_coast
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY

_CLOSED_DEFECT, _JOINED = 1e-9, 1e-10


def finish(
    transfer: Transfer, iterate: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Solution:
    """Polish a sharp iterate, with no more care than its verifying flight turns out to need."""
    options = transfer.solver
    if options.stages is None and not may_coast(iterate):
        quick = correct_quickly(iterate, "polishing", monitor)
        iterate = quick.iterate
        if quick.converged:
            solution = verify(transfer, iterate, "auto")
            if solution.converged and solution._verification.is_open_loop:
                return solution
    iterate = polish(iterate, options, monitor)
    solution = verify(transfer, iterate, "auto")
    if solution.converged or not ((iterate.peaks.values > 0) | (iterate.stay_shares > 1)).any():
        return solution
    # It has come to a surface since, or has slid along a flat valley across a path penalty.
    clear = enforce_constraints(iterate, monitor, rng)
    sharp = clear and reduce_smoothing(clear, options, monitor, rng)
    return verify(transfer, polish(sharp, options, monitor), "auto") if sharp else solution


def _as_flown(iterate: Iterate) -> Iterate:
    """With the state's rates those of the physics alone."""
    if iterate.problem.is_smoothed:
        iterate = iterate.changed(params=iterate.params.copy())
        iterate.params[IS_SHARP] = 1.0
    return iterate


def polish(iterate: Iterate, options: SolverOptions, monitor: Monitor) -> Iterate:
    """Close the last defects, on the stages that the user asked for if any."""
    iterate, defect = _as_flown(hardened(iterate)), math.inf
    if may_coast(iterate):
        iterate = correct_jointly(iterate, "polishing", monitor).iterate
    is_closed = may_coast(iterate) and iterate.ends is not None and iterate.largest_defect < _JOINED
    for _ in range(0 if is_closed else HOMOTOPY.most_polishes):
        if iterate.problem.is_spiral:
            iterate = join_stages(iterate, "polishing", monitor)
            break
        result = correct_exactly(iterate, "polishing", monitor)
        iterate = (
            result.iterate
            if result.converged
            else close_defects(result.iterate, "polishing", monitor)
        )
        before, defect = defect, 0.0 if result.converged else iterate.largest_defect
        if not _CLOSED_DEFECT < defect < HOMOTOPY.polishing_progress * before:
            break
    if options.stages in (None, len(iterate.fractions) - 1) or not iterate.flight.complete:
        return iterate
    return polish(iterate.remeshed(options.stages), options, monitor)
