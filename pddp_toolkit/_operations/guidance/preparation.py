"""Compiling the closed loop ahead of time, when there is no solution to fly."""

import numpy as np

from pddp_toolkit._flight.integrators.propagator import blank_propagator
from pddp_toolkit._flight.problem.model import Model
from pddp_toolkit._operations.guidance.closed_loop import Reference, Sample, fly_leg
from pddp_toolkit._operations.guidance.law import Law, new_workspace, respond_to_signals
from pddp_toolkit._operations.guidance.segments import fly_segments


def prepare_guidance(model: Model) -> None:
    """Call each entry on a flight of no segments, with arrays of the usual dimensions."""
    one, two, three, four = (np.empty((0,) * dimensions) for dimensions in range(1, 5))
    indices, propagator = np.empty(0, dtype=int), blank_propagator()
    work = new_workspace(model.guided_routine("steer"), 0)
    law = Law(two, two, two, one, one, one, two, three, indices, three, 0.0, 0.0, 0.0)
    sample = Sample(two, two, two, two, np.zeros((2, 1)), two, two, four, two)
    fly_segments(propagator, two, two, one, two, three, two, three)
    respond_to_signals(propagator, law, work, two, two, three)
    fly_leg(propagator, Reference(two, two, indices, two, one, three), law, work, sample, 0, 0)
