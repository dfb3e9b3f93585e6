"""The least time of a partial spiral, which is that of the fewest revolutions that can be flown.

Each further revolution is spent low down, for nothing. With one too few, the spacecraft would have
to climb faster than it can, however long the flight lasted.
"""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import VIRTUAL_GAIN
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.homotopy.local_solve import minimise_energy
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.finish import Homotopy, Seed, as_it_is
from pddp_toolkit._solver.search.state import Search

#: The most rounds of estimating the number of revolutions, and of trying numbers.
MOST_COUNTING_ROUNDS = 5
#: The numbers that are tried lie this fraction apart.
COUNT_SPACING = 0.01
#: Each is given this factor on its estimated time, and a failure adds the second factor.
SPARE_TIME, MORE_TIME = 1.08, 1.03


def finish_fewest_revolutions(
    search: Search, energy: Iterate, homotopy: Homotopy, work_limit: Callable[[Iterate], float]
) -> float:
    """Try two numbers at a time between the ends of `energy`: fewer while they arrive, else more.

    Returns the days that the last ones were given.
    """
    search.monitor.phase = "finishing routes"
    revolutions, days = _full_throttle_estimate(energy)
    for _ in range(MOST_COUNTING_ROUNDS - 1):
        if abs(days / energy.problem.boundary.duration_days - 1) < SPARE_TIME - 1:
            break
        energy = _with_revolutions(search, energy, revolutions, days) or energy
        revolutions, days = _full_throttle_estimate(energy)
    spacing, has_arrived = max(1, round(COUNT_SPACING * revolutions)), dict[int, bool]()

    def route_of(rung: int) -> Iterate | None:
        number = revolutions + (rung + 0.5) * spacing
        routes = (_with_revolutions(search, energy, number, days * k) for k in (1, MORE_TIME))
        return next(filter(None, routes), None)

    rungs = [0, 1]
    for _ in range(MOST_COUNTING_ROUNDS):
        search.archive.starts += len(rungs)
        seeds = [
            Seed(route, homotopy, "done", work_limit(route)) if route else Seed(None, as_it_is)
            for route in search.mapper(route_of, rungs)
        ]
        for rung, verdict in zip(rungs, search.try_seeds(seeds), strict=True):
            has_arrived[rung] = bool(verdict and verdict.unbroken)
        lowest, highest = min(has_arrived), max(has_arrived)
        if search.archive.too_fast:
            break
        if has_arrived[lowest]:
            rungs = [lowest - 2, lowest - 1]
        elif not any(has_arrived.values()):
            rungs, days = [highest + 1, highest + 2], MORE_TIME * days
        else:
            break
    return days


def _full_throttle_estimate(energy: Iterate) -> tuple[float, float]:
    """The revolutions that the engine needs on this route, and ample days for them.

    A revolution achieves ∫ p·a dt. With a = ε p that is ∫ a² dt / ε, and at full throttle it is
    (T/m) ∫ |a| dt / ε. Their ratio is the number of revolutions that this one becomes.
    """
    problem, outputs = energy.problem, energy.flight.at(energy.flight.subdivided(3))
    times = outputs.fractions * problem.boundary.duration
    push = energy.params[VIRTUAL_GAIN] * outputs.primer_sizes
    revolutions = np.maximum.accumulate(_revolutions(energy, outputs.points))
    edges = np.linspace(0, revolutions[-1], 1 + max(1, round(revolutions[-1])))
    integrals = times, running_integral(push, times), running_integral(push**2, times)
    spans, delta_v, squares = (np.diff(np.interp(edges, revolutions, each)) for each in integrals)
    masses = np.exp(-np.cumsum(delta_v) / problem.model.exhaust_speed)
    needed = squares / delta_v * masses / (problem.thrust * energy.engine_shares[0])
    return float(needed.sum()), SPARE_TIME * float(needed @ spans) * problem.model.time_days


def _revolutions(energy: Iterate, points: np.ndarray) -> np.ndarray:
    angles = np.unwrap(points[:, energy.problem.model.dynamics.angles()[0]])
    return np.asarray(np.abs(angles - angles[0]) / math.tau)


def _with_revolutions(
    search: Search, energy: Iterate, revolutions: float, days: float
) -> Iterate | None:
    """The minimum of energy in that time, with about so many revolutions of the fast angle."""
    elements = energy.problem.lasting(days)
    problem = search.problem.at(elements.boundary.design)
    if not (guess := next(spirals(problem, round(revolutions)), None)):
        return None
    # A guess counts its revolutions in axes that do not rotate.
    if lacking := round(
        revolutions - _revolutions(energy, guess.points(elements, guess.fractions))[-1]
    ):
        guess = next(spirals(problem, guess.turns + lacking), guess)
    route = minimise_energy(elements, guess, search.monitor)
    return route if route and route.flight.complete else None
