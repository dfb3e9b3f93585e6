"""Approximate least-fuel routes, as splines that nearly obey the dynamics."""

import math
import threading
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler import spline_layout as rows
from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    MASS,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    ROW_WIDTH,
    STATES,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.simd import aligned_zeros
from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.homotopy.path_penalties import penalty_scales
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.splines.end_orbits import (
    END_ROWS,
    OWN,
    PHASE,
    end_orbits,
    phase_variables,
    phases_of,
    with_phases,
)
from pddp_toolkit._solver.splines.spline_descent import SplineGoal, descend_spline
from pddp_toolkit._solver.splines.spline_mesh import Spline
from pddp_toolkit._solver.splines.spline_sweeps import WORK_ROWS

#: The most intervals in a spline, which fixes the size of each thread's memory.
MOST_INTERVALS = 2000
#: A surface's penalty begins at the first fraction of its scale, and a constraint's at the second.
#: With 0.1 for both, a route round a large sphere seemed 4 % too costly (empirical).
SURFACE_MARGIN, PENALTY_MARGIN = 0.1, 0.02
#: A route that ends this far into its penalty, in the same unit, is stuck in the obstacle.
LARGEST_VIOLATION = 0.25
#: For the monitor, one sweep over this many intervals is a unit of work (empirical).
INTERVALS_PER_WORK = 30
#: Setting up a descent counts as this many more units (empirical).
START_WORK = 8

_OF_THREAD = threading.local()
_STRETCHES: WeakKeyDictionary[ScaledProblem, bool] = WeakKeyDictionary()
_NO_PRIMERS = np.tile([0.0, 0.0, 0.0, 1.0], 2)[:, None]
# A row is an odd number of cache lines long, so that the rows do not compete for one cache set.
_COLUMNS = rows.BLOCK * (MOST_INTERVALS // rows.BLOCK | 1)


@dataclass(frozen=True, eq=False)
class RoughRoute:
    """An optimised spline. Its Δv is mostly within 5 % of its extremal's, and more often above."""

    problem: ScaledProblem
    #: The rows of `spline_layout`, up to and including the costates.
    table: np.ndarray
    delta_v: float
    #: Whether the path constraints were enforced.
    is_clear: bool

    @lazy
    def timed_nodes(self) -> np.ndarray:
        """A row for each node, with its Cartesian state and its time since the departure."""
        nodes = self.table[: rows.NODE_SIZE].T.copy()
        nodes[:, rows.FRACTION] *= self.problem.boundary.duration
        return nodes

    @lazy
    def spent(self) -> np.ndarray:
        """The Δv spent up to each node."""
        sizes = np.linalg.norm(self._accelerations, axis=0) * np.diff(
            self.timed_nodes[:, rows.FRACTION]
        )
        return np.append(0.0, sizes.cumsum())

    @lazy
    def positions(self) -> np.ndarray:
        """The positions at PROBES."""
        fractions = self.table[rows.FRACTION]
        k = fractions.searchsorted(PROBES) - 1
        early, late = self.table[: rows.NODE_SIZE, k], self.table[: rows.NODE_SIZE, k + 1]
        span = late[rows.FRACTION] - early[rows.FRACTION]
        s, h = (PROBES - early[rows.FRACTION]) / span, span * self.problem.boundary.duration
        bend = h * s * (1 - s) * ((1 - s) * early[3:COORDINATES] - s * late[3:COORDINATES])
        return np.asarray(early[:3] + s * s * (3 - 2 * s) * (late[:3] - early[:3]) + bend).T

    @lazy
    def landmarks(self) -> np.ndarray:
        """The vectors by which routes are compared, which are usually the positions at PROBES.

        An unconstrained route between two free phases can slide in time and stay the same route.
        Its landmarks are then ∫ r dΔv / Δv, up to each fraction of its Δv in PROBES.
        """
        is_constrained = not all(limit.is_surface for limit in self.problem.model.limits)
        if is_constrained or len(phase_variables(self.problem)) < 2:
            return self.positions
        weights, nodes = self.spent / (self.spent[-1] + 1e-300), self.table[:3]
        sums = ((nodes[:, 1:] + nodes[:, :-1]) * np.diff(weights / 2)).cumsum(axis=1)
        return np.transpose([np.interp(PROBES, weights[1:], each) for each in sums])

    @property
    def guess(self) -> InitialGuess:
        guess = joined([self.flight], [])
        return InitialGuess(
            guess.fractions, guess.states, self.is_clear, self.problem.boundary.design
        )

    @property
    def _accelerations(self) -> np.ndarray:
        """The mean acceleration in each interval, as a column."""
        points = self.table[rows.PRIMERS : rows.KEPT_ROWS, :-1].reshape(2, rows.PRIMER_SIZE, -1)
        first, second = points[:, : rows.GAIN] * points[:, rows.GAIN :]
        return np.asarray((first + second) / 2)

    @property
    def flight(self) -> Flight:
        """A flight that restarts at each node, with the interval's acceleration as its control."""
        params, points = unpowered(self.problem), np.zeros((self.table.shape[1], ROW_WIDTH))
        params[VIRTUAL_GAIN], points[:, MASS] = 1.0, 1.0
        points[:, :COORDINATES] = self.table[:COORDINATES].T
        points[:-1, STATES + 3 : STATES + COORDINATES] = -self._accelerations.T
        return Flight(self.problem, params, self.table[rows.FRACTION], points, points[-1:], True)


def descend_roughly(guess: NodeGuess, monitor: Monitor, most_delta_v: float) -> RoughRoute | None:
    """Optimise the guess as a spline, and return None if that fails or exceeds `most_delta_v`.

    The only design variables that move are the duration and the phases on the end orbits.
    """
    (problem, nodes, is_clear), count = guess, len(guess.nodes)
    if not (1 < count <= _COLUMNS - rows.BLOCK and problem.boundary.has_finite_ends):
        return None
    spline = _spline(problem, is_clear)
    spline.table[: rows.NODE_SIZE, :count] = nodes.T
    spline.table[rows.PRIMERS : rows.KEPT_ROWS, :count] = _NO_PRIMERS
    _set_ends(problem, spline.table[:, :count])
    return _descend(problem, spline, count, is_clear, monitor, most_delta_v, is_fine=False)


def _set_ends(problem: ScaledProblem, table: np.ndarray) -> None:
    table[:COORDINATES, 0] = problem.boundary.departure[:COORDINATES]
    if problem.model.has_arrival_state:
        table[:COORDINATES, -1] = problem.boundary.arrival[:COORDINATES]


def refined(route: RoughRoute, monitor: Monitor) -> RoughRoute | None:
    """Optimise the route again on a finer mesh with sharper burns, to about 1 % in Δv."""
    spline, count = _spline(route.problem, route.is_clear), route.table.shape[1]
    spline.table[: rows.KEPT_ROWS, :count] = route.table[: rows.KEPT_ROWS]
    return _descend(route.problem, spline, count, route.is_clear, monitor, math.inf, is_fine=True)


def _descend(
    problem: ScaledProblem,
    spline: Spline,
    count: int,
    is_clear: bool,
    monitor: Monitor,
    most_delta_v: float,
    is_fine: bool,
) -> RoughRoute | None:
    shortest, longest = (
        duration_bounds(problem) if _may_stretch(problem) else [problem.boundary.duration] * 2
    )
    goal = SplineGoal(shortest, longest, most_delta_v, is_fine)
    intervals, delta_v, work = descend_spline(spline, count - 1, goal)
    monitor.tick(starts=not is_fine, work=START_WORK + work // INTERVALS_PER_WORK)
    if not delta_v < most_delta_v:
        return None
    if spline.table[rows.VIOLATION, :intervals].max() > LARGEST_VIOLATION:
        return None
    table = spline.table[: rows.CHANGE, : intervals + 1].copy()
    if len(problem.boundary.space):
        design = with_phases(problem, problem.boundary.design, spline.ends[:, OWN, PHASE])
        if spline.params[DURATION] != problem.boundary.duration:
            design[problem.boundary.space.duration_index] = (
                spline.params[DURATION] * problem.model.time_days
            )
        problem = problem.at(problem.boundary.space.within_bounds(design))
        _set_ends(problem, table)
    return RoughRoute(problem, table, delta_v, is_clear)


def duration_bounds(problem: ScaledProblem) -> tuple[float, float]:
    space, unit = problem.boundary.space, problem.model.time_days
    if (index := space.duration_index) is None:
        return problem.boundary.duration, problem.boundary.duration
    return space.lower.item(index) / unit, space.upper.item(index) / unit


def moves_design(problem: ScaledProblem) -> bool:
    """Return whether a spline's optimisation moves every design variable."""
    phases = len(phase_variables(problem))
    return (
        problem.model.has_arrival_state
        and len(problem.boundary.space) == _may_stretch(problem) + phases
    )


def _may_stretch(problem: ScaledProblem) -> bool:
    """Return whether the duration is free, and the arrival state does not depend on it."""
    problem = problem.nominal or problem
    if problem.boundary.space.duration_index is None:
        return False
    if problem not in _STRETCHES:
        days = problem.model.time_days * np.linspace(*duration_bounds(problem), 4)
        arrivals = [problem.lasting(each).boundary.arrival for each in days]
        _STRETCHES[problem] = not np.ptp(arrivals, axis=0).any()
    return _STRETCHES[problem]


def _spline(problem: ScaledProblem, is_clear: bool) -> Spline:
    """Return this thread's spline, which is kept because a batch of guesses shares a problem."""
    if getattr(_OF_THREAD, "task", None) != (problem, is_clear):
        _OF_THREAD.spline, _OF_THREAD.task = _new_spline(problem, is_clear), (problem, is_clear)
    spline: Spline = _OF_THREAD.spline
    spline.params[DURATION] = problem.boundary.duration
    spline.ends[:, OWN, PHASE] = phases_of(problem)
    return spline


def _new_spline(problem: ScaledProblem, is_clear: bool) -> Spline:
    if not hasattr(_OF_THREAD, "memory"):
        _OF_THREAD.memory = (
            np.full(rows.SETTINGS_SIZE, float(_COLUMNS)),
            aligned_zeros(rows.TABLE_ROWS, _COLUMNS),
            aligned_zeros(rows.KEPT_ROWS + 1, _COLUMNS),
            aligned_zeros(rows.BLOCK, rows.RECORD_ROWS, ROW_WIDTH, dtype=np.float32),
            aligned_zeros(_COLUMNS, rows.NODE_SIZE, ROW_WIDTH),
            aligned_zeros(WORK_ROWS, ROW_WIDTH),
        )
    params, scales = problem.params(), penalty_scales(problem)
    is_held = [limit.is_surface or is_clear for limit in problem.model.limits]
    margins = [
        SURFACE_MARGIN if limit.is_surface else PENALTY_MARGIN for limit in problem.model.limits
    ]
    params[PENALTY_WEIGHTS], params[PENALTY_WIDTHS] = is_held / scales, margins * scales
    flow, system, step, costates = problem.model.spline_routines
    departure, arrival = (orbit.states for orbit in end_orbits(problem))
    ends = (departure, arrival), np.zeros((2, END_ROWS, COORDINATES))
    return Spline(
        flow, system, step, costates, params, problem.constants, *ends, *_OF_THREAD.memory
    )


def compile_splines(problem: ScaledProblem) -> None:
    descend_spline(_spline(problem, False), 0, SplineGoal(1.0, 1.0, math.inf, False))
