"""What a recorded flight looks like at any time."""

import numpy as np

from pddp_toolkit._flow.integrate import Pilot
from pddp_toolkit._flow.jit import entry
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row
from pddp_toolkit._flow.step import END_RATES, PROPOSAL, take_step


@entry
def sample_flight(
    pilot: Pilot,
    starts: np.ndarray,
    fractions: np.ndarray,
    points: np.ndarray,
    seen: np.ndarray,
    guards: np.ndarray,
) -> None:
    """Move each point from its start to its fraction, and fill in its `seen` and `guards`.

    Each move is one Runge–Kutta step. As part of a step that was accepted, it is as accurate as
    the flight itself.
    """
    field, shaping, direction, scratch, _, _ = pilot
    constants, rows, rates = field.constants, field.state_rows, scratch[END_RATES]
    for i in range(len(fractions)):
        point, start, fraction = points[i], starts[i], fractions[i]
        if fraction != start:
            call_routine(field.rates, start, point, shaping, constants, direction, scratch[0])
            step, keep_stages = fraction - start, rows == 0
            take_step(field, shaping, direction, start, step, point, rows, keep_stages, scratch)
            for row in range(rows):
                store_row(point, row, load_row(scratch[PROPOSAL], row))
        call_routine(field.rates, fraction, point, shaping, constants, direction, rates)
        call_routine(field.guards, fraction, point, shaping, constants, rates, guards[i])
        call_routine(field.observe, fraction, point, shaping, constants, direction, seen[i])
