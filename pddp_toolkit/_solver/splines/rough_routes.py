"""Routes of about the least fuel, as splines that nearly obey the dynamics."""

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

#: It is uneven if an interval is this factor longer than is usual, or its square shorter.
MOST_INTERVALS = 2000
#: They begin at this share of a constraint's scale, and a depth of all of it costs so many Δv.
MARGIN = 0.1
#: So many intervals of one iteration are a unit of work, and a start is so many more.
INTERVALS_PER_WORK = 30
START_WORK = 8

_OF_THREAD = threading.local()
_STRETCHES: WeakKeyDictionary[ScaledProblem, bool] = WeakKeyDictionary()
_NO_PRIMERS = np.tile([0.0, 0.0, 0.0, 1.0], 2)[:, None]
# An odd number of cache lines, so that the rows of a table do not all compete for one set.
_COLUMNS = rows.BLOCK * (MOST_INTERVALS // rows.BLOCK | 1)


@dataclass(frozen=True, eq=False)
class RoughRoute:
    """Its Δv is mostly within 5 % of that of the extremal near it, and more often above."""

    problem: ScaledProblem
    #: The rows of its spline, up to the costates.
    table: np.ndarray
    delta_v: float
    #: Whether it was kept clear of the path constraints.
    is_clear: bool

    @lazy
    def timed_nodes(self) -> np.ndarray:
        """A row for each: its Cartesian state, and the time since the departure."""
        nodes = self.table[: rows.NODE_SIZE].T.copy()
        nodes[:, rows.FRACTION] *= self.problem.boundary.duration
        return nodes

    @lazy
    def spent(self) -> np.ndarray:
        """The Δv by each node."""
        sizes = np.linalg.norm(self._pushes, axis=0) * np.diff(self.timed_nodes[:, rows.FRACTION])
        return np.append(0.0, sizes.cumsum())

    @lazy
    def positions(self) -> np.ndarray:
        """At PROBES."""
        fractions = self.table[rows.FRACTION]
        k = fractions.searchsorted(PROBES) - 1
        early, late = self.table[: rows.NODE_SIZE, k], self.table[: rows.NODE_SIZE, k + 1]
        span = late[rows.FRACTION] - early[rows.FRACTION]
        s, h = (PROBES - early[rows.FRACTION]) / span, span * self.problem.boundary.duration
        bend = h * s * (1 - s) * ((1 - s) * early[3:COORDINATES] - s * late[3:COORDINATES])
        return np.asarray(early[:3] + s * s * (3 - 2 * s) * (late[:3] - early[:3]) + bend).T

    @lazy
    def landmarks(self) -> np.ndarray:
        """Its positions; unless it can slide in time between two end orbits, and stay the same.

        Then they are ∫ r dΔv / Δv, up to each share of its Δv in PROBES.
        """
        is_constrained = not all(limit.is_surface for limit in self.problem.model.limits)
        if is_constrained or len(phase_variables(self.problem)) < 2:
            return self.positions
        shares, nodes = self.spent / (self.spent[-1] + 1e-300), self.table[:3]
        sums = ((nodes[:, 1:] + nodes[:, :-1]) * np.diff(shares / 2)).cumsum(axis=1)
        return np.transpose([np.interp(PROBES, shares[1:], each) for each in sums])

    @property
    def guess(self) -> InitialGuess:
        guess = joined([self._flight], [])
        return InitialGuess(
            guess.fractions, guess.states, self.is_clear, self.problem.boundary.design
        )

    @property
    def _pushes(self) -> np.ndarray:
        """A column for each interval, of its mean acceleration."""
        points = self.table[rows.PRIMERS : rows.KEPT_ROWS, :-1].reshape(2, rows.PRIMER_SIZE, -1)
        first, second = points[:, : rows.GAIN] * points[:, rows.GAIN :]
        return np.asarray((first + second) / 2)

    @property
    def _flight(self) -> Flight:
        """From each node in turn, with its interval's acceleration as a virtual control."""
        params, points = unpowered(self.problem), np.zeros((self.table.shape[1], ROW_WIDTH))
        params[VIRTUAL_GAIN], points[:, MASS] = 1.0, 1.0
        points[:, :COORDINATES] = self.table[:COORDINATES].T
        points[:-1, STATES + 3 : STATES + COORDINATES] = -self._pushes.T
        return Flight(self.problem, params, self.table[rows.FRACTION], points, points[-1:], True)


def descend_roughly(guess: NodeGuess, monitor: Monitor, most_delta_v: float) -> RoughRoute | None:
    """None if it fails, or takes more than `most_delta_v`. Of θ, the duration and phases move."""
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
    """On a finer mesh, and with sharper burns: good to about 1 %."""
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
    """Whether a rough descent moves all that is free at the ends."""
    phases = len(phase_variables(problem))
    return (
        problem.model.has_arrival_state
        and len(problem.boundary.space) == _may_stretch(problem) + phases
    )


def _may_stretch(problem: ScaledProblem) -> bool:
    """Whether the duration is free, and the arrival waits for it."""
    problem = problem.nominal or problem
    if problem.boundary.space.duration_index is None:
        return False
    if problem not in _STRETCHES:
        days = problem.model.time_days * np.linspace(*duration_bounds(problem), 4)
        arrivals = [problem.lasting(each).boundary.arrival for each in days]
        _STRETCHES[problem] = not np.ptp(arrivals, axis=0).any()
    return _STRETCHES[problem]


def _spline(problem: ScaledProblem, is_clear: bool) -> Spline:
    """Guesses come in batches for one problem, so each thread keeps its last."""
    if getattr(_OF_THREAD, "task", None) != (problem, is_clear):
        _OF_THREAD.spline, _OF_THREAD.task = _new_spline(problem, is_clear), (problem, is_clear)
    spline: Spline = _OF_THREAD.spline
    spline.params[DURATION], spline.ends[:, OWN, PHASE] = (
        problem.boundary.duration,
        phases_of(problem),
    )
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
    params[PENALTY_WEIGHTS], params[PENALTY_WIDTHS] = is_held / scales, MARGIN * scales
    flow, system, step, costates = problem.model.spline_routines
    departure, arrival = (orbit.states for orbit in end_orbits(problem))
    ends = (departure, arrival), np.zeros((2, END_ROWS, COORDINATES))
    return Spline(
        flow, system, step, costates, params, problem.model.constants, *ends, *_OF_THREAD.memory
    )


def compile_splines(problem: ScaledProblem) -> None:
    descend_spline(_spline(problem, False), 0, SplineGoal(1.0, 1.0, math.inf, False))
