"""Choosing the weight η and the width ρ2 of each path constraint's barrier."""

from dataclasses import replace

import numpy as np

from pddp_toolkit._flow.flight import view
from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import BARRIERS, COORDINATES, DURATION, SMOOTHING
from pddp_toolkit._strategy.continuation import follow
from pddp_toolkit._strategy.corrector import P, descend_from_afar
from pddp_toolkit._strategy.grid import running_integral
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

WEIGHTS, WIDTHS = slice(BARRIERS, None, 2), slice(BARRIERS + 1, None, 2)
P.update(wall=0.01, width=0.15, cwidth=0.15, price=0.02, raise_=5.0, nudge=1e-4, stand=30.0, flank=1.0, minshare=0.05, clear=0.15, drop=1.0, latewidth=0.05)

# How far inside a constraint counts as violated, which leaves room for integration error.
_CLEARANCE = 1e-9
_MOST_RAISES = 14


def with_soft_surfaces(model: Model, shaping: np.ndarray) -> np.ndarray:
    """Cushion each body, since a descent otherwise dives for ever closer flybys."""
    shaping = shaping.copy()
    gms = view(model, shaping, np.zeros(1), model.departure).bodies[0, :, 3]
    for j, limit in enumerate(model.limits):
        if limit.body is not None:
            # Grazing the surface for one radian of a low orbit costs a share of all the thrust.
            radian = np.sqrt(limit.scale**3 / gms[limit.body])
            shaping[WEIGHTS][j] = P["wall"] * model.thrust * model.duration / (limit.scale * radian)
            shaping[WIDTHS][j] = P["width"] * limit.scale
    return shaping


def narrowed(model: Model, shaping: np.ndarray, smoothing: float, share: float) -> np.ndarray:
    """The shaping at another ρ1, with barriers this share of their scale wide, and as forceful.

    A trajectory feels a barrier that it touches for a time that goes as √ρ2.
    """
    target = shaping.copy()
    target[SMOOTHING] = smoothing
    for j, limit in enumerate(model.limits):
        if shaping[WEIGHTS][j] > 0:
            target[WIDTHS][j] = share * limit.scale
    target[WEIGHTS] *= np.sqrt(shaping[WIDTHS] / target[WIDTHS])
    return target


def _without_distant_surfaces(track: Track, depths: np.ndarray) -> Track:
    shaping = track.shaping.copy()
    for j, limit in enumerate(track.model.limits):
        if limit.is_surface and -depths[j] > max(12 * shaping[WIDTHS][j], P["drop"] * limit.scale):
            shaping[WEIGHTS][j] = 0.0
    return track if np.array_equal(shaping, track.shaping) else replace(track, shaping=shaping)


def enforce(track: Track, watch: Watch, rng: np.random.Generator) -> Track | None:
    """Raise the weights until no constraint is violated; None if that cannot be done."""
    if not track.model.limits:
        return track
    for _ in range(_MOST_RAISES):
        if not track.flight.complete:
            return None
        depths = track.peaks.values
        is_violated = depths > -_CLEARANCE
        if not is_violated.any():
            return _without_distant_surfaces(track, depths)
        is_new = is_violated & (track.shaping[WEIGHTS] == 0)
        if is_new.any():
            track, is_solved = _switch_on(track, is_new, depths, watch, rng)
        else:
            target = track.shaping.copy()
            target[WEIGHTS][is_violated] *= P["raise_"]
            track, is_solved = follow(track, target, "constraints", watch)
        if not is_solved:
            return None
    return None


def _switch_on(
    track: Track, is_new: np.ndarray, depths: np.ndarray, watch: Watch, rng: np.random.Generator
) -> tuple[Track, bool]:
    """Start barriers gently, each at a small share of the fuel's cost."""
    shaping, flight = track.shaping.copy(), track.flight
    scales = np.maximum([limit.scale for limit in track.model.limits], depths)
    widths = scales * (P["cwidth"] if shaping[SMOOTHING] > 0.1 else P["latewidth"])
    summits = track.peaks.fractions
    offsets = np.geomspace(1e-6, 0.1, 40)
    around = np.clip(np.add.outer(summits, np.append(offsets, -offsets)), 0, 1)
    fractions = np.union1d(flight.subdivided(3), around)
    values = flight.at(fractions).guards[:, 1:, 0]
    for j in np.flatnonzero(is_new):
        violation = widths[j] * np.logaddexp(0, values[:, j] / widths[j])
        integral = running_integral(violation, fractions)[-1] * shaping[DURATION]
        shaping[WEIGHTS][j], shaping[WIDTHS][j] = P["price"] * abs(track.cost) / integral, widths[j]
    # A path through the very middle of an obstacle has no side to leave by, until it is nudged.
    nodes = track.nodes.copy()
    nodes[1:, :COORDINATES] += P["nudge"] * rng.standard_normal((len(nodes) - 1, COORDINATES))
    result = descend_from_afar(
        track.changed(shaping=shaping, nodes=nodes), "constraints", watch, 60, True
    )
    return result.track, result.converged


def with_contact_nodes(track: Track) -> Track:
    """Add nodes just before and after each touch of a barrier.

    A touch kicks the costates by an amount that is very sensitive to its depth. In a short stage,
    that depth is nearly linear in the node, and a wrong kick has no time to move the state.
    """
    if not track.shaping[WEIGHTS].any() or not track.flight.complete:
        return track
    fractions = track.flight.subdivided(3)
    depths = track.flight.at(fractions).guards[:, 1:, 0] / track.shaping[WIDTHS]
    added = []
    for depth in depths.T[track.shaping[WEIGHTS] > 0]:
        is_summit = (depth[1:-1] > depth[:-2]) & (depth[1:-1] >= depth[2:]) & (depth[1:-1] > -10)
        for summit in 1 + np.flatnonzero(is_summit):
            away = np.flatnonzero(depth < depth[summit] - P["flank"])
            added += [*fractions[away[away < summit][-1:]], *fractions[away[away > summit][:1]]]
    boundaries = track.fractions
    for fraction in added:
        k = np.searchsorted(boundaries, fraction).clip(1, len(boundaries) - 1)
        before, after = boundaries[k - 1 : k + 1]
        if min(fraction - before, after - fraction) > P["minshare"] * (after - before):
            boundaries = np.insert(boundaries, k, fraction)
    return track if boundaries is track.fractions else track.on_grid(boundaries)


def relax(track: Track, watch: Watch) -> Track:
    """Weaken each barrier until the trajectory all but touches its constraint."""
    if not track.shaping[WEIGHTS].any():
        return track
    clearance = -track.peaks.values / track.shaping[WIDTHS]
    is_felt = (track.shaping[WEIGHTS] > 0) & (clearance > 2 * P["clear"]) & (clearance < 15)
    if not is_felt.any():
        return track
    # The barrier must push as hard as before, and its push goes as η logistic(g/ρ2).
    target = track.shaping.copy()
    target[WEIGHTS][is_felt] *= (1 + np.exp(P["clear"])) / (1 + np.exp(clearance[is_felt]))
    relaxed, has_arrived = follow(track, target, "constraints", watch)
    is_clear = has_arrived and relaxed.flight.complete and relaxed.peaks.values.max() < -_CLEARANCE
    return relaxed if is_clear else track


def with_standing_barriers(model: Model, shaping: np.ndarray) -> np.ndarray:
    """Put up the user's barriers before a descent, so that it cannot drift through them."""
    shaping = shaping.copy()
    for j, limit in enumerate(model.limits):
        if not limit.is_surface:
            shaping[WEIGHTS][j] = P["stand"] * model.thrust / limit.scale
            shaping[WIDTHS][j] = P["cwidth"] * limit.scale
    return shaping


def is_touching(track: Track) -> bool:
    """Whether any barrier pushes on the track."""
    is_on = track.shaping[WEIGHTS] > 0
    return bool(is_on.any() and (track.peaks.values > -15 * track.shaping[WIDTHS])[is_on].any())
