"""Adjusting the path penalties until an iterate just keeps its path constraints."""

from bisect import bisect_left
from itertools import islice

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    EXPONENTIAL_DEPTH,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    SMOOTHING,
    STAY_FACTORS,
)
from pddp_toolkit._flight.propagation.event_location import PARTS_PER_STEP
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import descend_from_afar
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import penalty_scales
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY

_STEP_NAME = "constraints"
# How near a constraint counts as violated, which leaves room for integration error.
_CLEARANCE = 1e-9


def enforce_constraints(
    iterate: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Raise the weights until no constraint is violated; None if that cannot be done."""
    if not iterate.problem.limits:
        return iterate
    for _ in range(HOMOTOPY.most_raises):
        if not iterate.flight.complete:
            return None
        is_violated = iterate.peaks.values > -_CLEARANCE
        if not (is_violated.any() or iterate.params[EXPONENTIAL_DEPTH]):
            if not (is_long := _overstays(iterate)).any():
                return _without_distant_surfaces(iterate)
            iterate, is_solved = _correct_estimates(iterate, is_long, monitor)
            if not is_solved:
                return None
            continue
        if (is_violated & [limit.reads_costates for limit in iterate.problem.limits]).any():
            return None
        is_new = is_violated & (iterate.params[PENALTY_WEIGHTS] == 0)
        if is_new.any():
            iterate, is_solved = switch_on(iterate, is_new, monitor, rng)
        else:
            target = iterate.params.copy()
            target[PENALTY_WEIGHTS][is_violated] *= HOMOTOPY.weight_growth
            target[EXPONENTIAL_DEPTH] *= is_violated.any()
            iterate, is_solved = continue_to(iterate, target, _STEP_NAME, monitor)
        if not is_solved:
            return None
    return None


def _overstays(iterate: Iterate) -> np.ndarray:
    return iterate.stay_shares > 1 - HOMOTOPY.stay_slack / 4


def _correct_estimates(
    iterate: Iterate, is_off: np.ndarray, monitor: Monitor
) -> tuple[Iterate, bool]:
    """Scale these limits' estimated stays, so that the measured ones would be just short enough."""
    target = iterate.params.copy()
    factors = (1 - HOMOTOPY.stay_slack / 2) / iterate.stay_shares[is_off]
    target[STAY_FACTORS][is_off] *= np.minimum(factors, HOMOTOPY.greatest_stay_growth)
    return continue_to(with_contact_nodes(iterate), target, _STEP_NAME, monitor)


def fit_stays(iterate: Iterate, monitor: Monitor, rng: np.random.Generator) -> Iterate:
    """Lengthen each stay that its estimate holds back, until it is all but as long as allowed."""
    for _ in range(HOMOTOPY.most_stay_fits):
        if not any(limit.longest_stay for limit in iterate.problem.limits):
            break
        shares, is_held = iterate.stay_shares, _distances(iterate) < HOMOTOPY.felt_distance
        if not (is_short := is_held & (shares > 0) & (shares < 1 - HOMOTOPY.stay_slack)).any():
            break
        longer, is_solved = _correct_estimates(iterate, is_short, monitor)
        if not (clear := enforce_constraints(longer, monitor, rng) if is_solved else None):
            break
        iterate = clear
    return iterate


def _without_distant_surfaces(iterate: Iterate) -> Iterate:
    params = iterate.params.copy()
    for j, (limit, depth) in enumerate(
        zip(iterate.problem.limits, iterate.peaks.values, strict=True)
    ):
        if limit.is_surface and -depth > max(
            HOMOTOPY.distant_surface * params[PENALTY_WIDTHS][j], limit.scale
        ):
            params[PENALTY_WEIGHTS][j] = 0.0
    return iterate if np.array_equal(params, iterate.params) else iterate.flying_alike(params)


def switch_on(
    iterate: Iterate, is_new: np.ndarray, monitor: Monitor, rng: np.random.Generator
) -> tuple[Iterate, bool]:
    """Start path penalties gently: wide, and cheap beside the fuel."""
    params, flight = iterate.params.copy(), iterate.flight
    scales = np.maximum(penalty_scales(iterate.problem), iterate.peaks.values)
    # A sharp throttle could not follow the large move that a wide path penalty asks for.
    is_smooth = params[SMOOTHING] > HOMOTOPY.sharp_smoothing
    widths = scales * HOMOTOPY.first_width / (1 if is_smooth else HOMOTOPY.sharp_narrowing)
    offsets = np.geomspace(1e-6, 0.1, 40)
    around = np.clip(np.add.outer(iterate.peaks.fractions, np.append(offsets, -offsets)), 0, 1)
    fractions = np.union1d(flight.subdivided(3), around)
    values = flight.at(fractions).event_values[:, 1:, 0]
    # A path penalty that is linear in the depth is cheapest to dive through, fast and deep.
    deepest = (iterate.peaks.values / widths)[is_new].max()
    if deepest > HOMOTOPY.shallow_depth:
        params[EXPONENTIAL_DEPTH] = max(params[EXPONENTIAL_DEPTH], deepest + HOMOTOPY.spare_depth)
    exponential_depth = params[EXPONENTIAL_DEPTH]
    for j in np.flatnonzero(is_new):
        depths = values[:, j] / widths[j] - exponential_depth
        violation = widths[j] * np.exp(exponential_depth) * np.logaddexp(0, depths)
        integral = running_integral(violation, fractions)[-1] * params[DURATION]
        params[PENALTY_WEIGHTS][j] = HOMOTOPY.first_price * abs(iterate.cost) / integral
        params[PENALTY_WIDTHS][j] = widths[j]
    # A flight through the very middle of an obstacle has no side to leave by, until it is nudged.
    nodes = iterate.nodes.copy()
    nodes[1:, :COORDINATES] += HOMOTOPY.nudge * rng.standard_normal((len(nodes) - 1, COORDINATES))
    result = descend_from_afar(
        iterate.changed(params=params, nodes=nodes),
        _STEP_NAME,
        monitor,
        HOMOTOPY.penalty_iterations,
    )
    return result.iterate, result.converged


def is_touching(iterate: Iterate) -> bool:
    """Whether any path penalty pushes on the iterate."""
    return bool(
        iterate.params[PENALTY_WEIGHTS].any()
        and (_distances(iterate) < HOMOTOPY.felt_distance).any()
    )


def _distances(iterate: Iterate) -> np.ndarray:
    """From each path penalty, in its widths; infinite for one that is off."""
    is_on = iterate.params[PENALTY_WEIGHTS] > 0
    return np.where(is_on, -iterate.peaks.values / iterate.params[PENALTY_WIDTHS], np.inf)


def with_contact_nodes(iterate: Iterate) -> Iterate:
    """Add nodes one width before and after each touch of a path penalty.

    A touch kicks the costates by an amount that is very sensitive to its depth. In a short stage,
    that depth is nearly linear in the node, and a wrong kick has no time to move the state.
    """
    if not is_touching(iterate) or not iterate.flight.complete:
        return iterate
    fractions = iterate.flight.subdivided(PARTS_PER_STEP)
    depths = iterate.peaks.samples / iterate.params[PENALTY_WIDTHS]
    added: list[float] = []
    for depth in depths.T[iterate.params[PENALTY_WEIGHTS] > 0]:
        inner = depth[1:-1]
        is_maximum = (inner > depth[:-2]) & (inner >= depth[2:])
        for maximum in 1 + np.flatnonzero(is_maximum & (inner > -HOMOTOPY.contact_distance)):
            for side in (range(maximum - 1, -1, -1), range(maximum + 1, len(depth))):
                added += islice((fractions[i] for i in side if depth[i] < depth[maximum] - 1), 1)
    boundaries = iterate.fractions.tolist()
    for fraction in added:
        k = bisect_left(boundaries, fraction, 1, len(boundaries) - 1)
        before, after = boundaries[k - 1 : k + 1]
        if min(fraction - before, after - fraction) > HOMOTOPY.least_cut * (after - before):
            boundaries.insert(k, fraction)
    is_same = len(boundaries) == len(iterate.fractions)
    return iterate if is_same else iterate.on_mesh(np.array(boundaries))


def relax(iterate: Iterate, monitor: Monitor) -> Iterate:
    """Weaken each path penalty until the trajectory all but touches its constraint."""
    if not is_touching(iterate):
        return iterate
    distances = _distances(iterate)
    is_slack = (distances > 2 * HOMOTOPY.last_distance) & (distances < HOMOTOPY.felt_distance)
    if not is_slack.any():
        return iterate
    # The path penalty must push as hard as before, and its push goes as η logistic(g/ρ2).
    target = iterate.params.copy()
    target[PENALTY_WEIGHTS][is_slack] *= (1 + np.exp(HOMOTOPY.last_distance)) / (
        1 + np.exp(distances[is_slack])
    )
    relaxed, has_arrived = continue_to(iterate, target, _STEP_NAME, monitor)
    is_clear = has_arrived and relaxed.flight.complete and relaxed.peaks.values.max() < -_CLEARANCE
    return relaxed if is_clear else iterate
