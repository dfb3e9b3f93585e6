"""The final re-propagation of a track, and what is wrong with it if anything."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flow.flight import Flight, record
from pddp_toolkit._model.layout import DURATION, EXHAUST_SPEED, GHOST, STATES, THRUST
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.roots import Peaks, find_peaks
from pddp_toolkit._strategy.spirals import turns_flown
from pddp_toolkit._strategy.track import Track

#: Ten times tighter than any that the solver uses.
VERIFYING_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Inspection:
    """An unbroken flight from the departure, on the real engine alone."""

    flight: Flight
    arrival_error: float
    peaks: Peaks
    #: Empty if the flight meets the arrival and every constraint.
    faults: tuple[str, ...]
    #: Whether the costates alone arrive with room to spare.
    is_open_loop: bool


def inspect(transfer: Transfer, track: Track) -> Inspection:
    """Fly the track's costates; where errors grow too fast for that, let its gains steer too."""
    model, shaping, nodes = track.model, track.shaping.copy(), track.nodes.copy()
    shaping[THRUST], shaping[EXHAUST_SPEED], shaping[GHOST] = model.thrust, model.exhaust_speed, 0
    if transfer.objective == "fuel":
        shaping[DURATION] = model.duration
    nodes[0] = np.append(model.departure[:STATES], nodes[0, STATES:])

    def fly(gains: np.ndarray) -> tuple[float, Flight]:
        flight = record(model, shaping, track.fractions, nodes, VERIFYING_TOLERANCE, gains)
        return _arrival_error(transfer, flight), flight

    tolerance = transfer.solver.feasibility_tolerance
    error, flight = fly(np.zeros((len(nodes) - 1, STATES, STATES)))
    is_open_loop = error <= 0.1 * tolerance
    if not is_open_loop and track.gains is not None:
        error, flight = min((error, flight), fly(track.gains), key=lambda pair: pair[0])

    # Margins are reported for the user's constraints; a surface need only be cleared.
    floors = [0.0 if limit.is_surface else -np.inf for limit in model.limits]
    peaks, faults = find_peaks(flight, floors), []
    if not flight.complete:
        faults.append("hits a body or runs out of mass")
    elif not error <= tolerance:
        faults.append(f"misses the arrival by {error:.3g}, where {tolerance:g} is allowed")
    for limit, depth in zip(model.limits, peaks.values, strict=True):
        if not depth <= 0:
            amount = f"{depth * limit.units_per_g:.4g} {limit.unit}".strip()
            faults.append(f"violates {limit.label} by {amount}")
    if transfer.revolutions is not None and not faults:
        turns = turns_flown(model, flight.steps)
        if turns not in (None, transfer.revolutions):
            faults.append(f"makes {turns} whole turns, not {transfer.revolutions}")
    return Inspection(flight, error, peaks, tuple(faults), is_open_loop)


def _arrival_error(transfer: Transfer, flight: Flight) -> float:
    if transfer.terminal is not None:
        miss, _ = flight.model.terminal(flight.shaping, flight.points[-1])
    else:
        reached = flight.at(flight.fractions[-1:]).cartesian[0]
        miss = reached - np.divide(transfer.arrival, flight.model.state_unit)
    return float(np.linalg.norm(miss))
