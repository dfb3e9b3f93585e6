"""Minimum time, approached from below.

With the engine always on, the ghost engine supplies whatever a flight that is too short still
lacks. That shortfall φ = λ·(what the engine alone misses) falls at the rate −H as the flight
lengthens, so Newton's method on the duration drives it to zero.
"""

import numpy as np

from pddp_toolkit._flow.flight import view
from pddp_toolkit._model.layout import (
    CANONICAL,
    DURATION,
    FUEL_PRICE,
    GHOST,
    SEEN_HAMILTONIAN,
    SEEN_SWITCHING,
    STATES,
    THRUST,
)
from pddp_toolkit._strategy.barriers import narrowed
from pddp_toolkit._strategy.continuation import follow
from pddp_toolkit._strategy.corrector import correct_once
from pddp_toolkit._strategy.enforcement import enforce
from pddp_toolkit._strategy.grid import running_integral
from pddp_toolkit._strategy.local import FINAL_SMOOTHING, prime_engine, scaled_costates
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

# A flight is too short once the ghost engine gives this share of the real one's Δv.
_CLEAR_SHORTFALL = 0.25
# Below this share, the ghost engine is dropped and the gaps carry the shortfall.
_SMALL_SHORTFALL = 1e-4
_LARGEST_STRETCH = 0.2
_MOST_STRETCHES, _MOST_HALVINGS = 40, 4
# A stretch that leaves less than this share of the shortfall has gone too far.
_COLLAPSE = 0.03


def _shortfall_share(track: Track) -> float:
    return track.ghost_delta_v / (track.shaping[THRUST] * track.shaping[DURATION])


def _with(track: Track, changes: dict[int, float]) -> np.ndarray:
    shaping = track.shaping.copy()
    shaping[list(changes)] = list(changes.values())
    return shaping


def minimise_time(energy: Track, watch: Watch, rng: np.random.Generator) -> Track | None:
    """The full-thrust flight of least duration in the family of an energy solution."""
    model, track = energy.model, prime_engine(energy)
    weak_ghost = min(track.shaping[GHOST], 0.05 * model.thrust)
    track, is_solved = follow(
        track, _with(track, {THRUST: model.thrust, GHOST: weak_ghost}), "engine", watch
    )
    if is_solved and _shortfall_share(track) < _CLEAR_SHORTFALL:
        target = _with(track, {DURATION: 0.01 * track.shaping[DURATION]})
        track, is_solved = follow(
            track, target, "shortening", watch, lambda t: _shortfall_share(t) > _CLEAR_SHORTFALL
        )
    if is_solved:
        track, is_solved = follow(track, _with(track, {FUEL_PRICE: 0.0}), "full thrust", watch)
    if not is_solved:
        return None
    track = _normalised(track.regridded())
    target = narrowed(model, track.shaping, FINAL_SMOOTHING, 0.01)
    track, is_solved = follow(track, target, "full thrust", watch)

    for _ in range(_MOST_STRETCHES):
        clear = enforce(track, watch, rng) if is_solved else None
        if clear is None:
            return None
        if _shortfall_share(clear) < _SMALL_SHORTFALL:
            return _drop_ghost(clear, watch)
        track, is_solved = _lengthen(clear, watch)
    return None


def _lengthen(track: Track, watch: Watch) -> tuple[Track, bool]:
    """Most of the way to the least time, but never past it, where the costates collapse."""
    share, stretch = _shortfall_share(track), _newton_stretch(track)
    stretch = min(0.85 * stretch, _LARGEST_STRETCH) if stretch > 0 else _LARGEST_STRETCH
    for _ in range(_MOST_HALVINGS):
        target = _with(track, {DURATION: (1 + stretch) * track.shaping[DURATION]})
        longer, is_solved = follow(
            track, target, "lengthening", watch, lambda t: _shortfall_share(t) < 0.15 * share
        )
        if is_solved and _shortfall_share(longer) > _COLLAPSE * share:
            return _normalised(longer), True
        stretch /= 2
    return track, False


def _normalised(track: Track) -> Track:
    """With free fuel only the costates' direction matters; keep their size near one."""
    switching = track.flight.at(np.linspace(0, 1, 50)).seen[:, SEEN_SWITCHING]
    return scaled_costates(track, 1 / switching.mean())


def _newton_stretch(track: Track) -> float:
    """φ / −H, as a share of the duration. The gaps carry a part of φ, and the ghost the rest."""
    ends, nodes, shaping = track.stage_ends, track.nodes, _with(track, {GHOST: 0.0})
    gaps, miss = track.gaps
    shortfall = np.vdot(nodes[1:-1, STATES:CANONICAL], gaps)
    shortfall += nodes[-1, STATES : STATES + len(miss)] @ miss
    if track.shaping[GHOST]:
        seen = track.flight.at(track.flight.subdivided(3))
        squares = running_integral(seen.primer_sizes(shaping) ** 2, seen.fractions)[-1]
        shortfall += track.shaping[GHOST] * shaping[DURATION] * squares
    hamiltonian = view(track.model, shaping, np.ones(1), ends[-1]).seen[0, SEEN_HAMILTONIAN]
    return float(shortfall / -hamiltonian / shaping[DURATION])


def _drop_ghost(track: Track, watch: Watch) -> Track:
    """The costates' scale is now free; soft springs keep Newton's method from running along it."""
    for _ in range(8):
        stretch = _newton_stretch(track)
        shaping = _with(track, {GHOST: 0.0, DURATION: (1 + stretch) * track.shaping[DURATION]})
        track = correct_once(track.changed(shaping=shaping), "polishing", watch)
        if abs(stretch) < 1e-12:
            break
    return track
