"""The local solve: from a guess to minimum energy, on to the real engine, and to bang-bang."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    DURATION,
    PENALTY_WEIGHTS,
    SMOOTHING,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.propagation.mesh import orbital_rates, phase_fractions
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import descend_from_states
from pddp_toolkit._solver.local.design_optimisation import optimise_design
from pddp_toolkit._solver.local.enforcement import (
    enforce_constraints,
    fit_stays,
    is_touching,
    relax,
    switch_on,
    with_contact_nodes,
)
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import (
    narrowed,
    with_soft_surfaces,
    with_stiff_penalties,
)
from pddp_toolkit._solver.local.soft_ends import may_coast, miss_share, softened
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.design import DESIGN
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY
from pddp_toolkit._solver.tuning.search import SEARCH

# Pairs of ρ1 and width; 0 is the final ρ1. One at a time is easier to follow than both.
_SCHEDULE = (
    (HOMOTOPY.working_smoothing, HOMOTOPY.working_width),
    (HOMOTOPY.working_smoothing, HOMOTOPY.narrow_width),
    (0, HOMOTOPY.narrow_width),
    (0, HOMOTOPY.final_width),
)
# Ends move freely only while the throttle is smooth, so they follow it down in shorter steps.
_FREE_SCHEDULE = (*_SCHEDULE[:2], (DESIGN.near_smoothing, HOMOTOPY.narrow_width), *_SCHEDULE[2:])
# The largest sizes of the primer among which `scale_to_engine` interpolates.
_SCALINGS = np.geomspace(0.3, 100, 40)


def minimise_energy(
    problem: ScaledProblem,
    guess: InitialGuess,
    monitor: Monitor,
    most_delta_v: float = math.inf,
    most_iterations: int = HOMOTOPY.energy_iterations,
    fair_try: int = HOMOTOPY.fair_try,
) -> Iterate | None:
    """The nearest minimum of ∫|a|² dt, flown on the virtual control alone; it needs no costates."""
    monitor.tick(starts=1)
    problem = problem.at(guess.design)
    if not problem.has_finite_ends:
        return None
    outputs = guess.outputs(problem)
    if not np.isfinite(outputs.points).all():
        return None
    rates = orbital_rates(outputs, problem.duration)
    fractions = phase_fractions(problem.junctions, outputs.fractions, rates, None)
    nodes = guess.points(problem, fractions)
    nodes[0] = problem.departure
    for angle in problem.dynamics.angles():
        unwrapped = np.unwrap(np.append(problem.departure[angle], outputs.points[:, angle]))[1:]
        missing = np.interp(fractions, outputs.fractions, unwrapped) - nodes[:, angle]
        nodes[:, angle] += math.tau * np.round(missing / math.tau)
    # The thrust sets the scale of costs here, which an engine that could burn it all overstates.
    most_thrust = problem.exhaust_speed / problem.duration
    working = problem.with_thrust(most_thrust) if problem.thrust > most_thrust else problem
    params = with_soft_surfaces(working, problem.params())
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, working.thrust
    if guess.is_clear:
        params = with_stiff_penalties(working, params)
    iterate = Iterate(working, params, fractions, nodes)
    energy = descend_from_states(iterate, monitor, most_iterations, most_delta_v, fair_try)
    if energy is None:
        return None
    if energy.virtual_delta_v < most_delta_v:
        energy = optimise_design(energy, monitor, DESIGN.energy_goal)
    return replace(energy, problem=problem.at(energy.problem.design))


def descend_briefly(
    problem: ScaledProblem, guess: InitialGuess, monitor: Monitor, most_delta_v: float
) -> Iterate | None:
    """`minimise_energy` for a move, where another guess is cheaper than patience with this one."""
    return minimise_energy(
        problem, guess, monitor, most_delta_v, SEARCH.move_iterations, SEARCH.move_fair_try
    )


def scaled_costates(iterate: Iterate, factor: float) -> Iterate:
    """Larger costates and a smaller ε, which fly alike while the engine is off."""
    nodes, params = iterate.nodes.copy(), iterate.params.copy()
    nodes[:, STATES:CANONICAL] *= factor
    params[VIRTUAL_GAIN] /= factor
    params[PENALTY_WEIGHTS] *= factor
    return iterate.changed(nodes=nodes, params=params)


def primer_sizes(energy: Iterate) -> np.ndarray:
    """|p| at even times."""
    count, steps = 40 + 8 * len(energy.nodes), energy.flight.steps
    even = np.arange(count) / (count - 1)
    return np.interp(even, steps.fractions, steps.primer_sizes)


def likely_duty(energy: Iterate) -> float:
    """The mean throttle that the real engine will need on this route; above 1 if it is too weak."""
    problem = energy.problem
    thrust = problem.thrust * energy.engine_shares[0]
    capacity = thrust * energy.params[DURATION] / problem.exhaust_speed
    return max(float((1 - _likely_final_mass(energy)) / capacity), 1e-6)


def is_within_reach(energy: Iterate) -> bool:
    """False if even the least ∫|a|² dt of this route is more than the engine gives, flat out."""
    problem, space = energy.problem, energy.problem.space
    is_free = space.duration_index is not None
    duration = (
        space.upper[space.duration_index] / problem.time_days if is_free else problem.duration
    )
    final_mass = 1 - problem.thrust * duration / problem.exhaust_speed
    squares = 2 * energy.params[VIRTUAL_GAIN] * energy.cost
    thrust = problem.thrust * max(1.0, energy.engine_shares[0])
    return bool(squares * final_mass < HOMOTOPY.reach_margin * thrust**2 * duration)


def _likely_final_mass(energy: Iterate) -> float:
    return math.exp(-HOMOTOPY.burn_saving * energy.virtual_delta_v / energy.problem.exhaust_speed)


def scale_to_engine(energy: Iterate) -> Iterate:
    """Scale an energy solution until the tanh law would give nearly the same Δv."""
    primer, duty = primer_sizes(energy), min(likely_duty(energy), HOMOTOPY.greatest_duty)
    # The throttle's floor must lie well below the duty. At p = 0, S is minus the final mass.
    smoothing = min(HOMOTOPY.first_smoothing, 2 / math.log(HOMOTOPY.duty_over_floor / duty))
    smoothing *= max(_likely_final_mass(energy), HOMOTOPY.first_smoothing)
    factors = _SCALINGS / primer.max()
    # Single precision is ample for a first guess, and its tanh is several times as fast.
    switching = np.outer(factors / smoothing, primer).astype(np.float32) - np.float32(1 / smoothing)
    duties = 0.5 + np.tanh(switching).sum(axis=1) * (0.5 / len(primer))
    primed = scaled_costates(energy, float(np.interp(duty, duties, factors)))
    primed.params[SMOOTHING] = smoothing
    return primed


def energy_to_fuel(energy: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
    """Hand the thrust over from the virtual control to the engine."""
    primed = scale_to_engine(energy)
    target = primed.params.copy()
    target[THRUST], target[VIRTUAL_GAIN] = energy.problem.thrust, 0.0
    smooth, has_arrived = continue_to(softened(primed), target, "engine", monitor)
    if not has_arrived:
        return smooth, False
    smooth = optimise_design(smooth, monitor, DESIGN.smooth_goal)
    return smooth, miss_share(smooth) < DESIGN.arrived_miss


def to_working_smoothing(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    """Where the burns have taken shape, with the free ends at their best for them."""
    smoothing = min(HOMOTOPY.working_smoothing, iterate.params[SMOOTHING])
    target = narrowed(iterate.problem, iterate.params, smoothing, HOMOTOPY.working_width)
    iterate, has_arrived = continue_to(with_contact_nodes(iterate), target, "sharpening", monitor)
    return optimise_design(iterate, monitor, DESIGN.smooth_goal) if has_arrived else None


def reduce_smoothing(
    iterate: Iterate,
    options: SolverOptions,
    monitor: Monitor,
    rng: np.random.Generator,
    is_wary: bool = False,
) -> Iterate | None:
    """Lower ρ1 to its final value, keeping the constraints on the way."""
    final = options.final_smoothing or HOMOTOPY.final_smoothing
    smooth = iterate
    is_constrained = not all(limit.is_surface for limit in iterate.problem.limits)
    is_free = iterate.problem.moves_design or may_coast(iterate)
    for smoothing, width in _FREE_SCHEDULE if is_free else _SCHEDULE:
        has_penalties = is_constrained or iterate.params[PENALTY_WEIGHTS].any()
        smoothing = smoothing if has_penalties or is_free else 0
        smoothing = max(final, min(smoothing, iterate.params[SMOOTHING]))
        if smoothing == iterate.params[SMOOTHING] and not is_touching(iterate):
            continue
        target = narrowed(iterate.problem, iterate.params, smoothing, width)
        iterate, has_arrived = continue_to(
            with_contact_nodes(iterate), target, "sharpening", monitor, is_wary=is_wary
        )
        if not has_arrived and iterate.params[SMOOTHING] > max(HOMOTOPY.sharp_enough, smoothing):
            return None
        is_sharp = smoothing < HOMOTOPY.working_smoothing or smoothing == final
        goal = DESIGN.sharp_goal if is_sharp else DESIGN.smooth_goal
        iterate = optimise_design(iterate, monitor, goal)
        # Surfaces that were far off are left to the verifying flight.
        clear = enforce_constraints(iterate, monitor, rng) if has_penalties else iterate
        if clear is None:
            return _anticipating(smooth, iterate, options, monitor, rng)
        iterate = clear
    return fit_stays(relax(iterate, monitor), monitor, rng)


def _anticipating(
    smooth: Iterate,
    barred: Iterate,
    options: SolverOptions,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Iterate | None:
    """Begin again with the penalties that only a sharper throttle turned out to need."""
    reads_costates = np.array([limit.reads_costates for limit in smooth.problem.limits])
    is_new = (barred.peaks.values > 0) & (smooth.params[PENALTY_WEIGHTS] == 0) & ~reads_costates
    if not (is_new.any() and barred.flight.complete and smooth.flight.complete):
        return None
    # Each call switches on at least one more, so this ends.
    held, is_solved = switch_on(smooth, is_new, monitor, rng)
    return reduce_smoothing(held, options, monitor, rng) if is_solved else None
