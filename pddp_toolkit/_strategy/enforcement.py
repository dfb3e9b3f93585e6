"""Adjusting the barriers until a track just keeps its path constraints."""

from dataclasses import replace

import numpy as np

from pddp_toolkit._flow.summits import PARTS_PER_STEP
from pddp_toolkit._model.layout import COORDINATES, DURATION, HEADROOM, SMOOTHING, WEIGHTS, WIDTHS
from pddp_toolkit._strategy.barriers import FIRST_WIDTH
from pddp_toolkit._strategy.continuation import follow
from pddp_toolkit._strategy.corrector import descend_from_afar
from pddp_toolkit._strategy.grid import running_integral
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

_PHASE = "constraints"
# How near a constraint counts as violated, which leaves room for integration error.
_CLEARANCE = 1e-9
_MOST_RAISES, _RAISE = 18, 5.0
# In widths: a violation deeper than this meets a barrier that is exponential to this far beyond it.
_SHALLOW, _SPARE_HEADROOM = 1.0, 2.0
# A new barrier costs this share of what the fuel does.
_FIRST_PRICE = 0.02
# In widths: how far off a barrier is still felt, and how far off a finished track passes.
_FELT_DISTANCE, _LAST_DISTANCE = 15.0, 0.15
# A new node may cut no less than this share off a stage.
_LEAST_CUT = 0.05


def enforce(track: Track, watch: Watch, rng: np.random.Generator) -> Track | None:
    """Raise the weights until no constraint is violated; None if that cannot be done."""
    if not track.model.limits:
        return track
    for _ in range(_MOST_RAISES):
        if not track.flight.complete:
            return None
        is_violated = track.peaks.values > -_CLEARANCE
        if not (is_violated.any() or track.shaping[HEADROOM]):
            return _without_distant_surfaces(track)
        is_new = is_violated & (track.shaping[WEIGHTS] == 0)
        if is_new.any():
            track, is_solved = _switch_on(track, is_new, watch, rng)
        else:
            target = track.shaping.copy()
            target[WEIGHTS][is_violated] *= _RAISE
            target[HEADROOM] *= is_violated.any()
            track, is_solved = follow(track, target, _PHASE, watch)
        if not is_solved:
            return None
    return None


def _without_distant_surfaces(track: Track) -> Track:
    shaping = track.shaping.copy()
    for j, (limit, depth) in enumerate(zip(track.model.limits, track.peaks.values, strict=True)):
        if limit.is_surface and -depth > max(12 * shaping[WIDTHS][j], limit.scale):
            shaping[WEIGHTS][j] = 0.0
    return track if np.array_equal(shaping, track.shaping) else replace(track, shaping=shaping)


def _switch_on(
    track: Track, is_new: np.ndarray, watch: Watch, rng: np.random.Generator
) -> tuple[Track, bool]:
    """Start barriers gently: wide, and cheap beside the fuel."""
    shaping, flight = track.shaping.copy(), track.flight
    scales = np.maximum([limit.scale for limit in track.model.limits], track.peaks.values)
    # A sharp throttle could not follow the large move that a wide barrier asks for.
    widths = scales * FIRST_WIDTH / (1 if shaping[SMOOTHING] > 0.1 else 3)
    offsets = np.geomspace(1e-6, 0.1, 40)
    around = np.clip(np.add.outer(track.peaks.fractions, np.append(offsets, -offsets)), 0, 1)
    fractions = np.union1d(flight.subdivided(3), around)
    values = flight.at(fractions).guards[:, 1:, 0]
    # A barrier that is linear in the depth is cheapest to dive through, fast and deep.
    deepest = (track.peaks.values / widths)[is_new].max()
    if deepest > _SHALLOW:
        shaping[HEADROOM] = max(shaping[HEADROOM], deepest + _SPARE_HEADROOM)
    headroom = shaping[HEADROOM]
    for j in np.flatnonzero(is_new):
        depths = values[:, j] / widths[j] - headroom
        violation = widths[j] * np.exp(headroom) * np.logaddexp(0, depths)
        integral = running_integral(violation, fractions)[-1] * shaping[DURATION]
        shaping[WEIGHTS][j] = _FIRST_PRICE * abs(track.cost) / integral
        shaping[WIDTHS][j] = widths[j]
    # A path through the very middle of an obstacle has no side to leave by, until it is nudged.
    nodes = track.nodes.copy()
    nodes[1:, :COORDINATES] += 1e-4 * rng.standard_normal((len(nodes) - 1, COORDINATES))
    result = descend_from_afar(track.changed(shaping=shaping, nodes=nodes), _PHASE, watch, 60)
    return result.track, result.converged


def is_touching(track: Track) -> bool:
    """Whether any barrier pushes on the track."""
    return bool(track.shaping[WEIGHTS].any() and (_distances(track) < _FELT_DISTANCE).any())


def _distances(track: Track) -> np.ndarray:
    """From each barrier, in its widths; infinite for one that is off."""
    is_on = track.shaping[WEIGHTS] > 0
    return np.where(is_on, -track.peaks.values / track.shaping[WIDTHS], np.inf)


def with_contact_nodes(track: Track) -> Track:
    """Add nodes one width before and after each touch of a barrier.

    A touch kicks the costates by an amount that is very sensitive to its depth. In a short stage,
    that depth is nearly linear in the node, and a wrong kick has no time to move the state.
    """
    if not is_touching(track) or not track.flight.complete:
        return track
    fractions = track.flight.subdivided(PARTS_PER_STEP)
    depths = track.peaks.samples / track.shaping[WIDTHS]
    added = []
    for depth in depths.T[track.shaping[WEIGHTS] > 0]:
        is_summit = (depth[1:-1] > depth[:-2]) & (depth[1:-1] >= depth[2:]) & (depth[1:-1] > -10)
        for summit in 1 + np.flatnonzero(is_summit):
            away = np.flatnonzero(depth < depth[summit] - 1)
            added += [*fractions[away[away < summit][-1:]], *fractions[away[away > summit][:1]]]
    boundaries = track.fractions
    for fraction in added:
        k = np.searchsorted(boundaries, fraction).clip(1, len(boundaries) - 1)
        before, after = boundaries[k - 1 : k + 1]
        if min(fraction - before, after - fraction) > _LEAST_CUT * (after - before):
            boundaries = np.insert(boundaries, k, fraction)
    return track if boundaries is track.fractions else track.on_grid(boundaries)


def relax(track: Track, watch: Watch) -> Track:
    """Weaken each barrier until the trajectory all but touches its constraint."""
    if not is_touching(track):
        return track
    distances = _distances(track)
    is_slack = (distances > 2 * _LAST_DISTANCE) & (distances < _FELT_DISTANCE)
    if not is_slack.any():
        return track
    # The barrier must push as hard as before, and its push goes as η logistic(g/ρ2).
    target = track.shaping.copy()
    target[WEIGHTS][is_slack] *= (1 + np.exp(_LAST_DISTANCE)) / (1 + np.exp(distances[is_slack]))
    relaxed, has_arrived = follow(track, target, _PHASE, watch)
    is_clear = has_arrived and relaxed.flight.complete and relaxed.peaks.values.max() < -_CLEARANCE
    return relaxed if is_clear else track
