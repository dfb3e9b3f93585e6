"""How a compiled iteration, of either order, ends."""

CONVERGED = 0
UNFINISHED = 1  # the iterations ran out
STALLED = 2  # no acceptable step was found
CRASHED = 3  # the starting point cannot be flown
NEEDS_LONGER_TRACE = 4  # call again with more memory
