"""The spans in which the throttle stays between off and full, as it does on a singular arc."""

import numpy as np

from pddp_toolkit._compiler.layout import OUTPUT_THROTTLE
from pddp_toolkit._flight.propagation.event_location import PARTS_PER_STEP
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import running_integral

# The throttle is full within this of 1, and off below this fraction of its greatest value.
_MARGIN = 0.02
# The throttle always counts as off below this value.
_FAINT = 1e-6
# An arc counts only if it burns this fraction of all the propellant.
_LEAST_PROPELLANT = 0.01
# A monotonic change of the throttle is a switch, unless it takes this fraction of the flight.
_LONGEST_SWITCH = 0.1


def find_partial_arcs(flight: Flight) -> np.ndarray:
    """Return the first and last fraction of each partial arc, to within a part of a step."""
    fractions = flight.subdivided(PARTS_PER_STEP)
    throttle = flight.at(fractions).values[:, OUTPUT_THROTTLE]
    burnt = running_integral(throttle, fractions)
    is_partial = (throttle > max(_MARGIN * throttle.max(), _FAINT)) & (throttle < 1 - _MARGIN)
    changes = np.flatnonzero(np.diff(is_partial, prepend=False, append=False))
    arcs = []
    for first, last in (changes.reshape(-1, 2) + np.array([-1, 0])).clip(0, len(fractions) - 1):
        steps = np.diff(throttle[first : last + 1])
        is_monotonic = np.abs(steps).sum() < abs(steps.sum()) + _MARGIN * throttle.max()
        is_switch = is_monotonic and fractions[last] - fractions[first] < _LONGEST_SWITCH
        if not is_switch and burnt[last] - burnt[first] > _LEAST_PROPELLANT * burnt[-1]:
            arcs.append(fractions[[first, last]])
    return np.reshape(arcs, (-1, 2))


def merged(*spans: np.ndarray) -> np.ndarray:
    """Return the union of spans, as ordered rows of a start and an end."""
    starts, ends = np.sort(np.vstack(spans), axis=0).T
    is_gap = starts[1:] > ends[:-1]
    is_first, is_last = np.append(True, is_gap), np.append(is_gap, True)
    return np.column_stack([starts[is_first[: len(starts)]], ends[is_last[: len(ends)]]])
