"""The optimisation of a spline, first to least energy and then to least fuel.

This is direct transcription by differential inclusion: the positions are cubic Hermite splines, and
the control is whatever acceleration they need at two Gauss points of each interval. Damped Newton
steps minimise ∫ |a|²/ε dt, and iteratively reweighted least squares adapts the gains ε so that this
cost becomes the Δv (see Daubechies, DeVore, Fornasier and Güntürk, Communications on Pure and
Applied Mathematics 63, 2010).

No step is rejected. A step leaves second-order errors that cost far more than the route does, and
the next step removes them. So progress is judged by the Δv of the linear model, and the damping μ
only keeps each move short. A line search would take several times as many steps.

A node's move is measured relative to the size and speed of its orbit. The constants here are
empirical.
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
    STRETCH_DAMPING,
)
from pddp_toolkit._solver.splines.end_orbits import (
    CURVATURE,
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


class Accuracy(NamedTuple):
    #: The length of an interval, in radians of the local orbital motion.
    radians: float
    #: The least gain ε, which coasts have, as a fraction of the mean acceleration.
    least_gain: float
    most_iterations: int
    least_reweightings: int
    #: The descent has converged once the relative change in Δv and the move are below these.
    cost_tolerance: float
    move_tolerance: float


#: The settings for a guess, and for a promising route before it becomes an extremal.
ROUGH = Accuracy(0.55, 0.02, 40, 5, 3e-3, 0.05)
FINE = Accuracy(0.3, 0.005, 60, 12, 4e-4, 0.01)
#: The mesh is rebuilt if an interval is too long by this factor, or too short by its square.
UNEVEN = 1.4
#: The damping μ is adapted so that a step's largest move is about this, and reweighting begins
#: after a smaller one. At 0.3, 4 % fewer descents found a good route.
USUAL_MOVE = 0.2
#: A step is cut so that no move exceeds this. At 0.2, 9 % fewer descents found a good route.
LONGEST_MOVE = 0.3
#: The relative stretch of an interval counts as a move with this weight.
STRETCH_MOVE = 0.5
#: This is added to μ for an end's phase, in which the cost is flat while the route coasts there.
#: Without it, 7 % fewer descents found a good route from an NRHO to a DRO with free phases.
PHASE_DAMPING = 1e-3
#: The first value of μ. A tenth of it took 10 % more work.
FIRST_DAMPING = 1e-2
#: μ changes by at most this factor in an iteration. It grows by this factor after a nonconvex
#: sweep, and after a step that reverses the one before.
DAMPING_FACTOR = 4.0
#: Violating a path constraint by its whole scale costs this many times the route's Δv.
VIOLATION_COST = 9.0
#: Reweighting treats |p| as at most this, so a burn with a larger |p| may exceed the thrust.
GREATEST_PRIMER = 5.0
#: The time scale, in iterations, of the forecast by which a descent is abandoned.
FORECAST_ITERATIONS = 3


class SplineGoal(NamedTuple):
    #: The bounds on the duration in `params`.
    shortest: float
    longest: float
    most_delta_v: float
    #: Whether to refine the table's own burns on a finer mesh, or to begin with least energy.
    is_fine: bool


@entry
def descend_spline(spline: Spline, given: int, goal: SplineGoal) -> tuple[int, float, int]:
    """Optimise a spline of `given` intervals. Return its intervals, its Δv and the work done.

    The Δv is infinite if the descent fails, or is unlikely to come below `goal.most_delta_v`.
    """
    accuracy = FINE if goal.is_fine else ROUGH
    intervals, work, reweightings = given, 0, int(goal.is_fine)
    delta_v = _costs(spline, given)[0]
    mu, gain = FIRST_DAMPING, delta_v / spline.params[DURATION] if goal.is_fine else 1.0
    _move_ends(spline, given, 0.0)
    for iteration in range(accuracy.most_iterations):
        intervals = _even_mesh(spline, intervals, accuracy.radians, iteration == 0)
        if not intervals:
            return 0, math.inf, work
        spline.settings[PENALTY_WEIGHT] = VIOLATION_COST * delta_v
        spline.settings[IS_FUEL] = reweightings > 0
        mu, sweeps = _find_step(spline, intervals, mu, gain, goal, accuracy.most_iterations)
        work += sweeps * intervals
        move, product = _measure_step(spline, intervals)
        before, (delta_v, energy) = delta_v, _costs(spline, intervals)
        if sweeps > accuracy.most_iterations or not delta_v + move < math.inf:
            return 0, math.inf, work
        _take_step(spline, intervals, min(1.0, LONGEST_MOVE / move))

        has_converged = (
            abs(delta_v - before) <= accuracy.cost_tolerance * delta_v
            and move < accuracy.move_tolerance
        )
        if has_converged and reweightings >= accuracy.least_reweightings:
            break
        if _least_likely(iteration, before, delta_v) > goal.most_delta_v:
            return 0, math.inf, work
        if not reweightings:
            gain = max(energy / (delta_v + 1e-300), 1e-9 * spline.params[THRUST])
            _level_gains(spline, intervals, gain)
        if reweightings or move < USUAL_MOVE:
            _reweight(spline, intervals, accuracy.least_gain * delta_v / spline.params[DURATION])
            reweightings += 1
        # At the first iteration, the last step in the table belongs to another descent.
        factor = DAMPING_FACTOR if iteration and product < 0.0 else (move / USUAL_MOVE) ** 1.5
        mu *= min(max(factor, 1.0 / DAMPING_FACTOR), DAMPING_FACTOR)
    update_table(spline, spline.costates, intervals)
    # A descent that runs out of iterations is kept. Beside a path penalty, the nodes can keep
    # sliding along a route that has itself converged.
    return intervals, delta_v, work


@inner
def _least_likely(iteration: int, before: float, delta_v: float) -> float:
    """Forecast the least Δv that the descent may yet reach, from its age and from its trend."""
    if iteration < FORECAST_ITERATIONS:
        return 0.0
    by_age = delta_v / (1.0 + (FORECAST_ITERATIONS / iteration) ** 2)
    return min(by_age, delta_v - FORECAST_ITERATIONS * abs(before - delta_v))


@inner
def _even_mesh(spline: Spline, intervals: int, spacing: float, is_first: bool) -> int:
    """Remesh if needed, and return the number of intervals, or 0 if they do not fit the table."""
    radians, shortest, longest = measure_mesh(spline, intervals)
    # The routines treat a whole block at once, so fewer intervals would save nothing.
    wanted = max(radians / spacing, BLOCK)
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
    spline: Spline, intervals: int, mu: float, gain: float, goal: SplineGoal, most_sweeps: int
) -> tuple[float, int]:
    """Compute Newton's step. Return the damping that made it convex, and the sweeps taken."""
    for sweeps in range(1, 1 + most_sweeps):
        spline.settings[DAMPING], spline.settings[SLIDE_DAMPING] = mu / gain, 1.0 / gain
        spline.settings[STRETCH_DAMPING] = STRETCH_MOVE**2 * mu / gain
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
    return mu, 1 + most_sweeps


@inner
def _weigh_phases(spline: Spline, intervals: int, damping: float) -> None:
    """Set the curvature of the cost in each free phase, to which the orbit's bend adds ±λ·X″."""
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
                curvature += (
                    slope * end[CURVATURE, i] + damping * span * weight * end[TANGENT, i] ** 2
                )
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
def _measure_step(spline: Spline, intervals: int) -> tuple[float, float]:
    """Return the step's largest move, and its inner product with the last step."""
    table, move, product = spline.table, 0.0, 0.0
    for k in range(intervals):
        move = max(move, table[MOVE, k], (STRETCH_MOVE * _stretch(spline, k)) ** 2)
        product += table[PRODUCT, k]
    return math.sqrt(move), product


@inner
def _stretch(spline: Spline, k: int) -> float:
    fractions, changes = spline.table[FRACTION], spline.table[CHANGE + FRACTION]
    return float((changes[k + 1] - changes[k]) / (fractions[k + 1] - fractions[k]))


@inner
def _costs(spline: Spline, intervals: int) -> tuple[float, float]:
    """Return the Δv, in which thrust beyond the bound is weighted by |p|, and ∫ |a|² dt."""
    fractions, delta_v, energy = spline.table[FRACTION], 0.0, 0.0
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            size = math.sqrt(p[0, k] * p[0, k] + p[1, k] * p[1, k] + p[2, k] * p[2, k])
            thrust, span = p[GAIN, k] * size, fractions[k + 1] - fractions[k]
            lacking = max(0.0, thrust - spline.params[THRUST]) * max(0.0, size - 1.0)
            delta_v, energy = delta_v + span * (thrust + lacking), energy + span * thrust * thrust
    return 0.5 * spline.params[DURATION] * delta_v, 0.5 * spline.params[DURATION] * energy


@inner
def _take_step(spline: Spline, intervals: int, length: float) -> None:
    """Apply the step. Each interval is scaled by a positive factor, so the nodes stay in order."""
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
    """Set every ε to `gain`, and rescale p so that the accelerations stay the same."""
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            for i in range(GAIN):
                p[i, k] *= p[GAIN, k] / gain
            p[GAIN, k] = gain


@inner
def _reweight(spline: Spline, intervals: int, least_gain: float) -> None:
    """Raise ε where |p| > 1, since a burn pays there, until the engine saturates; else lower it."""
    for first in range(PRIMERS, KEPT_ROWS, PRIMER_SIZE):
        p = spline.table[first:]
        for k in range(intervals):
            size = math.sqrt(p[0, k] * p[0, k] + p[1, k] * p[1, k] + p[2, k] * p[2, k])
            growth = min(size, GREATEST_PRIMER)
            saturated = spline.params[THRUST] / growth
            gain = max(min(p[GAIN, k] * growth * math.sqrt(growth), saturated), least_gain)
            # The next step will reach the same acceleration with the larger ε and a smaller p.
            scale = min(1.0, max(1.0 / size, p[GAIN, k] / gain))
            for i in range(GAIN):
                p[i, k] *= scale
            p[GAIN, k] = gain
