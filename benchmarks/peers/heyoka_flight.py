"""The canonical equations of a three-body transfer and their Φ, in heyoka's Taylor integrator.

The rates are written out by hand, with the tanh law as one sigmoid. dΦ/dt is the sparse product of
their Jacobian and Φ, which takes a third fewer operations than `heyoka.var_ode_sys` and is faster.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import heyoka
import numpy as np

from benchmarks.peers.three_body import primaries
from pddp_toolkit._compiler.layout import CANONICAL, MASS, STATES
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem


def _canonical_rates(point: list[Any], mass_ratio: float) -> list[Any]:
    """The 14 rates. The parameters are the thrust, the exhaust speed and 2/ρ1."""
    thrust, exhaust_speed, sharpness = (heyoka.par[i] for i in range(3))
    position, velocity, mass = point[:3], point[3:6], point[MASS]
    for_position, for_velocity, for_mass = point[7:10], point[10:13], point[STATES + MASS]
    primer = heyoka.sqrt(heyoka.sum([part * part for part in for_velocity]))
    switching = primer / mass + for_mass / exhaust_speed - 1.0
    force = thrust * heyoka.sigmoid(sharpness * switching)
    push = force / (mass * primer)

    acceleration = [position[0] + 2.0 * velocity[1], position[1] - 2.0 * velocity[0], 0.0]
    tide = [for_velocity[0], for_velocity[1], 0.0]
    for centre, gm in primaries(mass_ratio).values():
        offset = [position[0] - float(centre[0]), *position[1:]]
        squared = heyoka.sum([part * part for part in offset])
        pull = gm * squared**-1.5
        along = heyoka.sum([a * b for a, b in zip(offset, for_velocity, strict=True)])
        stretch = 3.0 * pull * along / squared
        for i in range(3):
            acceleration[i] -= pull * offset[i]
            tide[i] += stretch * offset[i] - pull * for_velocity[i]
    return [
        *velocity,
        *(a - push * part for a, part in zip(acceleration, for_velocity, strict=True)),
        -force / exhaust_speed,
        *(-part for part in tide),
        2.0 * for_velocity[1] - for_position[0],
        -2.0 * for_velocity[0] - for_position[1],
        -for_position[2],
        -force * primer / (mass * mass),
    ]


@cache
def _system(mass_ratio: float) -> list[tuple[Any, Any]]:
    point = heyoka.make_vars(*(f"y{i:02}" for i in range(CANONICAL)))
    entries = heyoka.make_vars(*(f"phi{i:03}" for i in range(CANONICAL**2)))
    columns = np.reshape(entries, (CANONICAL, CANONICAL)).T
    rates, zero = _canonical_rates(point, mass_ratio), heyoka.expression(0.0)
    jacobian = heyoka.diff_tensors(rates, diff_args=point, diff_order=1).jacobian
    variations = [
        heyoka.sum([slope * part for slope, part in zip(row, column, strict=True) if slope != zero])
        for row in jacobian
        for column in columns
    ]
    return list(zip([*point, *entries], [*rates, *variations], strict=True))


@cache
def _integrator(mass_ratio: float, tolerance: float, is_compact: bool) -> Any:
    system = _system(mass_ratio)
    return heyoka.taylor_adaptive(
        system, np.ones(len(system)), tol=tolerance, compact_mode=is_compact
    )


def taylor_flight(
    problem: ScaledProblem, start: np.ndarray, smoothing: float, tolerance: float, is_compact: bool
) -> Callable[[], np.ndarray]:
    """A compiled flight, which returns the end point in its first row and Φ below it."""
    integrator = _integrator(problem.model.dynamics.mu, tolerance, is_compact)
    first = np.append(start[:CANONICAL], np.eye(CANONICAL))
    parameters = np.array([problem.thrust, problem.model.exhaust_speed, 2 / smoothing])

    def fly() -> np.ndarray:
        integrator.time, integrator.state[:], integrator.pars[:] = 0.0, first, parameters
        integrator.propagate_until(problem.boundary.duration)
        return np.array(integrator.state).reshape(-1, CANONICAL)

    return fly
