"""Random paths: coasts from each end, each kicked once, and paired where they nearly meet."""

from dataclasses import dataclass, replace

import numpy as np

from pddp_toolkit._flow.flight import Flight
from pddp_toolkit._model.layout import COORDINATES
from pddp_toolkit._strategy.paths import Path, coast_from, joined

_JOINTS = np.linspace(0, 1, 61)[1:-1]
# Kicks come in the first part of a coast, and range over this factor in size.
_LATEST_KICK, _KICK_RANGE = 0.6, 50.0
_COASTS_PER_END = 96


@dataclass(frozen=True)
class _Fan:
    """Kicked coasts from one end. Arrays are indexed by coast, and then by joint."""

    base: Flight
    flights: list[Flight]
    kicks: np.ndarray
    states: np.ndarray
    paces: np.ndarray


def _until_violation(coast: Flight) -> Flight:
    violating = np.flatnonzero((coast.steps.guards[1:, 1:, 0] > 0).any(axis=1))
    if not len(violating):
        return coast
    kept = slice(violating[0] + 1)
    return replace(coast, fractions=coast.fractions[kept], points=coast.points[kept])


def _fan(base: Flight, largest_kick: float, keep_clear: bool, rng: np.random.Generator) -> _Fan:
    model, base = base.model, _until_violation(base) if keep_clear else base
    count, start = _COASTS_PER_END, base.fractions[0]
    end, span = 1 - start, base.fractions[-1] - start
    times = start + np.clip(span, -_LATEST_KICK, _LATEST_KICK) * rng.random(count)
    kicks = largest_kick * _KICK_RANGE ** -rng.random(count)
    headings = rng.standard_normal((count, 3))
    seen = base.at(times)
    cartesian, points = seen.cartesian.copy(), seen.points
    cartesian[:, 3:] += headings * (kicks / np.linalg.norm(headings, axis=1))[:, None]
    points[:, :COORDINATES] = model.dynamics.from_cartesian(cartesian)
    flights = [
        coast_from(model, point, time, end) for point, time in zip(points, times, strict=True)
    ]
    flights = list(map(_until_violation, flights)) if keep_clear else flights
    states, paces = np.full((count, len(_JOINTS), 6), np.nan), np.ones((count, len(_JOINTS)))
    for i, flight in enumerate(flights):
        is_flown = (flight.fractions[0] - _JOINTS) * (flight.fractions[-1] - _JOINTS) < 0
        seen = flight.at(_JOINTS[is_flown])
        states[i, is_flown], paces[i, is_flown] = seen.cartesian, np.sqrt(seen.pulls.sum(axis=1))
    return _Fan(base, flights, kicks, states, paces)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between every pair, indexed by joint, first coast and second coast."""
    a, b = first.transpose(1, 0, 2), second.transpose(1, 0, 2)
    squared = np.vecdot(a, a)[:, :, None] + np.vecdot(b, b)[:, None] - 2 * a @ b.transpose(0, 2, 1)
    return np.asarray(np.sqrt(np.abs(squared)))


def kicked_paths(
    coasts: tuple[Flight, Flight],
    largest_kick: float,
    count: int,
    keep_clear: bool,
    rng: np.random.Generator,
) -> list[Path]:
    """The pairs with the least Δv, counting both kicks and the mismatch at their joint.

    With `keep_clear`, a coast serves only until it violates a constraint.
    """
    early, late = (_fan(coast, largest_kick, keep_clear, rng) for coast in coasts)
    pace = np.maximum(early.paces.T[:, :, None], late.paces.T[:, None]).clip(min=1)
    # Closing a distance within a radian of the local motion takes a burn and its undoing.
    mismatch = _distances(early.states[..., 3:], late.states[..., 3:])
    mismatch += 2 * pace * _distances(early.states[..., :3], late.states[..., :3])
    mismatch[np.isnan(mismatch)] = np.inf
    delta_v = mismatch.min(axis=0) + early.kicks[:, None] + late.kicks
    paths: list[Path] = []
    while len(paths) < count and np.isfinite(delta_v.min()):
        i, j = np.unravel_index(delta_v.argmin(), delta_v.shape)
        flights = [early.base, early.flights[i], late.flights[j], late.base]
        joint = _JOINTS[mismatch[:, i, j].argmin()]
        path = joined(flights, [flights[1].fractions[0], joint, flights[2].fractions[0]])
        paths.append(replace(path, is_clear=keep_clear))
        # Each coast serves once, for variety.
        delta_v[i], delta_v[:, j] = np.inf, np.inf
    return paths
