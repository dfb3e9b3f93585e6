"""A spline's descent to least energy, and on to least fuel by reweighting.

No step is ever refused. A step leaves errors of second order, which cost far more than the route
does, and the next step removes them as it goes on. So progress is judged by the linear model's Δv,
and the damping only keeps each move short. A line search would take several times as many steps.
"""

import math
from typing import NamedTuple

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, THRUST
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.spline_layout import (
    BLOCK,
    CHANGE,
    COSTATES,
    DAMPING,
    END_COSTATES,
    FRACTION,
    GAIN,
    IS_FUEL,
    KEPT_ROWS,
    MOVE,
    ORBITAL_RATE,
    PENALTY_WEIGHT,
    PRIMER_SIZE,
    PRIMERS,
    PRODUCT,
    SLIDE_DAMPING,
    SQUARE,
    STRETCH_DAMPING,
)
from pddp_toolkit._solver.splines.end_orbits import (
    BEND,
    OWN,
    PHASE,
    PHASE_CHANGE,
    PHASE_CURVATURE,
    STATE,
    TANGENT,
    place_end,
)
from pddp_toolkit._solver.splines.spline_mesh import (
    Spline,
    measure_mesh,
    remesh,
    update_block,
    update_table,
)
from pddp_toolkit._solver.splines.spline_sweeps import (
    best_stretch,
    eliminate_nodes,
    substitute_back,
)


class Care(NamedTuple):
    #: Of an interval.
    radians: float
    #: A coast keeps this share of the mean acceleration as its ε.
    least_gain: float
    most_iterations: int
    least_reweightings: int
    #: A descent is over once the Δv changes by less than the first, with a move below the second.
    level_change: float
    level_move: float


#: For a guess; and for a route that may win, before it becomes an extremal.
ROUGH = Care(0.55, 0.02, 40, 5, 3e-3, 0.05)
FINE = Care(0.3, 0.005, 60, 12, 4e-4, 0.01)
#: It is uneven if an interval is this factor longer than is usual, or its square shorter.
UNEVEN = 1.4
FEWEST_INTERVALS = 8
#: The damping μ aims for the first as the largest move, and a step is cut to the second.
USUAL_MOVE = 0.2
SPLINE_LONGEST_MOVE = 0.3
#: An interval's stretch counts as this much of a move; and has this share of its damping.
STRETCH_MOVE = 0.5
SPLINE_STRETCH_DAMPING = 0.1
#: Added to μ for an end's phase. Between two coasts on their orbits, the cost is flat in it.
PHASE_DAMPING = 1e-3
SPLINE_FIRST_DAMPING = 1e-2
LEAST_DAMPING = 1e-8
#: μ changes by at most this factor in an iteration, and by it after a nonconvex sweep.
DAMPING_FACTOR = 4.0
MOST_SWEEPS = 12
#: A step turns back if its cosine with the last is below this, and μ then grows by the factor.
TURNING_BACK = -0.3
TURNING_FACTOR = 3.0
#: They begin at this share of a constraint's scale, and a depth of all of it costs so many Δv.
PRICE = 9.0
#: Reweighting begins after a move below this, or after so many iterations.
ENERGY_MOVE = 0.12
SPLINE_ENERGY_ITERATIONS = 8
#: It multiplies ε by |p| to the power 1.5, where |p| counts as at most this.
GREATEST_GROWTH = 2.0
#: A burn saturates up to this |p|.
GREATEST_PRIMER = 5.0
#: After so many iterations, a descent is judged by the Δv that it may yet reach. After the
#: second, it may yet halve; or keep its pace for the third, to gain at most this factor more.
SPLINE_FAIR_TRY = 3
HALVING_ITERATIONS = 3.0
TREND_ITERATIONS = 5.0
GREATEST_TREND = 1.3
#: One that uses all its iterations is kept if the last changes its Δv by less than this share.
CIRCLING_CHANGE = 0.03


class SplineGoal(NamedTuple):
    #: Between which the duration in `params` moves.
    shortest: float
    longest: float
    most_delta_v: float
    #: Whether it refines the table's own burns on a finer mesh, or begins with least energy.
    is_fine: bool


@entry
def descend_spline(spline: Spline, given: int, goal: SplineGoal) -> tuple[int, float, int]:
    """From so many intervals; return their number at the end, the Δv, and the work in intervals.

    The Δv is infinite if the descent fails, or is not likely to come below the goal's most.
    """
    care = FINE if goal.is_fine else ROUGH
    intervals, work, reweightings = given, 0, int(goal.is_fine)
    delta_v, move, last_square = _costs(spline, given)[0], 0.0, math.inf
    mu, gain = SPLINE_FIRST_DAMPING, delta_v / spline.params[DURATION] if goal.is_fine else 1.0
    _move_ends(spline, given, 0.0)
    for iteration in range(care.most_iterations):
        intervals = _even_mesh(spline, intervals, care.radians, iteration == 0)
        if not intervals:
            return 0, math.inf, work
        spline.settings[PENALTY_WEIGHT] = PRICE * delta_v
        spline.settings[IS_FUEL] = reweightings > 0
        mu, sweeps = _find_step(spline, intervals, mu, gain, goal)
        work += sweeps * intervals
        move, square, product = _measure_step(spline, intervals)
        before, (delta_v, energy) = delta_v, _costs(spline, intervals)
        if sweeps > MOST_SWEEPS or not delta_v + move < math.inf:
            return 0, math.inf, work
        _take_step(spline, intervals, min(1.0, SPLINE_LONGEST_MOVE / move))

        is_level = abs(delta_v - before) <= care.level_change * delta_v and move < care.level_move
        if is_level and reweightings >= care.least_reweightings:
            break
        if _least_likely(iteration, before, delta_v) > goal.most_delta_v:
            return 0, math.inf, work
        if not reweightings:
            gain = max(energy / (delta_v + 1e-300), 1e-9 * spline.params[THRUST])
            _level_gains(spline, intervals, gain)
        if reweightings or move < ENERGY_MOVE or iteration >= SPLINE_ENERGY_ITERATIONS:
            _reweight(spline, intervals, care.least_gain * delta_v / spline.params[DURATION])
            reweightings += 1
        is_turning = product < TURNING_BACK * math.sqrt(square * last_square)
        mu, last_square = _next_damping(mu, move, is_turning), square
    update_table(spline, spline.costates, intervals)
    # Beside a path penalty, the nodes can circle along a route that itself stands still.
    is_near = move < USUAL_MOVE or abs(delta_v - before) < CIRCLING_CHANGE * delta_v
    return intervals, delta_v if is_near else math.inf, work


@inner
def _least_likely(iteration: int, before: float, delta_v: float) -> float:
    """The Δv to which nine descents in ten would not come from here."""
    if iteration < SPLINE_FAIR_TRY:
        return 0.0
    by_habit = delta_v / (1.0 + (HALVING_ITERATIONS / iteration) ** 2)
    by_trend = delta_v - TREND_ITERATIONS * abs(before - delta_v)
    return max(min(by_habit, by_trend), by_habit / GREATEST_TREND)


@inner
def _even_mesh(spline: Spline, intervals: int, spacing: float, is_first: bool) -> int:
    """The number of intervals, or 0 if there is no room for them."""
    radians, shortest, longest = measure_mesh(spline, intervals)
    wanted = max(radians / spacing, FEWEST_INTERVALS)
    usual = radians / wanted
    if not (shortest > 0.0 and wanted < spline.table.shape[1] - BLOCK - 1):
        return 0
    if is_first or longest > UNEVEN * usual or UNEVEN**2 * shortest < usual:
        remesh(spline, intervals, int(wanted))
        measure_mesh(spline, int(wanted))
        return int(wanted)
    return intervals


@inner
def _find_step(
    spline: Spline, intervals: int, mu: float, gain: float, goal: SplineGoal
) -> tuple[float, int]:
    """Return the damping that made it convex, and the sweeps that this took."""
    for sweeps in range(1, 1 + MOST_SWEEPS):
        spline.settings[DAMPING], spline.settings[SLIDE_DAMPING] = mu / gain, 1.0 / gain
        spline.settings[STRETCH_DAMPING] = SPLINE_STRETCH_DAMPING * mu / gain
        _weigh_phases(spline, intervals, (mu + PHASE_DAMPING) / gain)
        if eliminate_nodes(spline, intervals):
            duration = spline.params[DURATION]
            stretch = min(
                max(best_stretch(spline), goal.shortest / duration - 1), goal.longest / duration - 1
            )
            substitute_back(spline, intervals, stretch)
            update_table(spline, spline.step, intervals)
            return mu, sweeps
        mu = DAMPING_FACTOR * max(mu, 1e-4)
    return mu, 1 + MOST_SWEEPS


@inner
def _weigh_phases(spline: Spline, intervals: int, damping: float) -> None:
    """An orbit's bend adds ±λ·X″ to the curvature in its phase."""
    table = spline.table
    for side in range(2):
        if len(spline.orbits[side]):
            end, k = spline.ends[side], side * (intervals - 1)
            update_block(spline, spline.costates, k - k % BLOCK)
            span = (table[FRACTION, k + 1] - table[FRACTION, k]) * spline.params[DURATION]
            curvature = 0.0
            for i in range(COORDINATES):
                weight = table[ORBITAL_RATE, k] ** 2 if i < 3 else 1.0
                slope = -table[END_COSTATES + i, k] if side else table[COSTATES + i, k]
                curvature += slope * end[BEND, i] + damping * span * weight * end[TANGENT, i] ** 2
            end[OWN, PHASE_CURVATURE] = curvature


@inner
def _move_ends(spline: Spline, intervals: int, length: float) -> None:
    for side in range(2):
        if len(spline.orbits[side]):
            end = spline.ends[side]
            end[OWN, PHASE] += length * end[OWN, PHASE_CHANGE]
            place_end(spline.orbits[side], end)
            for i in range(COORDINATES):
                spline.table[i, side * intervals] = end[STATE, i]


@inner
def _measure_step(spline: Spline, intervals: int) -> tuple[float, float, float]:
    """Its largest move, its square, and its product with the last step."""
    table, move, square, product = spline.table, 0.0, 0.0, 0.0
    for k in range(intervals):
        move = max(move, table[MOVE, k], (STRETCH_MOVE * _stretch(spline, k)) ** 2)
        square, product = square + table[SQUARE, k], product + table[PRODUCT, k]
    return math.sqrt(move), square, product


@inner
def _stretch(spline: Spline, k: int) -> float:
    fractions, changes = spline.table[FRACTION], spline.table[CHANGE + FRACTION]
    return float((changes[k + 1] - changes[k]) / (fractions[k + 1] - fractions[k]))


@inner
def _costs(spline: Spline, intervals: int) -> tuple[float, float]:
    """The Δv, in which what the engine lacks counts at its price |p|; and ∫ |a|² dt."""
    fractions, delta_v, energy = spline.table[FRACTION], 0.0, 0.0
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            size = math.sqrt(p[0, k] * p[0, k] + p[1, k] * p[1, k] + p[2, k] * p[2, k])
            push, span = p[GAIN, k] * size, fractions[k + 1] - fractions[k]
            lacking = max(0.0, push - spline.params[THRUST]) * max(0.0, size - 1.0)
            delta_v, energy = delta_v + span * (push + lacking), energy + span * push * push
    return 0.5 * spline.params[DURATION] * delta_v, 0.5 * spline.params[DURATION] * energy


@inner
def _take_step(spline: Spline, intervals: int, length: float) -> None:
    """Intervals stretch by a factor, which keeps them in order."""
    table, elapsed = spline.table, spline.spare[0]
    elapsed[0] = 0.0
    for k in range(intervals):
        half, span = 0.5 * length * _stretch(spline, k), table[FRACTION, k + 1] - table[FRACTION, k]
        elapsed[k + 1] = elapsed[k] + span * (1.0 + half) / (1.0 - half)
    for k in range(1 + intervals):
        table[FRACTION, k] = elapsed[k] / elapsed[intervals]
    spline.params[DURATION] *= 1.0 + length * table[CHANGE + FRACTION, intervals]
    for i in range(FRACTION):
        for k in range(intervals):
            table[i, k] += length * table[CHANGE + i, k]
    _move_ends(spline, intervals, length)


@inner
def _level_gains(spline: Spline, intervals: int, gain: float) -> None:
    """The same accelerations, with this ε everywhere."""
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            for i in range(GAIN):
                p[i, k] *= p[GAIN, k] / gain
            p[GAIN, k] = gain


@inner
def _reweight(spline: Spline, intervals: int, least_gain: float) -> None:
    """Where |p| > 1 a burn pays, and ε grows until the engine saturates; elsewhere it shrinks."""
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            size = math.sqrt(p[0, k] * p[0, k] + p[1, k] * p[1, k] + p[2, k] * p[2, k])
            growth = min(size, GREATEST_GROWTH)
            saturated = spline.params[THRUST] / min(size, GREATEST_PRIMER)
            gain = max(min(p[GAIN, k] * growth * math.sqrt(growth), saturated), least_gain)
            # The next step will spend the larger ε on a smaller p.
            share = min(1.0, max(1.0 / size, p[GAIN, k] / gain))
            for i in range(GAIN):
                p[i, k] *= share
            p[GAIN, k] = gain


@inner
def _next_damping(mu: float, move: float, is_turning: bool) -> float:
    ratio = move / USUAL_MOVE
    factor = min(max(ratio * math.sqrt(ratio), 1.0 / DAMPING_FACTOR), DAMPING_FACTOR)
    return max(LEAST_DAMPING, mu * max(factor, TURNING_FACTOR if is_turning else 0.0))
