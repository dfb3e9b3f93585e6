"""A recorded trajectory, which can be sampled at any time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    EXHAUST_SPEED,
    MASS,
    OUTPUT_BODIES,
    OUTPUT_DIRECTION,
    OUTPUT_PRIMER,
    OUTPUT_PULL,
    OUTPUT_THROTTLE,
    OUTPUT_THRUST,
    ROW_WIDTH,
    SATURATION,
    SMOOTHING,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.integrators.propagator import new_trace
from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.sampling import sample_flight, trace_flight
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO, STAY_RATIO

_NO_GAINS = np.empty((0, STATES, STATES))
# A planet does not quite coast in the model, so a stay restarts from its state this many times.
_STAY_PIECES = 8
# The first guesses of the integration steps in an ordinary stage, and in a whole revolution.
_STEPS_PER_STAGE, _STEPS_PER_REVOLUTION = 64, 512
_DIFFERENCE_STEP = 2.0**-17


@dataclass(frozen=True)
class Outputs:
    """The model's non-dimensional outputs, with a row for each of some instants."""

    fractions: np.ndarray
    points: np.ndarray
    #: The rates of the states and costates, per unit of the flight's fraction.
    rates: np.ndarray
    values: np.ndarray
    #: The switching function S and each g, indexed by instant, function, and value or rate.
    event_values: np.ndarray
    #: The same, followed by the switches and the regions.
    all_events: np.ndarray

    @property
    def cartesian(self) -> np.ndarray:
        return self.values[:, :COORDINATES]

    @property
    def bodies(self) -> np.ndarray:
        """The bodies' x, y, z and GM, indexed by instant and body."""
        columns = self.values[:, OUTPUT_BODIES:]
        return columns.reshape(len(columns), columns.shape[1] // 4, 4)

    @property
    def total_pull(self) -> np.ndarray:
        """The gravity gradient Σ GM/r³ of all the bodies."""
        return self.values[:, OUTPUT_PULL]

    @property
    def primer_sizes(self) -> np.ndarray:
        return self.values[:, OUTPUT_PRIMER]

    @property
    def pushes(self) -> np.ndarray:
        """The control law's Cartesian vector, before the throttle is applied."""
        return self.values[:, OUTPUT_DIRECTION : OUTPUT_DIRECTION + 3]

    @property
    def thrust_shares(self) -> np.ndarray:
        """The engine's thrust, as a fraction of its rating."""
        sizes = np.sqrt(np.vecdot(self.pushes, self.pushes))
        return np.asarray(self.values[:, OUTPUT_THROTTLE] * self.values[:, OUTPUT_THRUST] * sizes)


def evaluate_outputs(
    problem: ScaledProblem, params: np.ndarray, fractions: np.ndarray, points: np.ndarray
) -> Outputs:
    """Evaluate the outputs at a point for each fraction, or at one point for all the fractions."""
    fractions = np.array(fractions, dtype=float)
    sources = np.array(points, dtype=float, order="C", ndmin=2)
    return _sample(problem, params, fractions, sources, False, fractions)


def end_outputs(problem: ScaledProblem, params: np.ndarray | None = None) -> Outputs:
    """Evaluate the outputs at the departure and at the arrival."""
    params, ends = problem.params() if params is None else params, np.array([0.0, 1.0])
    return evaluate_outputs(
        problem, params, ends, np.array([problem.boundary.departure, problem.boundary.arrival])
    )


def cartesian_jacobians(
    problem: ScaledProblem, params: np.ndarray, fractions: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Return the Jacobian of each Cartesian state in its coordinates, by central differences."""
    nudges = _DIFFERENCE_STEP * np.eye(COORDINATES, ROW_WIDTH)
    moved = (points[:, None] + np.vstack([nudges, -nudges])).reshape(-1, ROW_WIDTH)
    states = evaluate_outputs(problem, params, fractions.repeat(2 * COORDINATES), moved).cartesian
    ahead, behind = states.reshape(-1, 2, COORDINATES, COORDINATES).transpose(1, 0, 3, 2)
    return np.asarray((ahead - behind) / (2 * _DIFFERENCE_STEP))


def _sample(
    problem: ScaledProblem,
    params: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    are_steps: bool,
    fractions: np.ndarray,
) -> Outputs:
    count = len(fractions)
    points, values = np.empty((2, count, ROW_WIDTH)), np.empty((count, problem.model.output_size))
    event_values = np.empty((count, problem.model.event_count, 2))
    sample_flight(
        problem.propagator(params),
        starts,
        sources,
        are_steps,
        fractions,
        points,
        values,
        event_values,
    )
    of_limits = event_values[:, : 1 + len(problem.model.limits)]
    return Outputs(fractions, points[0], points[1, :, :CANONICAL], values, of_limits, event_values)


@dataclass(frozen=True)
class Flight:
    """A trajectory, stored as the start of every integration step and then the end.

    It is `complete` unless the propagation failed on the way. Where it jumps, as at a junction, a
    sample gives the later side.
    """

    problem: ScaledProblem
    params: np.ndarray
    fractions: np.ndarray
    points: np.ndarray
    #: The last point of each stage that was finished.
    ends: np.ndarray
    complete: bool

    def at(self, fractions: ArrayLike) -> Outputs:
        """Sample the trajectory at any fractions within its span."""
        wanted = np.array(fractions, dtype=float)
        return _sample(self.problem, self.params, self.fractions, self.points, True, wanted)

    def fill_states(self, fractions: np.ndarray, nodes: np.ndarray) -> None:
        """Give each node after the first the state that this continuous trajectory has there."""
        nodes[1 : 1 + len(self.ends), :STATES] = self.ends[:, :STATES]
        for k in self.problem.boundary.junctions.nodes_in(fractions):
            if fractions[k] <= self.fractions[-1]:
                nodes[k, :STATES] = self.at(fractions[[k]]).points[0, :STATES]

    def subdivided(self, parts: int) -> np.ndarray:
        """Return fractions that cut every step into equal parts."""
        count = len(self.fractions)
        return np.interp(
            np.arange(parts * (count - 1) + 1) / parts, np.arange(count), self.fractions
        )

    @lazy
    def steps(self) -> Outputs:
        return evaluate_outputs(self.problem, self.params, self.fractions, self.points)

    @lazy
    def phase_ends(self) -> Outputs:
        """The outputs at the start and the end of each leg, as far as the propagation reached."""
        phases, reached = self.problem.boundary.junctions.phases, self.fractions[-1]
        if not np.isin(phases[phases[:, 0] <= reached, 0], self.fractions).all():
            phases = np.array([[0.0, 1.0]])  # This flight ignores the encounters.
        phases[:-1, 1] = np.nextafter(phases[:-1, 1], 0)
        return self.at(np.minimum(phases[phases[:, 0] <= reached], reached).ravel())

    @property
    def makes_every_phase(self) -> bool:
        return (
            self.complete
            and len(self.phase_ends.points) == self.problem.boundary.junctions.phases.size
        )

    @lazy
    def delta_v(self) -> np.ndarray:
        """An estimate of the Δv that the engine and the virtual control have given by each step."""
        steps, params = self.steps, self.params
        push = params[THRUST] * steps.thrust_shares / steps.points[:, MASS]
        push += params[VIRTUAL_GAIN] * steps.primer_sizes
        spans = params[DURATION] * np.abs(np.diff(self.fractions))
        return np.append(0.0, np.cumsum(spans * (push[1:] + push[:-1]) / 2))


def record_flight(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
    gains: np.ndarray | None = None,
) -> Flight:
    """Propagate the stages in order, and stop at the first failure.

    Without `gains`, each stage starts from its own node, so the defects remain. With them the state
    is continuous: a stage takes only its costates from its node, and corrects them by its gains
    times the defect.
    """
    fractions, nodes = np.array(fractions, dtype=float), np.array(nodes, dtype=float, order="C")
    gains = _NO_GAINS if gains is None else np.array(gains, dtype=float, order="C")
    if len(problem.boundary.junctions.nodes_in(fractions)):
        return _record_legs(problem, params, fractions, nodes, tolerance, gains)
    return _record_leg(problem, params, fractions, nodes, tolerance, gains)


def record_open_loop(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
) -> Flight:
    """Propagate a continuous state without feedback, with each node's costates as they are."""
    no_gains = np.zeros((len(fractions) - 1, STATES, STATES))
    return record_flight(problem, params, fractions, nodes, tolerance, no_gains)


def _record_leg(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
    gains: np.ndarray,
) -> Flight:
    ends, finished = np.empty((len(fractions) - 1, ROW_WIDTH)), -1
    # A trace that fills up wastes a propagation, and one that is far too large wastes memory.
    capacity = (
        _STEPS_PER_REVOLUTION if problem.formulation.keeps_costate_jumps else _STEPS_PER_STAGE
    ) * (2 + len(fractions))
    while finished < 0:
        trace, capacity = new_trace(capacity, problem.model.state_rows), 4 * capacity
        propagator = problem.propagator(params, trace=trace)
        finished = trace_flight(propagator, fractions, nodes, gains, tolerance, ends)
    count = trace.filled[0]
    times, points = trace.fractions[:count].copy(), trace.points[:count, 0].copy()
    return Flight(problem, propagator.params, times, points, ends[:finished], finished == len(ends))


def _record_legs(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    nodes: np.ndarray,
    tolerance: float,
    gains: np.ndarray,
) -> Flight:
    """Propagate each leg and stay. With gains, the miss at a junction passes into the next leg."""
    junctions, pieces, ends = problem.boundary.junctions, [], np.empty((0, ROW_WIDTH))
    jumps, last_fractions = junctions.jumps(fractions, nodes), junctions.stage_ends(fractions)
    edges = [0, *junctions.nodes_in(fractions), len(fractions) - 1]
    for j, (first, last) in enumerate(pairwise(edges)):
        if j and junctions.arrivals[j - 1] < fractions[first]:
            staying = ends[-1, MASS] * problem.boundary.places[j, STAY_RATIO]
            pieces.append(_record_stay(problem, params, j - 1, staying, tolerance))
            if not pieces[-1].complete:
                break
        if j and len(gains):
            state, place = (ends[-1] + jumps[first])[:STATES], problem.boundary.places[j]
            if junctions.burns is not None:
                state[MASS] = place[RATIO] * ends[-1, MASS] + place[OFFSET]
            nodes[first, STATES:CANONICAL] += gains[first] @ (state - nodes[first, :STATES])
            nodes[first, :STATES] = state
        own = np.append(fractions[first:last], last_fractions[last - 1])
        phase = _record_leg(problem, params, own, nodes[first:], tolerance, gains[first:last])
        pieces.append(phase)
        ends = np.vstack([ends, phase.ends])
        if not phase.complete:
            break
    *earlier, final = pieces
    times = np.concatenate([*(piece.fractions[:-1] for piece in earlier), final.fractions])
    points = np.vstack([*(piece.points[:-1] for piece in earlier), final.points])
    return Flight(problem, final.params, times, points, ends, len(ends) == len(fractions) - 1)


def _record_stay(
    problem: ScaledProblem, params: np.ndarray, junction: int, mass: float, tolerance: float
) -> Flight:
    """Propagate a stay as a coast, with a λm that keeps the engine off at any weight on fuel."""
    span = (
        problem.boundary.junctions.arrivals[junction],
        problem.boundary.junctions.departures[junction],
    )
    fractions, nodes = np.linspace(*span, _STAY_PIECES + 1), np.zeros((_STAY_PIECES + 1, ROW_WIDTH))
    nodes[:, :COORDINATES] = problem.model.coordinates(
        problem.boundary.stay_states(junction, fractions)
    )
    nodes[:, MASS] = mass
    nodes[:, STATES + MASS] = -SATURATION * params[SMOOTHING] * params[EXHAUST_SPEED]
    return _record_leg(problem, params, fractions, nodes, tolerance, _NO_GAINS)
