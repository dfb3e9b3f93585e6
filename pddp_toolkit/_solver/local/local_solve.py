"""The local solve: from a guess to minimum energy, on to the real engine, and to bang-bang."""

import math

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
from pddp_toolkit._flight.propagation.mesh import orbital_rates, stage_fractions
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import descend_from_afar
from pddp_toolkit._solver.local.enforcement import (
    enforce_constraints,
    is_touching,
    relax,
    with_contact_nodes,
)
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import (
    narrowed,
    with_soft_surfaces,
    with_stiff_penalties,
)
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY

# Pairs of ρ1 and width; 0 is the final ρ1. One at a time is easier to follow than both.
_SCHEDULE = (
    (HOMOTOPY.working_smoothing, HOMOTOPY.working_width),
    (HOMOTOPY.working_smoothing, HOMOTOPY.narrow_width),
    (0, HOMOTOPY.narrow_width),
    (0, HOMOTOPY.final_width),
)
# The largest sizes of the primer among which `scale_to_engine` interpolates.
_SCALINGS = np.geomspace(0.3, 100, 40)


def minimise_energy(
    problem: ScaledProblem, guess: InitialGuess, monitor: Monitor, most_delta_v: float = math.inf
) -> Iterate | None:
    """The nearest minimum of ∫|a|² dt, flown on the virtual control alone; it needs no costates."""
    monitor.tick(starts=1)
    outputs = guess.outputs(problem)
    if not np.isfinite(outputs.points).all():
        return None
    fractions = stage_fractions(outputs.fractions, orbital_rates(outputs, problem.duration), None)
    nodes = guess.points(problem, fractions)
    nodes[0] = problem.departure
    for angle in problem.dynamics.angles():
        unwrapped = np.unwrap(np.append(problem.departure[angle], outputs.points[:, angle]))[1:]
        missing = np.interp(fractions, outputs.fractions, unwrapped) - nodes[:, angle]
        nodes[:, angle] += math.tau * np.round(missing / math.tau)
    params = with_soft_surfaces(problem, problem.params())
    params[THRUST], params[VIRTUAL_GAIN] = 0.0, problem.thrust
    if guess.is_clear:
        params = with_stiff_penalties(problem, params)
    iterate = Iterate(problem, params, fractions, nodes)
    result = descend_from_afar(
        iterate,
        "energy",
        monitor,
        HOMOTOPY.energy_iterations,
        has_costates=False,
        most_delta_v=most_delta_v,
    )
    return result.iterate if result.converged else None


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
    return np.interp(even, steps.fractions, steps.primer_sizes(energy.params))


def scale_to_engine(energy: Iterate) -> Iterate:
    """Scale an energy solution until the tanh law would give nearly the same Δv."""
    primer = primer_sizes(energy)
    available = energy.problem.full_burn_delta_v(energy.params[DURATION])
    duty = min(
        max(HOMOTOPY.burn_saving * energy.virtual_delta_v / available, 1e-6), HOMOTOPY.greatest_duty
    )
    # The throttle's floor, at p = 0, must lie well below the duty.
    smoothing = min(HOMOTOPY.first_smoothing, 2 / math.log(HOMOTOPY.duty_over_floor / duty))
    factors = _SCALINGS / primer.max()
    duties = 0.5 + 0.5 * np.tanh((factors[:, None] * primer - 1) / smoothing).mean(axis=1)
    primed = scaled_costates(energy, float(np.interp(duty, duties, factors)))
    primed.params[SMOOTHING] = smoothing
    return primed


def energy_to_fuel(energy: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
    """Hand the thrust over from the virtual control to the engine."""
    primed = scale_to_engine(energy)
    target = primed.params.copy()
    target[THRUST], target[VIRTUAL_GAIN] = energy.problem.thrust, 0.0
    return continue_to(primed, target, "engine", monitor)


def reduce_smoothing(
    iterate: Iterate, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Lower ρ1 to its final value, keeping the constraints on the way."""
    final = options.final_smoothing or HOMOTOPY.final_smoothing
    is_constrained = not all(limit.is_surface for limit in iterate.problem.limits)
    for smoothing, width in _SCHEDULE:
        has_penalties = is_constrained or iterate.params[PENALTY_WEIGHTS].any()
        smoothing = max(final, min(smoothing if has_penalties else 0, iterate.params[SMOOTHING]))
        if smoothing == iterate.params[SMOOTHING] and not is_touching(iterate):
            continue
        target = narrowed(iterate.problem, iterate.params, smoothing, width)
        iterate, has_arrived = continue_to(
            with_contact_nodes(iterate), target, "sharpening", monitor
        )
        if not has_arrived and iterate.params[SMOOTHING] > max(HOMOTOPY.sharp_enough, smoothing):
            return None
        # Surfaces that were far off are left to the verifying flight.
        clear = enforce_constraints(iterate, monitor, rng) if has_penalties else iterate
        if clear is None:
            return None
        iterate = clear
    return relax(iterate, monitor)
