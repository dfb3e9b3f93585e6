"""The final re-propagation of an iterate, and what is wrong with it if anything."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, EXHAUST_SPEED, STATES, THRUST, VIRTUAL_GAIN
from pddp_toolkit._flight.orbits.turns import turns_flown
from pddp_toolkit._flight.propagation.events import Peaks, find_peaks
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate

#: Ten times tighter than any that the solver uses.
VERIFYING_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Verification:
    """An unbroken flight from the departure, on the real engine alone."""

    flight: Flight
    arrival_error: float
    peaks: Peaks
    #: Empty if the flight meets the arrival and every constraint.
    faults: tuple[str, ...]
    #: Whether the costates alone arrive with room to spare.
    is_open_loop: bool


def repropagate(transfer: Transfer, iterate: Iterate) -> Verification:
    """Fly the iterate's costates; where errors grow too fast for that, let its gains steer too."""
    problem, params, nodes = iterate.problem, iterate.params.copy(), iterate.nodes.copy()
    params[THRUST], params[EXHAUST_SPEED], params[VIRTUAL_GAIN] = (
        problem.thrust,
        problem.exhaust_speed,
        0,
    )
    if transfer.objective == "fuel":
        params[DURATION] = problem.duration
    nodes[0] = np.append(problem.departure[:STATES], nodes[0, STATES:])

    def fly(gains: np.ndarray) -> tuple[float, Flight]:
        flight = record_flight(
            problem, params, iterate.fractions, nodes, VERIFYING_TOLERANCE, gains
        )
        return _arrival_error(transfer, flight), flight

    tolerance = transfer.solver.feasibility_tolerance
    error, flight = fly(np.zeros((len(nodes) - 1, STATES, STATES)))
    is_open_loop = error <= 0.1 * tolerance
    if not is_open_loop and iterate.gains is not None:
        error, flight = min((error, flight), fly(iterate.gains), key=lambda pair: pair[0])

    # Margins are reported for the user's constraints; a surface need only be cleared.
    floors = [0.0 if limit.is_surface else -np.inf for limit in problem.limits]
    peaks, faults = find_peaks(flight, floors), []
    if not flight.complete:
        faults.append("hits a body or runs out of mass")
    elif not error <= tolerance:
        faults.append(f"misses the arrival by {error:.3g}, where {tolerance:g} is allowed")
    for limit, depth in zip(problem.limits, peaks.values, strict=True):
        if not depth <= 0:
            amount = f"{depth * limit.units_per_g:.4g} {limit.unit}".strip()
            faults.append(f"violates {limit.label} by {amount}")
    if transfer.revolutions is not None and not faults:
        turns = turns_flown(problem, flight.steps)
        if turns not in (None, transfer.revolutions):
            faults.append(f"makes {turns} whole turns, not {transfer.revolutions}")
    return Verification(flight, error, peaks, tuple(faults), is_open_loop)


def _arrival_error(transfer: Transfer, flight: Flight) -> float:
    if transfer.terminal is not None:
        miss, _ = flight.problem.terminal(flight.params, flight.points[-1])
    else:
        reached = flight.at(flight.fractions[-1:]).cartesian[0]
        miss = reached - np.divide(transfer.arrival, flight.problem.state_unit)
    return float(np.linalg.norm(miss))
