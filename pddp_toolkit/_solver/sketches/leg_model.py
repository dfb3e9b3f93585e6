"""The cost of one leg of a sketch, with a limit on the thrust.

Small impulses u act at nodes that are evenly spaced in longitude. By Gauss's variational equations,
they change the five slow elements and the time of flight by

    d = Σ B u

where B is evaluated on the last iteration's path. For weights w, the least Σ |u|²/w is at
u = w Bᵀλ, with λ = W⁻¹d and the Gramian W = Σ w B Bᵀ. The weights are then moved towards |u|, as in
iteratively reweighted least squares, which leads to the least Σ |u|. Each is capped so that its
impulse stays near what the engine gives. Bᵀλ is the primer vector.

There is no Lambert arc in this, and so no singularity at a half or a whole revolution. The small
effect of normal thrust on the motion within the plane is left out.
"""

import math

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.sketches.conics import (
    Orbit,
    Vector,
    mixed,
    orbit_of,
    target_state,
    wrapped,
)
from pddp_toolkit._solver.sketches.layout import MOST_CELLS, THRUST_BINS, Chart

#: A node's columns: its change of the slow elements, and those elements just after it; the cosine
#: and sine of its longitude; the entries of B; its time, greatest impulse and weight.
CHANGE, PATH, COS, SIN = 0, 5, 10, 11
_FLATNESS, _LATE_BY_RADIAL, _LATE_BY_TRANSVERSE, _TILTING = 12, 13, 14, 15
_SPAN, _CAPACITY, _WEIGHT, NODE_WIDTH = 16, 17, 18, 19
#: A leg's system has a row for each of C, F, G, h, k and the time. Its columns are the slopes of d
#: in the first stop's date, stay and outgoing velocity, and in the second's date and incoming
#: velocity; then d; and then the Cholesky factor of W, by whose inverse the other columns are
#: multiplied.
SLOPES, DEFECT, _FACTOR, SYSTEM_WIDTH = 9, 9, 10, 16

#: An impulse beyond the engine's reach costs this factor times half its squared relative excess.
OVERLOAD = 12.0
#: The radians between nodes on a circle, and the fewest intervals of a leg.
CELL_RADIANS, FEWEST_CELLS = 0.5, 12
_NUDGE = 1e-6


@inner
def cell_count(start: Orbit, end: Orbit, sweep: float) -> int:
    """An eccentric orbit needs more nodes, since it lingers within a small angle."""
    e = max(math.hypot(start[1], start[2]) / start[0], math.hypot(end[1], end[2]) / end[0])
    wanted = sweep / (CELL_RADIANS * math.sqrt(max(0.1, 1.0 - e)))
    return int(min(wanted + 1.0, float(MOST_CELLS))) if wanted > FEWEST_CELLS else FEWEST_CELLS


@inner
def end_orbit(
    chart: Chart, waypoint: np.ndarray, date: float, excess: Vector, slopes: np.ndarray
) -> Orbit:
    """Return the orbit at one end of a leg, and store its slopes in the date and the velocity."""
    position, carried = target_state(chart, waypoint, date)
    velocity = mixed(1.0, carried, 1.0, excess)
    orbit = orbit_of(position, velocity)
    for j in range(4):
        axis = (1.0 * (j == 1), 1.0 * (j == 2), 1.0 * (j == 3))
        at, moving = position, mixed(1.0, velocity, _NUDGE, axis)
        if j == 0:
            at, carried = target_state(chart, waypoint, date + _NUDGE)
            moving = mixed(1.0, carried, 1.0, excess)
        moved = orbit_of(at, moving)
        for i in range(5):
            slopes[j, i] = (moved[i] - orbit[i]) / _NUDGE
        slopes[j, 5] = wrapped(moved[5] - orbit[5]) / _NUDGE
    return orbit


@inner
def _slowness(orbit: Orbit) -> float:
    """dt/dL."""
    ahead = orbit[0] + orbit[1] * math.cos(orbit[5]) + orbit[2] * math.sin(orbit[5])
    return 1.0 / (orbit[0] * ahead * ahead)


@inner
def linearise_leg(
    chart: Chart,
    start: Orbit,
    end: Orbit,
    slopes: np.ndarray,
    sweep: float,
    duration: float,
    mass: float,
    is_first: bool,
    nodes: np.ndarray,
    system: np.ndarray,
) -> float:
    """Fill the system along the last path, bent to the ends; return its relative error in time."""
    cells = len(nodes) - 1
    step, gap = sweep / cells, system[:, DEFECT]
    for i in range(5):
        total = 0.0
        for n in range(cells + 1):
            if is_first:
                nodes[n, CHANGE + i] = 0.0
            total += nodes[n, CHANGE + i]
        gap[i] = (end[i] - start[i] - total) / cells
        reached = start[i] - gap[i] / 2.0
        for n in range(cells):
            reached += nodes[n, CHANGE + i] + gap[i]
            nodes[n, PATH + i] = reached
        nodes[cells, PATH + i] = end[i]
    gramian = system[:, _FACTOR:]
    for i in range(6):
        for j in range(i + 1):
            gramian[i, j] = 0.0

    cos, sin = math.cos(start[5]), math.sin(start[5])
    half_cos, half_sin = math.cos(step / 2.0), math.sin(step / 2.0)
    least = 0.1 * min(start[0], end[0])
    # These are the time so far, its slopes in C, F and G, and its change if the path were the
    # end's.
    time = by_c = by_f = by_g = offset = 0.0
    c, f, g = start[0], start[1], start[2]
    for n in range(cells + 1):
        node = nodes[n]
        before = c + f * cos + g * sin
        mean_c, c = c, max(node[PATH], least)
        f, g = node[PATH + 1], node[PATH + 2]
        mean_c = (mean_c + c) / 2.0
        slow = 2.0 / max(before + c + f * cos + g * sin, least)
        flat = mean_c * slow
        tilting = (1.0 + node[PATH + 3] ** 2 + node[PATH + 4] ** 2) * slow / 2.0
        radial = by_g * cos - by_f * sin
        transverse = by_c * flat - (1.0 + flat) * (by_f * cos + by_g * sin)
        radius = slow / mean_c
        span = radius * slow * step * (1.0 if 0 < n < cells else 0.5)
        share = radius / (1.0 + radius)
        thrust = chart.thrusts[int(share * THRUST_BINS) if 0.0 < share < 1.0 else THRUST_BINS - 1]
        node[COS], node[SIN], node[_FLATNESS], node[_TILTING] = cos, sin, flat, tilting
        node[_LATE_BY_RADIAL], node[_LATE_BY_TRANSVERSE] = radial, transverse
        node[_SPAN], node[_CAPACITY] = span, span * thrust / mass
        if is_first:
            node[_WEIGHT] = 0.2 * node[_CAPACITY]
        w = node[_WEIGHT]
        along_f, along_g = (1.0 + flat) * cos, (1.0 + flat) * sin
        gramian[0, 0] += w * flat * flat
        gramian[1, 0] -= w * flat * along_f
        gramian[2, 0] -= w * flat * along_g
        gramian[5, 0] -= w * flat * transverse
        gramian[1, 1] += w * (sin * sin + along_f * along_f)
        gramian[2, 1] += w * (along_f * along_g - sin * cos)
        gramian[5, 1] += w * (radial * sin + transverse * along_f)
        gramian[2, 2] += w * (cos * cos + along_g * along_g)
        gramian[5, 2] += w * (transverse * along_g - radial * cos)
        gramian[5, 5] += w * (radial * radial + transverse * transverse)
        w *= tilting * tilting
        gramian[3, 3] += w * cos * cos
        gramian[4, 3] += w * cos * sin
        gramian[4, 4] += w * sin * sin
        if n == cells:
            break
        # Simpson's rule integrates dt/dL = 1 / (C v_t²) over the interval to the next node.
        lasts = more_c = more_f = more_g = 0.0
        for point in range(3):
            if point:
                cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
            slow = 1.0 / max(c + f * cos + g * sin, least / 2.0)
            part = slow * slow * (4.0 if point == 1 else 1.0)
            lasts += part
            part *= 2.0 * slow
            more_c, more_f, more_g = more_c + part, more_f + part * cos, more_g + part * sin
        scale = step / (6.0 * c)
        more_c, more_f, more_g = -scale * (more_c + lasts / c), -scale * more_f, -scale * more_g
        time += scale * lasts
        offset += more_c * (c - end[0]) + more_f * (f - end[1]) + more_g * (g - end[2])
        by_c, by_f, by_g = by_c + more_c, by_f + more_f, by_g + more_g

    early, late = _slowness(start), _slowness(end)
    for i in range(5):
        gap[i] = end[i] - start[i]
    gap[5] = duration - time + offset
    for j in range(4):
        first, second = slopes[0, j], slopes[1, j]
        for i in range(5):
            system[i, 1 + j], system[i, 5 + j] = -first[i], second[i]
        system[5, 1 + j] = early * first[5] - (j == 0)
        system[5, 5 + j] = (j == 0) - late * second[5]
        system[5, 5 + j] -= by_c * second[0] + by_f * second[1] + by_g * second[2]
    for i in range(6):
        system[i, 0] = system[i, 1]
    _whiten(system)
    return abs(duration - time) / max(duration, time)


@inner
def _whiten(system: np.ndarray) -> None:
    factor = system[:, _FACTOR:]
    for i in range(6):
        floor = 1e-12 * factor[i, i]
        for j in range(i + 1):
            rest = factor[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            # The diagonal holds reciprocals.
            factor[i, j] = rest * factor[j, j] if j < i else 1.0 / math.sqrt(max(rest, floor))
        for column in range(DEFECT + 1):
            rest = system[i, column]
            for k in range(i):
                rest -= factor[i, k] * system[k, column]
            system[i, column] = rest * factor[i, i]


@inner
def thrust_on_leg(
    nodes: np.ndarray, system: np.ndarray, is_first: bool, floor: float
) -> tuple[float, float, float]:
    """Find the impulses that close the system's defect, and reweigh the nodes.

    No weight falls below the fraction `floor` of its node's greatest impulse. Returns the cost, and
    the rates at which more time at the start and at the end would lower it.
    """
    factor, prices = system[:, _FACTOR:], system[:, DEFECT]
    for i in range(5, -1, -1):
        for k in range(i + 1, 6):
            prices[i] -= factor[k, i] * prices[k]
        prices[i] *= factor[i, i]
    for_c, for_f, for_g, for_h, for_k = prices[0], prices[1], prices[2], prices[3], prices[4]
    for_time, cost, first_gain, gain = prices[5], 0.0, 0.0, 0.0
    for n in range(len(nodes)):
        node = nodes[n]
        cos, sin, flat, w = node[COS], node[SIN], node[_FLATNESS], node[_WEIGHT]
        radial = for_f * sin - for_g * cos + for_time * node[_LATE_BY_RADIAL]
        transverse = (1.0 + flat) * (for_f * cos + for_g * sin) - flat * for_c
        transverse += for_time * node[_LATE_BY_TRANSVERSE]
        normal = node[_TILTING] * (for_h * cos + for_k * sin)
        primer = math.sqrt(radial * radial + transverse * transverse + normal * normal) + 1e-12
        node[CHANGE] = -w * flat * transverse
        node[CHANGE + 1] = w * (radial * sin + (1.0 + flat) * transverse * cos)
        node[CHANGE + 2] = w * ((1.0 + flat) * transverse * sin - radial * cos)
        node[CHANGE + 3] = w * node[_TILTING] * normal * cos
        node[CHANGE + 4] = w * node[_TILTING] * normal * sin
        impulse, capacity = w * primer, node[_CAPACITY]
        cost += impulse
        if impulse > capacity:
            cost += OVERLOAD / 2.0 * (impulse - capacity) ** 2 / capacity
        if n == 0 or n == len(nodes) - 1:
            gain = max(0.0, primer - 1.0) * min(impulse, (impulse + capacity) / 2.0) / node[_SPAN]
            first_gain = gain if n == 0 else first_gain
        # Over-relaxation by the primer's root halves the iterations.
        wanted = impulse if is_first else impulse * math.sqrt(min(primer, 2.0))
        greatest = capacity * (1.0 + max(0.0, primer - 1.0) / OVERLOAD) / primer
        least = floor * min(capacity, 0.1)
        node[_WEIGHT] = max(min(wanted, greatest), least)
    return cost, first_gain, gain
