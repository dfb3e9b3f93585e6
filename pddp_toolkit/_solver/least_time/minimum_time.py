"""Minimum time, approached from below.

With the engine always on, the virtual control supplies whatever a flight that is too short still
lacks. That shortfall φ = λ·(what the engine alone misses) falls at the rate −H as the flight
lengthens, so Newton's method on the duration drives it to zero. That rate is the duration's
reduced gradient, and any other design variables move to make φ least.
"""

import numpy as np

from pddp_toolkit._compiler.layout import (
    DURATION,
    FUEL_WEIGHT,
    IS_SHARP,
    OUTPUT_SWITCHING,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._solver.least_time.duration_tracking import newton_stretch, stretched
from pddp_toolkit._solver.local.continuation import continue_duration, continue_to
from pddp_toolkit._solver.local.corrector import correct_once
from pddp_toolkit._solver.local.design_optimisation import optimise_design
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.local_solve import (
    energy_to_fuel,
    likely_duty,
    scale_to_engine,
    scaled_costates,
)
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import narrowed
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.design import DESIGN
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY


def shortfall_share(iterate: Iterate) -> float:
    return iterate.virtual_delta_v / (iterate.params[THRUST] * iterate.params[DURATION])


def _with(iterate: Iterate, changes: dict[int, float]) -> np.ndarray:
    params = iterate.params.copy()
    params[list(changes)] = list(changes.values())
    return params


def minimise_time(energy: Iterate, monitor: Monitor, rng: np.random.Generator) -> Iterate | None:
    """The full-thrust flight of least duration in the family of an energy solution."""
    problem, iterate = energy.problem, scale_to_engine(energy)
    weak_gain = min(iterate.params[VIRTUAL_GAIN], HOMOTOPY.weak_gain * problem.thrust)
    iterate, is_solved = continue_to(
        iterate,
        _with(iterate, {THRUST: problem.thrust, VIRTUAL_GAIN: weak_gain}),
        "engine",
        monitor,
    )
    if is_solved and shortfall_share(iterate) < HOMOTOPY.clear_shortfall:
        iterate, is_solved = _shorten(iterate, HOMOTOPY.clear_shortfall, monitor)
    if is_solved:
        iterate, is_solved = continue_to(
            iterate, _with(iterate, {FUEL_WEIGHT: 0.0}), "full thrust", monitor
        )
    return lengthen_to_arrival(iterate.remeshed(), monitor, rng) if is_solved else None


def minimise_time_from_fuel(
    energy: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """The same for a spiral, by way of ever shorter flights of least fuel.

    Its many turns fold the direct way to full thrust again and again.
    """
    iterate, is_solved = energy_to_fuel(energy, monitor)
    if is_solved:
        target = _with(iterate, {VIRTUAL_GAIN: HOMOTOPY.faint_gain * energy.problem.thrust})
        iterate, is_solved = continue_to(iterate, target, "engine", monitor)
    elif likely_duty(energy) > HOMOTOPY.greatest_duty:
        return minimise_time(energy, monitor, rng)

    def is_short(here: Iterate) -> bool:
        return shortfall_share(here) > HOMOTOPY.faint_shortfall

    for _ in range(HOMOTOPY.most_stretches):
        if not is_solved or is_short(iterate):
            break
        iterate, is_solved = continue_duration(
            iterate.remeshed(), HOMOTOPY.shortening, "shortening", monitor, is_short
        )
    if is_solved:
        target = _with(iterate, {FUEL_WEIGHT: 0.0})
        iterate, is_solved = continue_to(iterate, target, "full thrust", monitor)
    return lengthen_to_arrival(iterate.remeshed(), monitor, rng) if is_solved else None


def lengthen_to_arrival(
    iterate: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """From an extremal at full thrust that is too short, and needs some virtual control."""
    iterate = _normalised(iterate)
    target = narrowed(
        iterate.problem, iterate.params, HOMOTOPY.final_smoothing, HOMOTOPY.timed_width
    )
    iterate, is_solved = continue_to(iterate, target, "full thrust", monitor)

    for _ in range(HOMOTOPY.most_stretches):
        if is_solved and (share := shortfall_share(iterate)) > DESIGN.timed_shortfall:
            iterate = _with_best_ends(iterate, DESIGN.timed_fall * share, monitor)
            if shortfall_share(iterate) < DESIGN.timed_fall * share:
                iterate, is_solved = _shorten(iterate, share, monitor)
                iterate = _normalised(iterate)
                continue
        clear = enforce_constraints(iterate, monitor, rng) if is_solved else None
        if clear is None:
            return None
        if shortfall_share(clear) < HOMOTOPY.small_shortfall:
            return drop_virtual_control(clear, monitor)
        iterate, is_solved = _lengthen(clear, monitor)
    return None


def _with_best_ends(iterate: Iterate, least_share: float, monitor: Monitor) -> Iterate:
    """Ends that are good enough to leave no shortfall would collapse the costates."""
    return optimise_design(
        iterate, monitor, DESIGN.smooth_goal, lambda t: shortfall_share(t) < least_share
    )


def _shorten(iterate: Iterate, share: float, monitor: Monitor) -> tuple[Iterate, bool]:
    return continue_duration(
        iterate, 0.01, "shortening", monitor, lambda t: shortfall_share(t) > share
    )


def _lengthen(iterate: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
    """Most of the way to the least time, but never past it, where the costates collapse."""
    share, stretch = shortfall_share(iterate), newton_stretch(iterate)
    stretch = (
        min(HOMOTOPY.stretch_safety * stretch, HOMOTOPY.largest_stretch)
        if stretch > 0
        else HOMOTOPY.largest_stretch
    )
    for _ in range(HOMOTOPY.most_halvings):
        longer, is_solved = continue_duration(
            iterate,
            1 + stretch,
            "lengthening",
            monitor,
            lambda t: shortfall_share(t) < HOMOTOPY.stretch_goal * share,
        )
        if is_solved and shortfall_share(longer) > HOMOTOPY.collapse * share:
            return _normalised(longer), True
        stretch /= 2
    return iterate, False


def _normalised(iterate: Iterate) -> Iterate:
    """With free fuel only the costates' direction matters; keep their size near one."""
    switching = iterate.flight.at(np.linspace(0, 1, 50)).values[:, OUTPUT_SWITCHING]
    return scaled_costates(iterate, 1 / switching.mean())


def drop_virtual_control(iterate: Iterate, monitor: Monitor) -> Iterate:
    """The costates' scale is now free; a low σ keeps Newton's method from running along it."""
    for _ in range(HOMOTOPY.last_stretches):
        if not np.isfinite(stretch := newton_stretch(iterate)):
            break
        if not (longer := stretched(iterate, stretch)).problem.has_finite_ends:
            break
        longer.params[[VIRTUAL_GAIN, IS_SHARP]] = 0.0, 1.0
        iterate = correct_once(longer, "polishing", monitor)
        if abs(stretch) < 1e-12:
            break
    return iterate
