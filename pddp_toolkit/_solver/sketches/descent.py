"""The local descent of sketches in their dates and excess velocities.

Each iteration linearises every leg, takes one Gauss–Newton step on Σ dᵀW⁻¹d within the limits, and
reweighs the impulses. So the path, the thrust and the stops converge together. No step is refused:
its length is bounded, and the damping grows whenever a step turns back on the last. As in the
Levenberg–Marquardt method, the damping is also greater far from a minimum. Without that, a short
leg that starts far beyond the engine's reach swings about its minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import ZERO, entry, inner
from pddp_toolkit._solver.sketches.conics import (
    SHAPE_WEIGHT,
    TILT_WEIGHT,
    Orbit,
    dot,
    mixed,
    norm,
    own_orbit,
    squared_distance,
    vector_in,
    wrapped,
)
from pddp_toolkit._solver.sketches.layout import (
    COST,
    DATE,
    DROP,
    INCOMING,
    INCOMING_PRICE,
    IS_FLYBY,
    MOST_CELLS,
    MOST_SPEED,
    OUTGOING,
    OUTGOING_PRICE,
    RATE,
    SMALL_COST,
    SPEED,
    STAY,
    SWEEP,
    VARIABLES,
    WAYPOINT,
    Chart,
)
from pddp_toolkit._solver.sketches.leg_model import (
    DEFECT,
    NODE_WIDTH,
    SLOPES,
    SYSTEM_WIDTH,
    cell_count,
    end_orbit,
    linearise_leg,
    thrust_on_leg,
)
from pddp_toolkit._solver.sketches.limited_step import STIFFNESS, first_column, limited_step
from pddp_toolkit._solver.sketches.limits import (
    INCOMING_SPEEDS,
    LIMIT_WIDTH,
    LIMITS,
    MULTIPLIER,
    PASSAGE,
    TURN,
    VALUE,
    linearise_limits,
    project,
)

#: A step moves no date by more than this many radians of its body's motion, and no velocity by more
#: than the second fraction of that body's speed (empirical).
LONGEST_DELAY, LARGEST_KICK = 0.35, 0.08
#: The damping's first and least values, as the Δv of such a step in units of the body's speed; and
#: the factors on it after a step that turns back, and after any other (empirical).
FIRST_DAMPING, LEAST_DAMPING, RAISING, EASING = 0.01, 0.0005, 3.0, 0.6
#: A node's weight is at least a fraction of its greatest impulse, so that a coast can thrust again.
#: That spreads the burns and adds to the cost, so the fraction falls by a factor in each iteration,
#: from its first value to its last (empirical).
FIRST_FLOOR, LAST_FLOOR, FLOOR_FACTOR = 0.03, 0.001, 0.85
#: A descent ends after so many steps in a row that gain less than its tolerance.
PATIENCE = 3
#: The search takes no mass to fall below this fraction.
LEAST_MASS = 0.2
#: A leg's records: its intervals, its error in time, and its gains from more time at either end.
CELLS, _ERROR, _GAINS = 0, 1, 2


class Descent(NamedTuple):
    """The settings of a descent."""

    #: The most steps, and the iterations after them in which only the thrust moves.
    steps: int
    settling: int
    #: The fraction of the cost that a step is expected to gain.
    tolerance: float
    #: The stops before this one are held.
    begin: int
    #: Whether the last stop is the arrival.
    is_whole: bool
    #: The Δv from the orbit on which the last stop is left, to that of this waypoint, is charged at
    #: this price.
    goal: int
    goal_price: float
    holds_duration: bool


def whole(steps: int, settling: int, holds_duration: bool = False) -> Descent:
    """The settings for sketches that reach the arrival. They take every step, however small."""
    return Descent(steps, settling, -math.inf, 0, True, 0, 0.0, holds_duration)


def costs_of(sketches: np.ndarray) -> np.ndarray:
    """Each sketch's Δv, with its penalties; infinite if the model cannot fly it."""
    return np.nan_to_num(sketches[..., COST].sum(axis=-1), nan=np.inf, posinf=np.inf)


class Workspace(NamedTuple):
    """Working memory. Each array of legs has a row for the leg to each stop."""

    nodes: np.ndarray
    systems: np.ndarray
    records: np.ndarray
    slopes: np.ndarray
    limits: np.ndarray
    #: The Hessian and its factor.
    matrices: np.ndarray
    #: The gradient, the step, the last step, and the scale of each variable.
    vectors: np.ndarray


def new_workspace(stops: int) -> Workspace:
    size = VARIABLES * stops
    shapes = (
        (stops, MOST_CELLS + 1, NODE_WIDTH),
        (stops, 6, SYSTEM_WIDTH),
        (stops, 4),
        (2, 4, 6),
        (stops * LIMITS, LIMIT_WIDTH),
        (2, size, size),
        (4, size),
    )
    return Workspace(*map(np.zeros, shapes))


def descend(chart: Chart, sketches: np.ndarray, descent: Descent) -> Workspace:
    """Improve each sketch in place, and return the workspace, which holds the last one's path."""
    work = new_workspace(sketches.shape[1])
    descend_sketches(chart, sketches, descent, work, np.empty(len(sketches)))
    return work


@entry
def descend_sketches(
    chart: Chart, sketches: np.ndarray, descent: Descent, work: Workspace, distances: np.ndarray
) -> int:
    """Improve each sketch in place, and give the Δv from its last orbit to the goal.

    A sketch that the model cannot fly gets a cost that is not finite. The result is the number of
    iterations.
    """
    iterations = 0
    for n in range(len(sketches)):
        iterations += _descend(chart, sketches[n], descent, work)
        leaving, goal = _leaving(chart, sketches[n, -1], work), own_orbit(chart, descent.goal)
        distances[n] = math.sqrt(squared_distance(leaving, goal))
    return iterations


@inner
def _descend(chart: Chart, sketch: np.ndarray, descent: Descent, work: Workspace) -> int:
    project(chart, sketch, descent.begin, _durations(chart, sketch, descent))
    for i in range(len(work.limits)):
        work.limits[i, MULTIPLIER] = 0.0
    damping, floor, lowest = FIRST_DAMPING, FIRST_FLOOR, math.inf
    steps, stalls, iteration = descent.steps, 0, 0
    # The first iteration holds the stops, since the impulses have no weights yet.
    while iteration <= steps + descent.settling:
        if not _linearise(chart, sketch, descent.begin, iteration == 0, work):
            sketch[-1, COST] = math.inf
            break
        if moves := 0 < iteration <= steps:
            squares, cost = _squares_and_cost(sketch, descent.begin, work)
            # The two agree at a minimum that is within the engine's reach. Their mean is the
            # quadratic bound on the cost that the step lowers.
            caution = 1.0 + 2.0 * abs(squares - cost) / SMALL_COST
            _build_model(chart, sketch, descent, caution * damping, work)
            merit = (squares + cost) / 2.0 + _add_goal(chart, sketch[-1], descent, work)
            is_back = _take_step(chart, sketch, descent, work) and iteration > 1
            damping = max(LEAST_DAMPING, damping * (RAISING if is_back else EASING))
            stalls = 0 if lowest - merit > descent.tolerance * (merit + SMALL_COST) else stalls + 1
            steps, lowest = iteration if stalls == PATIENCE else steps, min(lowest, merit)
        _thrust(chart, sketch, descent.begin, iteration == 0, moves, floor, work)
        iteration, floor = iteration + 1, max(LAST_FLOOR, floor * FLOOR_FACTOR)
    return iteration


@inner
def _squares_and_cost(sketch: np.ndarray, begin: int, work: Workspace) -> tuple[float, float]:
    """Σ dᵀW⁻¹d over the legs that move, and their cost in the last iteration."""
    squares = cost = 0.0
    for j in range(max(1, begin), len(sketch)):
        squares += _column_product(work.systems[j], ZERO + DEFECT, ZERO + DEFECT)
        cost += sketch[j, COST]
    return squares, cost


@inner
def _durations(chart: Chart, sketch: np.ndarray, descent: Descent) -> tuple[float, float]:
    """The bounds on the duration. A sketch that is not whole has no least one yet."""
    if descent.holds_duration:
        return sketch[-1, DATE] - sketch[0, DATE], sketch[-1, DATE] - sketch[0, DATE]
    return chart.least_duration if descent.is_whole else 0.0, chart.most_duration


@inner
def _leaving(chart: Chart, stop: np.ndarray, work: Workspace) -> Orbit:
    waypoint, date = chart.waypoints[int(stop[WAYPOINT])], stop[DATE] + stop[STAY]
    return end_orbit(chart, waypoint, date, vector_in(stop[OUTGOING:]), work.slopes[0])


@inner
def _linearise(
    chart: Chart, sketch: np.ndarray, begin: int, is_first: bool, work: Workspace
) -> bool:
    mass = 1.0
    for j in range(1, len(sketch)):
        before, stop, record = sketch[j - 1], sketch[j], work.records[j]
        waypoint = chart.waypoints[int(stop[WAYPOINT])]
        kept = math.exp(-stop[COST] / chart.exhaust_speed / 2.0)
        mean_mass = max(mass * kept, LEAST_MASS)
        mass = mass * kept * kept - waypoint[DROP]
        if j < begin:
            continue
        start = _leaving(chart, before, work)
        end = end_orbit(chart, waypoint, stop[DATE], vector_in(stop[INCOMING:]), work.slopes[1])
        stop[SWEEP] += wrapped(end[5] - start[5] - stop[SWEEP])
        duration = stop[DATE] - before[DATE] - before[STAY]
        if not (stop[SWEEP] > 0.0 and duration > 0.0 and stop[COST] < math.inf):
            return False
        if is_first:
            record[CELLS] = cell_count(start, end, stop[SWEEP])
        nodes, system = work.nodes[j, : int(record[CELLS]) + 1], work.systems[j]
        error = linearise_leg(
            chart,
            start,
            end,
            work.slopes,
            stop[SWEEP],
            duration,
            mean_mass,
            is_first,
            nodes,
            system,
        )
        # A path that does not yet take the right time could make the leg seem cheap.
        record[_ERROR] = error * error * start[0]
    return True


@inner
def _variable(j: int, slope: int) -> int:
    """The variable to which a column of the system of the leg to stop `j` belongs."""
    if slope < 5:
        return VARIABLES * (j - 1) + (slope if slope < 2 else OUTGOING + slope - 2)
    return VARIABLES * j + (DATE if slope == 5 else INCOMING + slope - 6)


@inner
def _build_model(
    chart: Chart, sketch: np.ndarray, descent: Descent, damping: float, work: Workspace
) -> None:
    hessian, gradient, scales = work.matrices[0], work.vectors[0], work.vectors[3]
    size = len(gradient)
    for i in range(size):
        gradient[i] = 0.0
        for k in range(first_column(i, ZERO, size), i + 1):
            hessian[i, k] = 0.0
    for j in range(descent.begin, len(sketch)):
        stop, at, limits = sketch[j], VARIABLES * j, work.limits[LIMITS * j :]
        waypoint = chart.waypoints[int(stop[WAYPOINT])]
        linearise_limits(chart, sketch, j, _durations(chart, sketch, descent), limits)
        for i in range(VARIABLES):
            scale = (
                LONGEST_DELAY / waypoint[RATE] if i < INCOMING else LARGEST_KICK * waypoint[SPEED]
            )
            scales[at + i] = scale
            hessian[at + i, at + i] += damping * waypoint[SPEED] / scale**2
        # The multipliers of the limits on speed and turn bring in those limits' curvature.
        incoming, outgoing = vector_in(stop[INCOMING:]), vector_in(stop[OUTGOING:])
        bend_in = limits[INCOMING_SPEEDS, MULTIPLIER] / (norm(incoming) + 1e-9)
        bend_out = bend_turn = 0.0
        if not waypoint[MOST_SPEED]:
            bend_in = bend_out = STIFFNESS
        elif not waypoint[IS_FLYBY]:
            bend_out = limits[PASSAGE, MULTIPLIER] / (norm(outgoing) + 1e-9)
        elif limits[TURN, VALUE] > -math.inf:
            kick = norm(mixed(1.0, outgoing, -1.0, incoming))
            bend_turn = min(limits[TURN, MULTIPLIER] / (kick + 1e-9), STIFFNESS)
        for i in range(3):
            a, b = at + INCOMING + i, at + OUTGOING + i
            hessian[a, a] += bend_in + bend_turn + 2.0 * waypoint[INCOMING_PRICE]
            hessian[b, b] += bend_out + bend_turn + 2.0 * waypoint[OUTGOING_PRICE]
            hessian[b, a] -= bend_turn
            gradient[a] += 2.0 * waypoint[INCOMING_PRICE] * incoming[i]
            gradient[b] += 2.0 * waypoint[OUTGOING_PRICE] * outgoing[i]
        if j == 0:
            continue
        system = work.systems[j]
        for a in range(SLOPES):
            i = _variable(j, a)
            for b in range(a + 1):
                hessian[i, _variable(j, b)] += _column_product(system, a, b)
            gradient[i] += _column_product(system, a, ZERO + DEFECT)
        gradient[at - VARIABLES + DATE] += work.records[j, _GAINS]
        gradient[at - VARIABLES + STAY] += work.records[j, _GAINS]
        gradient[at + DATE] -= work.records[j, _GAINS + 1]


@inner
def _column_product(system: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for i in range(6):
        total += system[i, np.uintp(a)] * system[i, np.uintp(b)]
    return total


@inner
def _add_goal(chart: Chart, stop: np.ndarray, descent: Descent, work: Workspace) -> float:
    """Add the charge for the Δv from the last stop to the goal to the model, and return it."""
    if not descent.goal_price:
        return 0.0
    orbit, goal = _leaving(chart, stop, work), own_orbit(chart, descent.goal)
    hessian, gradient, slopes = work.matrices[0], work.vectors[0], work.slopes[0]
    at, distance = len(gradient) - VARIABLES, math.sqrt(squared_distance(orbit, goal))
    price = descent.goal_price / (distance + 0.01 * goal[0])
    for i in range(5):
        weight = price * (1.0 if i == 0 else SHAPE_WEIGHT if i < 3 else TILT_WEIGHT * goal[0] ** 2)
        for a in range(4):
            row = at + (OUTGOING + a - 1 if a else DATE)
            gradient[row] += weight * slopes[a, i] * (orbit[i] - goal[i])
            for b in range(a + 1):
                column = at + (OUTGOING + b - 1 if b else DATE)
                hessian[row, column] += weight * slopes[a, i] * slopes[b, i]
    return descent.goal_price * distance


@inner
def _take_step(chart: Chart, sketch: np.ndarray, descent: Descent, work: Workspace) -> bool:
    """Move the stops, and return whether that turned back on the last step."""
    step, before, scales = work.vectors[1], work.vectors[2], work.vectors[3]
    begin, limits = VARIABLES * descent.begin, work.limits[LIMITS * descent.begin :]
    limited_step(work.matrices[0], work.vectors[0], limits, begin, work.matrices[1], step)
    longest, agreement = 1.0, 0.0
    for i in range(begin, len(step)):
        longest = max(longest, abs(step[i]) / scales[i])
    for i in range(begin, len(step)):
        step[i] /= longest
        agreement += step[i] * before[i] / scales[i] ** 2
        before[i] = step[i]
        sketch[i // VARIABLES, i % VARIABLES] += step[i]
    project(chart, sketch, descent.begin, _durations(chart, sketch, descent))
    return agreement < 0.0


@inner
def _thrust(
    chart: Chart,
    sketch: np.ndarray,
    begin: int,
    is_first: bool,
    has_moved: bool,
    floor: float,
    work: Workspace,
) -> None:
    """Give each leg its impulses, for the defect that the step is predicted to leave."""
    for j in range(max(1, begin), len(sketch)):
        system, record = work.systems[j], work.records[j]
        for a in range(SLOPES if has_moved else 0):
            moved = work.vectors[1, _variable(j, a)]
            for i in range(6):
                system[i, DEFECT] += system[i, a] * moved
        nodes = work.nodes[j, : int(record[CELLS]) + 1]
        cost, record[_GAINS], record[_GAINS + 1] = thrust_on_leg(nodes, system, is_first, floor)
        leaving, coming = vector_in(sketch[j - 1][OUTGOING:]), vector_in(sketch[j][INCOMING:])
        origin, target = int(sketch[j - 1, WAYPOINT]), int(sketch[j, WAYPOINT])
        cost += chart.waypoints[origin, OUTGOING_PRICE] * dot(leaving, leaving)
        cost += chart.waypoints[target, INCOMING_PRICE] * dot(coming, coming)
        sketch[j, COST] = cost + record[_ERROR]
