"""The verifier: a tight re-propagation of an iterate, and the list of its faults."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    EXHAUST_SPEED,
    IS_SHARP,
    MASS,
    PENALTY_WEIGHTS,
    START_TIME,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.analysis.closing_burns import closing_delta_v
from pddp_toolkit._flight.orbits.turns import turns_flown
from pddp_toolkit._flight.propagation.events import Peaks, find_peaks, find_stays, stay_shares
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs, record_flight
from pddp_toolkit._problem.scenario.encounters import encounter_labels
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._trajectory.masses import limit_faults
from pddp_toolkit._trajectory.short_arcs import short_arc_faults

#: The integrator's tolerance, ten times tighter than in Newton's finest steps.
VERIFYING_TOLERANCE = 1e-13
#: A flight that is verified stage by stage keeps every defect below the first, and the velocity
#: that would close them all below the second.
LARGEST_DEFECT, LARGEST_CLOSING_M_S = 1e-9, 1e-3
# The miss that is added at the encounters of a flight that does not reach them all.
_NOT_REACHED = 1.0


@dataclass(frozen=True)
class Verification:
    """A propagation on the real engine alone, either unbroken or stage by stage."""

    flight: Flight
    #: The largest miss, at the arrival or at an encounter.
    arrival_error: float
    #: For a limit on a stay, this holds the relative excess of the longest stay, and its middle.
    peaks: Peaks
    #: Empty if the flight meets the arrival and every constraint.
    faults: tuple[str, ...]
    #: Whether the costates arrive well within the tolerance without feedback.
    is_open_loop: bool = False
    is_unbroken: bool = True
    #: The largest norm of a jump in the state.
    largest_defect: float = 0.0


def repropagate(transfer: Transfer, iterate: Iterate) -> Verification:
    """Propagate the costates open loop, or with feedback if errors grow too fast for that.

    On a long coast near an unstable orbit the gains have no authority, and rounding alone ruins the
    propagation. Each stage is then propagated from its own node, and must end very near the next.
    """
    problem, params, nodes = iterate.problem, _real_params(iterate), iterate.nodes.copy()
    nodes[0] = np.append(problem.boundary.departure[:STATES], nodes[0, STATES:])
    problem.boundary.junctions.pin(iterate.fractions, nodes)

    def propagate(gains: np.ndarray | None) -> tuple[float, Flight]:
        flight = record_flight(
            problem, params, iterate.fractions, nodes, VERIFYING_TOLERANCE, gains
        )
        return float(_misses(transfer, flight).max()), flight

    tolerance = transfer.solver.feasibility_tolerance
    error, flight = propagate(np.zeros((len(nodes) - 1, STATES, STATES)))
    is_open_loop = error <= 0.1 * tolerance
    if not is_open_loop and iterate.gains is not None:
        error, flight = min((error, flight), propagate(iterate.gains), key=lambda pair: pair[0])
    unbroken = Verification(flight, error, *_faults(transfer, flight, error), is_open_loop)
    if not unbroken.faults:
        return unbroken
    error, flight = propagate(None)
    return _stage_by_stage(transfer, flight, iterate.fractions, nodes, error) or unbroken


def _real_params(iterate: Iterate) -> np.ndarray:
    """Return parameters with which only the model's forces and the real engine act."""
    problem, params = iterate.problem, iterate.params.copy()
    params[THRUST], params[EXHAUST_SPEED] = problem.thrust, problem.model.exhaust_speed
    params[VIRTUAL_GAIN], params[IS_SHARP] = 0.0, 1.0
    params[PENALTY_WEIGHTS] *= [not limit.reads_costates for limit in problem.model.limits]
    params[DURATION], params[START_TIME] = problem.boundary.duration, problem.boundary.start_time
    return params


def _stage_by_stage(
    transfer: Transfer, flight: Flight, fractions: np.ndarray, nodes: np.ndarray, error: float
) -> Verification | None:
    """Return the verification of separately propagated stages, or None if they fail."""
    if not flight.complete:
        return None
    joints, problem = fractions[1:-1], flight.problem
    ends = flight.ends[:-1] + problem.boundary.junctions.jumps(fractions, nodes)[1:-1]
    starts = nodes[1:-1]
    jumps = np.column_stack(
        [
            evaluate_outputs(problem, flight.params, joints, ends).cartesian
            - evaluate_outputs(problem, flight.params, joints, starts).cartesian,
            ends[:, MASS] - starts[:, MASS],
        ]
    )
    defect = float(np.linalg.norm(jumps, axis=1).max(initial=0.0))
    if not (defect < LARGEST_DEFECT and error < LARGEST_DEFECT):
        return None
    peaks, faults = _faults(transfer, flight, error)
    closing_m_s = np.inf if faults else closing_delta_v(flight, fractions) * problem.model.speed_m_s
    if not closing_m_s < LARGEST_CLOSING_M_S:
        return None
    return Verification(flight, error, peaks, (), is_unbroken=False, largest_defect=defect)


def _faults(transfer: Transfer, flight: Flight, error: float) -> tuple[Peaks, tuple[str, ...]]:
    problem, tolerance = flight.problem, transfer.solver.feasibility_tolerance
    # Margins are reported for the user's constraints; a surface need only be cleared.
    floors = [0.0 if limit.is_surface else -np.inf for limit in problem.model.limits]
    peaks = find_peaks(flight, floors)
    faults = problem.boundary.space.beyond_bounds(problem.boundary.design)
    stays = find_stays(flight)
    for j, share in stay_shares(flight, stays).items():
        peaks.values[j] = share - 1
        if share:
            peaks.fractions[j] = stays[j][np.diff(stays[j]).argmax()].clip(0).mean()
    if not flight.complete:
        faults.append("hits a body or runs out of mass")
    elif not flight.makes_every_phase:
        faults.append("makes none of the encounters")
    elif not error <= tolerance:
        faults.append(_first_miss_in_words(transfer, flight))
    if not problem.boundary.junctions.are_flyable:
        faults.append("has its encounters out of order")
    for limit, depth in zip(problem.model.limits, peaks.values, strict=True):
        if not depth <= 0:
            amount = f"{depth * limit.units_per_g:.4g} {limit.unit}".strip()
            faults.append(f"violates {limit.label} by {amount}")
    faults += [] if faults else limit_faults(transfer, flight)
    faults += [] if faults else short_arc_faults(transfer.engine, flight)
    if transfer.revolutions is not None and not faults:
        turns = turns_flown(problem, flight.steps)
        if turns not in (None, transfer.revolutions):
            faults.append(f"makes {turns} whole revolutions, not {transfer.revolutions}")
    return peaks, tuple(faults)


def _first_miss_in_words(transfer: Transfer, flight: Flight) -> str:
    tolerance, offsets = transfer.solver.feasibility_tolerance, _offsets(transfer, flight)
    first = int(np.argmin(_misses(transfer, flight) <= tolerance))
    place = [*encounter_labels(transfer), "the arrival"][first]
    if transfer.terminal is not None and first == len(offsets) - 1:
        # The user's own conditions have no known units.
        miss = np.linalg.norm(offsets[first])
        return f"misses {place} by {miss:.3g}, where {tolerance:g} is allowed"
    units = np.array([transfer.dynamics.length_km, flight.problem.model.speed_m_s])
    missed = _km_and_m_s(np.linalg.norm(offsets[first].reshape(2, 3), axis=1) * units, "and")
    return f"misses {place} by {missed}, where {_km_and_m_s(tolerance * units, 'or')} is allowed"


def _km_and_m_s(sizes: np.ndarray, conjunction: str) -> str:
    km, m_s = (f"{float(f'{size:.3g}'):,.12g}" for size in sizes)
    return f"{km} km {conjunction} {m_s} m/s"


def _misses(transfer: Transfer, flight: Flight) -> np.ndarray:
    """Return the size of the miss at each encounter, and then that at the arrival."""
    sizes = np.array([np.linalg.norm(offset) for offset in _offsets(transfer, flight)])
    if flight.makes_every_phase:
        return sizes
    return sizes + np.append(
        np.full(len(flight.problem.boundary.junctions.drops), _NOT_REACHED), 0.0
    )


def _offsets(transfer: Transfer, flight: Flight) -> list[np.ndarray]:
    """Return the state's error at each encounter, on its worse side, and then at the arrival.

    A flight that does not make every leg has only the last.
    """
    problem, ends = flight.problem, flight.phase_ends
    if transfer.terminal is not None:
        last, _ = problem.terminal(flight.params, flight.points[-1])
    else:
        last = ends.cartesian[-1] - problem.boundary.arrival_state / problem.model.state_unit
    if not flight.makes_every_phase:
        return [last]
    wanted = (
        problem.boundary.space.boundaries(problem.boundary.design[None]).states[0, 1:-1]
        / problem.model.state_unit
    )
    sides = (ends.cartesian[1:-1] - wanted).reshape(-1, 2, COORDINATES)
    worse = np.linalg.norm(sides, axis=2).argmax(axis=1)
    return [*sides[np.arange(len(sides)), worse], last]
