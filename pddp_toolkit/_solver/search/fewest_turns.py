"""The least time of a partial spiral, which is that of the fewest turns that the engine can fly.

Each turn more is spent low down, for nothing. With one too few, the craft would have to climb
faster than it can, however long the flight lasted.
"""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import VIRTUAL_GAIN
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.homotopy.local_solve import minimise_energy
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.exploration import Exploration

#: For the least time, the turns are estimated at most so often. Counts then lie this share
#: apart, and are tried in at most so many rounds.
TURN_ESTIMATES = 4
TURN_SPACING = 0.01
MOST_TURN_ROUNDS = 5
#: Each first flies for the first factor on its estimated time, and failures add the second.
SPARE_TIME = 1.08
MORE_TIME = 1.03


def finish_fewest_turns(
    exploration: Exploration,
    energy: Iterate,
    finish: Callable[[Iterate, np.random.Generator], Solution | None],
) -> float:
    """Two counts at a time, between the ends of `energy`: fewer while they fly, or else more.

    Returns the days that they were given.
    """
    turns, days = _full_throttle_estimate(energy)
    for _ in range(TURN_ESTIMATES):
        if abs(days / energy.problem.boundary.duration_days - 1) < SPARE_TIME - 1:
            break
        energy = _with_turns(exploration, energy, turns, days) or energy
        turns, days = _full_throttle_estimate(energy)
    spacing, has_flown = max(1, round(TURN_SPACING * turns)), {}

    def finished(rung: int, rng: np.random.Generator) -> Solution | None:
        count, has_flown[rung] = turns + (rung + 0.5) * spacing, False
        routes = (_with_turns(exploration, energy, count, days * k) for k in (1, MORE_TIME))
        route = next(filter(None, routes), None)
        solution = finish(route, rng) if route else None
        has_flown[rung] = bool(solution and solution.unbroken)
        return solution

    rungs = [0, 1]
    for _ in range(MOST_TURN_ROUNDS):
        exploration.starts += len(rungs)
        exploration.finish_each(finished, rungs)
        lowest, highest = min(has_flown), max(has_flown)
        if has_flown[lowest]:
            rungs = [lowest - 2, lowest - 1]
        elif not any(has_flown.values()):
            rungs, days = [highest + 1, highest + 2], MORE_TIME * days
        else:
            break
    return days


def _full_throttle_estimate(energy: Iterate) -> tuple[float, float]:
    """The turns that the engine needs on this route, and ample days for them.

    A turn achieves ∫ p·a dt. With a = ε p that is ∫ a² dt / ε, and at full throttle it is
    (T/m) ∫ |a| dt / ε. Their ratio is the number of turns that this one becomes.
    """
    problem, outputs = energy.problem, energy.flight.at(energy.flight.subdivided(3))
    times = outputs.fractions * problem.boundary.duration
    push = energy.params[VIRTUAL_GAIN] * outputs.primer_sizes
    turns = np.maximum.accumulate(_turns(energy, outputs.points))
    edges = np.linspace(0, turns[-1], 1 + max(1, round(turns[-1])))
    integrals = times, running_integral(push, times), running_integral(push**2, times)
    spans, delta_v, squares = (np.diff(np.interp(edges, turns, each)) for each in integrals)
    masses = np.exp(-np.cumsum(delta_v) / problem.model.exhaust_speed)
    needed = squares / delta_v * masses / (problem.thrust * energy.engine_shares[0])
    return float(needed.sum()), SPARE_TIME * float(needed @ spans) * problem.model.time_days


def _turns(energy: Iterate, points: np.ndarray) -> np.ndarray:
    angles = np.unwrap(points[:, energy.problem.model.dynamics.angles()[0]])
    return np.asarray(np.abs(angles - angles[0]) / math.tau)


def _with_turns(
    exploration: Exploration, energy: Iterate, turns: float, days: float
) -> Iterate | None:
    """The route of least energy in that time, with about so many turns of the model's own angle."""
    elements = energy.problem.lasting(days)
    problem = exploration.problem.at(elements.boundary.design)
    if not (guess := next(spirals(problem, round(turns)), None)):
        return None
    # A guess counts its turns in axes that do not rotate.
    if lacking := round(turns - _turns(energy, guess.points(elements, guess.fractions))[-1]):
        guess = next(spirals(problem, guess.turns + lacking), guess)
    route = minimise_energy(elements, guess, exploration.monitor)
    return route if route and route.flight.complete else None
