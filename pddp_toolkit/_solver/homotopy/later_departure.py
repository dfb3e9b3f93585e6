"""Telling whether a transfer departs from part of the way along a solution, and from where."""

import numpy as np

from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro import ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S

#: A departure is near a flight if its distance from it is below this fraction of its distance from
#: the flight's start, and on the flight below the second. Both are empirical.
NEAR, ON = 0.5, 1e-3
#: The clock is believed if it points to a state that is at most this many times as far from the
#: departure as the nearest one. An error in the state is rarely so closely along the flow.
CLOCK_LEEWAY = 10.0
# Below this non-dimensional distance, two states differ only by the rounding of states and dates.
_SAME_STATE = 1e-7
# The chords into which each integration step is cut, and the times that the nearest is cut again.
_CHORDS, _ZOOMS = 4, 12


def fraction_flown(previous: Solution, transfer: Transfer) -> float | None:
    """Return the fraction of the previous flight at which the transfer begins, if not at its start.

    A neighbouring transfer may also depart from near that flight, as one does that leaves the same
    planet a day later. So there must be a sign that a part of the flight is over.
    """
    passed = len(previous.transfer.encounters) - len(transfer.encounters)
    if passed < 0 or not (previous.converged and _departs_elsewhere(previous.transfer, transfer)):
        return None
    total_days = previous.duration_days
    is_lighter = transfer.spacecraft.mass_kg < previous.transfer.spacecraft.mass_kg
    is_free = transfer._design_space.duration_index is not None
    is_shorter = transfer.duration_days < (
        previous.transfer.duration_days if is_free else total_days
    )
    has_flown = bool(passed) or is_lighter or is_shorter
    if not (has_flown or is_free):
        return None

    flight = previous._flight
    departure = np.array(transfer.departure) / flight.problem.model.state_unit
    # The first leg of the transfer begins in this span, which includes the stay before that leg.
    edges = np.concatenate([[0.0], flight.problem.boundary.junctions.arrivals, [1.0]])
    first, last = edges[passed], np.nextafter(edges[passed + 1], 0)

    def distance(fraction: float) -> float:
        return float(np.linalg.norm(flight.at([fraction]).cartesian - departure))

    nearest = _nearest_fraction(flight, departure, first, last)
    clocks = np.clip(np.divide(_days_by_clocks(previous, transfer), total_days), first, last)
    allowed = CLOCK_LEEWAY * distance(nearest) + _SAME_STATE
    start = next((at for at in clocks if 0 < at < last and distance(at) <= allowed), nearest)
    is_along = distance(start) < (NEAR if has_flown else ON) * distance(0.0)
    is_along &= distance(0.0) > _SAME_STATE and distance(last) > _SAME_STATE
    return float(start) if is_along and 0 < start < last else None


def _departs_elsewhere(old: Transfer, new: Transfer) -> bool:
    """Whether the two share their model, and describe their departures differently."""
    before, after = old.to_dict(), new.to_dict()
    departures = before["transfer"]["departure"], after["transfer"]["departure"]
    return bool(before["dynamics"] == after["dynamics"] and departures[0] != departures[1])


def _days_by_clocks(previous: Solution, transfer: Transfer) -> list[float]:
    """Return the days that have passed by the epochs, and by the time that is left."""
    days = []
    if previous.transfer.epoch and transfer.epoch:
        apart_s = ephemeris_time(transfer.epoch) - ephemeris_time(previous.transfer.epoch)
        days.append(apart_s / DAY_S - previous._delay_days)
    return [*days, previous.duration_days - transfer.duration_days]


def _nearest_fraction(flight: Flight, state: np.ndarray, first: float, last: float) -> float:
    """Find where the flight is nearest to a state, between two fractions.

    Successive revolutions may lie closer together than the samples do, so the distances are those
    from the chords between the samples.
    """
    fractions = np.unique(np.append(flight.subdivided(_CHORDS).clip(first, last), [first, last]))
    for _ in range(_ZOOMS):
        offsets = flight.at(fractions).cartesian - state
        starts, chords = offsets[:-1], np.diff(offsets, axis=0)
        squares = np.vecdot(chords, chords) + np.finfo(float).tiny
        along = (-np.vecdot(starts, chords) / squares).clip(0, 1)
        k = int(np.linalg.norm(starts + along[:, None] * chords, axis=1).argmin())
        nearest = fractions[k] + along[k] * (fractions[k + 1] - fractions[k])
        around = fractions[max(k - 1, 0) : k + 3]
        fractions = np.linspace(around[0], around[-1], 3 * _CHORDS + 1)
    return float(nearest)
