"""Minimum time, approached from durations that are too short.

With the engine always on, the virtual control supplies whatever such a flight still lacks. That
shortfall φ = λ·(the miss with the engine alone) falls at the rate −H as the duration grows, so
Newton's method on the duration drives it to zero. The rate is the duration's reduced gradient, and
any other design variables move to minimise φ.
"""

import numpy as np

from pddp_toolkit._compiler.layout import (
    FUEL_WEIGHT,
    IS_SHARP,
    OUTPUT_SWITCHING,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._solver.ddp.corrector import correct
from pddp_toolkit._solver.ddp.corrector_options import SINGLE_STEP
from pddp_toolkit._solver.homotopy.continuation import continue_duration, continue_to
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    FINAL_SMOOTHING,
    GREATEST_DUTY,
    WORKING_WIDTH,
    energy_to_fuel,
    likely_duty,
    scale_to_engine,
    scaled_costates,
    shortfall_share,
)
from pddp_toolkit._solver.homotopy.path_penalties import narrowed
from pddp_toolkit._solver.least_time.duration_tracking import newton_stretch, stretched
from pddp_toolkit._solver.monitor import MOST_RETRIES, MOST_ROUNDS, MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.iterate import Iterate

#: The gain ε, as a fraction of the thrust, and the shortfall at which the engine goes to full
#: thrust: on the direct way, and on the way through minimum fuel. All four are empirical.
DIRECT_GAIN = 0.05
DIRECT_SHORTFALL = 0.25
SPIRAL_GAIN = 2e-3
SPIRAL_SHORTFALL = 0.02
#: Each lengthening aims to leave this fraction of the shortfall (empirical).
STRETCH_GOAL = 0.15
#: A shortfall below this is small enough to be left to the defects (empirical).
SMALL_SHORTFALL = 1e-4


def _params_with(iterate: Iterate, changes: dict[int, float]) -> np.ndarray:
    params = iterate.params.copy()
    params[list(changes)] = list(changes.values())
    return params


def minimise_time(energy: Iterate, monitor: Monitor, rng: np.random.Generator) -> Iterate | None:
    """Find the fastest full-thrust flight in the family of a minimum-energy solution."""
    problem, iterate = energy.problem, scale_to_engine(energy)
    weak_gain = min(iterate.params[VIRTUAL_GAIN], DIRECT_GAIN * problem.thrust)
    iterate, is_solved = continue_to(
        iterate,
        _params_with(iterate, {THRUST: problem.thrust, VIRTUAL_GAIN: weak_gain}),
        "engine",
        monitor,
    )
    if is_solved and shortfall_share(iterate) < DIRECT_SHORTFALL:
        iterate, is_solved = _shorten(iterate, DIRECT_SHORTFALL, monitor)
    if is_solved:
        iterate, is_solved = continue_to(
            iterate, _params_with(iterate, {FUEL_WEIGHT: 0.0}), "full thrust", monitor
        )
    return lengthen_to_arrival(iterate.remeshed(), monitor, rng) if is_solved else None


def minimise_time_from_fuel(
    energy: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Find the fastest flight by way of ever shorter minimum-fuel flights.

    This suits a spiral, whose many revolutions put many folds in the path of `minimise_time`.
    """
    iterate, is_solved = energy_to_fuel(energy, monitor)
    if is_solved:
        target = _params_with(iterate, {VIRTUAL_GAIN: SPIRAL_GAIN * energy.problem.thrust})
        iterate, is_solved = continue_to(iterate, target, "engine", monitor)
    elif likely_duty(energy) > GREATEST_DUTY:
        return minimise_time(energy, monitor, rng)

    def is_short(here: Iterate) -> bool:
        return shortfall_share(here) > SPIRAL_SHORTFALL

    for _ in range(MOST_STEPS):
        if not is_solved or is_short(iterate):
            break
        iterate, is_solved = continue_duration(
            iterate.remeshed(), 1 - SPIRAL_SHORTFALL, "shortening", monitor, is_short
        )
    if is_solved:
        target = _params_with(iterate, {FUEL_WEIGHT: 0.0})
        iterate, is_solved = continue_to(iterate, target, "full thrust", monitor)
    return lengthen_to_arrival(iterate.remeshed(), monitor, rng) if is_solved else None


def lengthen_to_arrival(
    iterate: Iterate, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Lengthen a full-thrust extremal that is too short, until it needs no virtual control."""
    iterate = _normalised(iterate)
    target = narrowed(iterate.problem, iterate.params, FINAL_SMOOTHING, WORKING_WIDTH)
    iterate, is_solved = continue_to(iterate, target, "full thrust", monitor)

    for _ in range(MOST_STEPS):
        if is_solved and (shortfall := shortfall_share(iterate)) > SMALL_SHORTFALL:
            iterate = _with_best_ends(iterate, STRETCH_GOAL * shortfall, monitor)
            if shortfall_share(iterate) < STRETCH_GOAL * shortfall:
                iterate, is_solved = _shorten(iterate, shortfall, monitor)
                iterate = _normalised(iterate)
                continue
        feasible = enforce_constraints(iterate, monitor, rng) if is_solved else None
        if feasible is None:
            return None
        if shortfall_share(feasible) < SMALL_SHORTFALL:
            return drop_virtual_control(feasible, monitor)
        iterate, is_solved = _lengthen(feasible, monitor)
    return None


def _with_best_ends(iterate: Iterate, least_shortfall: float, monitor: Monitor) -> Iterate:
    """Optimise the ends, but stop before the shortfall vanishes and the costates collapse."""
    return optimise_design(
        iterate, monitor, SMOOTH_GOAL, lambda t: shortfall_share(t) < least_shortfall
    )


def _shorten(iterate: Iterate, shortfall: float, monitor: Monitor) -> tuple[Iterate, bool]:
    """Shorten the flight until its shortfall exceeds the given one."""
    return continue_duration(
        iterate, 0.01, "shortening", monitor, lambda t: shortfall_share(t) > shortfall
    )


def _lengthen(iterate: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
    """Go most of the way to the least time, but never past it, where the costates collapse."""
    shortfall, stretch = shortfall_share(iterate), newton_stretch(iterate)
    # A flight needs to grow by about its shortfall, so the first shortfall bounds the stretch.
    stretch = min((1 - STRETCH_GOAL) * stretch if stretch > 0 else np.inf, DIRECT_SHORTFALL)
    for _ in range(MOST_RETRIES):
        longer, is_solved = continue_duration(
            iterate,
            1 + stretch,
            "lengthening",
            monitor,
            lambda t: shortfall_share(t) < STRETCH_GOAL * shortfall,
        )
        if is_solved and shortfall_share(longer) > STRETCH_GOAL**2 * shortfall:
            return _normalised(longer), True
        stretch /= 2
    return iterate, False


def _normalised(iterate: Iterate) -> Iterate:
    """Scale the costates to a size near one; only their direction matters while fuel is free."""
    switching = iterate.flight.at(np.linspace(0, 1, 50)).values[:, OUTPUT_SWITCHING]
    return scaled_costates(iterate, 1 / switching.mean())


def drop_virtual_control(iterate: Iterate, monitor: Monitor) -> Iterate:
    """Remove the last virtual control by single Newton steps, each at a corrected duration.

    The costates' scale is then free, and the steps' low σ keeps them from drifting along it.
    """
    for _ in range(MOST_ROUNDS):
        if not np.isfinite(stretch := newton_stretch(iterate)):
            break
        if not (longer := stretched(iterate, stretch)).problem.boundary.has_finite_ends:
            break
        longer.params[[VIRTUAL_GAIN, IS_SHARP]] = 0.0, 1.0
        iterate = correct(longer, "polishing", monitor, SINGLE_STEP).iterate
        if abs(stretch) < 1e-12:
            break
    return iterate
