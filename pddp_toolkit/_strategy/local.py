"""The local solve: from a path to minimum energy, on to the real engine, and to bang-bang."""

import math

import numpy as np

from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import (
    CANONICAL,
    DURATION,
    GHOST,
    SMOOTHING,
    STATES,
    THRUST,
    WEIGHTS,
)
from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._strategy.barriers import narrowed, with_soft_surfaces, with_standing_barriers
from pddp_toolkit._strategy.continuation import follow
from pddp_toolkit._strategy.corrector import (
    descend_from_afar,
)
from pddp_toolkit._strategy.enforcement import enforce, is_touching, relax, with_contact_nodes
from pddp_toolkit._strategy.grid import pace_of, stage_fractions
from pddp_toolkit._strategy.paths import Path
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

FINAL_SMOOTHING = 1e-4
#: A ρ1 at which the arcs have taken shape, but Newton's method still has room.
WORKING_SMOOTHING = 0.03
#: The width of the barriers there, as a share of each constraint's scale.
WORKING_WIDTH = 0.02
_FIRST_SMOOTHING = 0.2
# A throttle this sharp is accepted where the last decade cannot be followed.
_SHARP_ENOUGH = 1e-3
# Pairs of ρ1 and barrier width. One at a time is easier to follow than both; 0 is the final ρ1.
_SCHEDULE = ((WORKING_SMOOTHING, WORKING_WIDTH), (WORKING_SMOOTHING, 2e-3), (0, 2e-3), (0, 2e-4))
_ENERGY_ITERATIONS = 120
# Burns at the best places need about this share of the Δv at minimum energy.
_BURN_SAVING = 0.9
_SCALINGS = np.geomspace(0.3, 100, 40)


def minimise_energy(
    model: Model, path: Path, watch: Watch, most_delta_v: float = math.inf
) -> Track | None:
    """The nearest minimum of ∫|a|² dt, flown on the ghost engine alone; it needs no costates."""
    watch.tick(starts=1)
    seen = path.view(model)
    if not np.isfinite(seen.points).all():
        return None
    fractions = stage_fractions(seen.fractions, pace_of(seen, model.duration), None)
    nodes = path.points(model, fractions)
    nodes[0] = model.departure
    for angle in model.dynamics.angles():
        unwrapped = np.unwrap(np.append(model.departure[angle], seen.points[:, angle]))[1:]
        missing = np.interp(fractions, seen.fractions, unwrapped) - nodes[:, angle]
        nodes[:, angle] += math.tau * np.round(missing / math.tau)
    shaping = with_soft_surfaces(model, model.shaping())
    shaping[THRUST], shaping[GHOST] = 0.0, model.thrust
    if path.is_clear:
        shaping = with_standing_barriers(model, shaping)
    track = Track(model, shaping, fractions, nodes)
    result = descend_from_afar(
        track, "energy", watch, _ENERGY_ITERATIONS, has_costates=False, most_delta_v=most_delta_v
    )
    return result.track if result.converged else None


def scaled_costates(track: Track, factor: float) -> Track:
    """Larger costates and a weaker ghost engine, which fly the same path when it alone thrusts."""
    nodes, shaping = track.nodes.copy(), track.shaping.copy()
    nodes[:, STATES:CANONICAL] *= factor
    shaping[GHOST] /= factor
    shaping[WEIGHTS] *= factor
    return track.changed(nodes=nodes, shaping=shaping)


def primer_sizes(energy: Track) -> np.ndarray:
    """|p| at even times."""
    count, steps = 40 + 8 * len(energy.nodes), energy.flight.steps
    even = np.arange(count) / (count - 1)
    return np.interp(even, steps.fractions, steps.primer_sizes(energy.shaping))


def prime_engine(energy: Track) -> Track:
    """Scale an energy solution until the tanh law would give nearly the same Δv."""
    primer = primer_sizes(energy)
    available = energy.model.full_burn_delta_v(energy.shaping[DURATION])
    duty = min(max(_BURN_SAVING * energy.ghost_delta_v / available, 1e-6), 0.9)
    # The throttle's floor, at p = 0, must lie well below the duty.
    smoothing = min(_FIRST_SMOOTHING, 2 / math.log(20 / duty))
    factors = _SCALINGS / primer.max()
    duties = 0.5 + 0.5 * np.tanh((factors[:, None] * primer - 1) / smoothing).mean(axis=1)
    primed = scaled_costates(energy, float(np.interp(duty, duties, factors)))
    primed.shaping[SMOOTHING] = smoothing
    return primed


def light_engine(energy: Track, watch: Watch) -> tuple[Track, bool]:
    """Hand the thrust over from the ghost engine to the real one."""
    primed = prime_engine(energy)
    target = primed.shaping.copy()
    target[THRUST], target[GHOST] = energy.model.thrust, 0.0
    return follow(primed, target, "engine", watch)


def sharpen(
    track: Track, options: SolverOptions, watch: Watch, rng: np.random.Generator
) -> Track | None:
    """Lower ρ1 to its final value, keeping the constraints on the way."""
    final = options.final_smoothing or FINAL_SMOOTHING
    is_constrained = not all(limit.is_surface for limit in track.model.limits)
    for smoothing, width in _SCHEDULE:
        has_barriers = is_constrained or track.shaping[WEIGHTS].any()
        smoothing = max(final, min(smoothing if has_barriers else 0, track.shaping[SMOOTHING]))
        if smoothing == track.shaping[SMOOTHING] and not is_touching(track):
            continue
        target = narrowed(track.model, track.shaping, smoothing, width)
        track, has_arrived = follow(with_contact_nodes(track), target, "sharpening", watch)
        if not has_arrived and track.shaping[SMOOTHING] > max(_SHARP_ENOUGH, smoothing):
            return None
        # Surfaces that were far off are left to the verifying flight.
        clear = enforce(track, watch, rng) if has_barriers else track
        if clear is None:
            return None
        track = clear
    return relax(track, watch)
