"""The outcomes of a compiled iteration, in `auto` and in the published method."""

# UNFINISHED: the iterations ran out. STALLED: no acceptable step was found. CRASHED: the starting
# point cannot be propagated. NEEDS_LONGER_TRACE: the caller must try again with more memory.
CONVERGED, UNFINISHED, STALLED, CRASHED, NEEDS_LONGER_TRACE = range(5)
