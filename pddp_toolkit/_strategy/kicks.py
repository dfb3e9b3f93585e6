"""Random paths: coasts kicked off a flight from each end, and paired where they nearly meet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pddp_toolkit._flow.flight import Flight
from pddp_toolkit._model.layout import COORDINATES, DURATION, GHOST
from pddp_toolkit._strategy.grid import running_integral
from pddp_toolkit._strategy.paths import Path, coast_from, joined, until_violation

_JOINTS = np.linspace(0, 1, 61)[1:-1]
# Kicks come in the first part of a flight, and range over this factor in size.
_LATEST_KICK, _KICK_RANGE = 0.45, 20.0
_COASTS_PER_END = 96


@dataclass(frozen=True)
class _Fan:
    """Kicked coasts from one end. Arrays are indexed by coast, and then by joint."""

    base: Flight
    flights: list[Flight]
    #: Of the kick, and of the base's thrust before it.
    delta_v: np.ndarray
    states: np.ndarray
    paces: np.ndarray


def _fan(base: Flight, largest_kick: float, keep_clear: bool, rng: np.random.Generator) -> _Fan:
    model, base = base.model, until_violation(base) if keep_clear else base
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
    flights = list(map(until_violation, flights)) if keep_clear else flights
    push = base.shaping[GHOST] * base.shaping[DURATION] * base.steps.primer_sizes(base.shaping)
    elapsed = np.abs(base.fractions - start)
    spent = np.interp(np.abs(times - start), elapsed, running_integral(push, elapsed))
    return _Fan(base, flights, kicks + spent, *_at_joints(flights))


def _at_joints(coasts: list[Flight]) -> tuple[np.ndarray, np.ndarray]:
    """States and paces, in single precision; a state is NaN where its coast does not reach."""
    firsts, lasts = np.array([coast.fractions[[0, -1]] for coast in coasts]).T[:, :, None]
    is_flown = (firsts - _JOINTS) * (lasts - _JOINTS) < 0
    states = np.full((*is_flown.shape, 6), np.nan, np.float32)
    pulls = np.ones(is_flown.shape, np.float32)
    for i, (coast, row) in enumerate(zip(coasts, is_flown, strict=True)):
        seen = coast.at(_JOINTS[row])
        states[i, row], pulls[i, row] = seen.cartesian, seen.total_pull
    return states, np.sqrt(pulls)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between every pair, indexed by joint, first coast and second coast."""
    a, b = (states.transpose(2, 1, 0).copy() for states in (first, second))
    squared = sum((a[i, :, :, None] - b[i, :, None]) ** 2 for i in range(3))
    return np.asarray(np.sqrt(squared))


def kicked_paths(
    bases: tuple[Flight, Flight], largest_kick: float, keep_clear: bool, rng: np.random.Generator
) -> Iterator[Path]:
    """Pairs in order of their Δv, which includes the mismatch at their joint.

    The `bases` run forward from the departure and backward from the arrival, and either coast or
    use the ghost engine. With `keep_clear`, a flight serves only until it violates a constraint.
    """
    early, late = (_fan(base, largest_kick, keep_clear, rng) for base in bases)
    pace = np.maximum(early.paces.T[:, :, None], late.paces.T[:, None]).clip(min=1)
    # Closing a distance within a radian of the local motion takes a burn and its undoing.
    mismatch = _distances(early.states[..., 3:], late.states[..., 3:])
    mismatch += 2 * pace * _distances(early.states[..., :3], late.states[..., :3])
    mismatch[np.isnan(mismatch)] = np.inf
    delta_v = mismatch.min(axis=0) + early.delta_v[:, None] + late.delta_v
    while np.isfinite(delta_v.min()):
        i, j = np.unravel_index(delta_v.argmin(), delta_v.shape)
        flights = [early.base, early.flights[i], late.flights[j], late.base]
        joint = _JOINTS[mismatch[:, i, j].argmin()]
        path = joined(flights, [flights[1].fractions[0], joint, flights[2].fractions[0]])
        yield replace(path, is_clear=keep_clear)
        # Each coast serves once, for variety.
        delta_v[i], delta_v[:, j] = np.inf, np.inf
