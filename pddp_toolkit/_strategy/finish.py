"""From a sharp track to a verified solution."""

import math

import numpy as np

from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.corrector import close_gaps, correct_exactly, correct_quickly
from pddp_toolkit._strategy.enforcement import enforce
from pddp_toolkit._strategy.local import sharpen
from pddp_toolkit._strategy.solution import Solution
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.verify import verify
from pddp_toolkit._strategy.watch import Watch

_MOST_POLISHES, _CLOSED_GAP = 6, 1e-9


def finish(transfer: Transfer, track: Track, watch: Watch, rng: np.random.Generator) -> Solution:
    """Polish a sharp track, with no more care than its verifying flight turns out to need."""
    options = transfer.solver
    if options.stages is None:
        quick = correct_quickly(track, "polishing", watch)
        track = quick.track
        if quick.converged:
            solution = verify(transfer, track, "auto")
            if solution.converged and solution._inspection.is_open_loop:
                return solution
    track = polish(track, options, watch)
    solution = verify(transfer, track, "auto")
    if solution.converged or not (track.peaks.values > 0).any():
        return solution
    # The track has come to a surface since, or has slid along a flat valley across a barrier.
    clear = enforce(track, watch, rng)
    sharp = clear and sharpen(clear, options, watch, rng)
    return verify(transfer, polish(sharp, options, watch), "auto") if sharp else solution


def polish(track: Track, options: SolverOptions, watch: Watch) -> Track:
    """Close the last gaps, on the stages that the user asked for if any."""
    gap = math.inf
    for _ in range(_MOST_POLISHES):
        result = correct_exactly(track, "polishing", watch)
        track = result.track if result.converged else close_gaps(result.track, "polishing", watch)
        before, gap = gap, 0.0 if result.converged else track.largest_gap
        if not _CLOSED_GAP < gap < 0.9 * before:
            break
    if options.stages in (None, len(track.fractions) - 1) or not track.flight.complete:
        return track
    return polish(track.regridded(options.stages), options, watch)
