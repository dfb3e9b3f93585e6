"""A flight of one leg as the guess for another, which departs or arrives on other dates.

Each point keeps its date. Stretching the flight instead would move its flybys, and so lose the
route.
"""

from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, ROW_WIDTH, THRUST
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.solution import Solution


def aligned(flight: Solution, transfer: Transfer, later_days: float) -> Solution | None:
    """Restate a flight for a transfer that departs so much later; None if nothing of it is left.

    For an earlier departure, the extremal is followed back to that date.
    """
    start = later_days / flight.duration_days
    rest = remainder(flight, transfer, start) if start < 1 - GUESS_TOLERANCE else None
    if rest is None or start >= 0:
        return rest
    old = rest._iterate
    span = np.array([old.fractions[0], 0.0])
    back = record_flight(old.problem, old.params, span, old.nodes[:1], GUESS_TOLERANCE)
    nodes = np.vstack([back.points[-1], old.nodes])
    iterate = Iterate(old.problem, old.params, np.append(0.0, old.fractions), nodes)
    return _as_guess(rest, iterate) if back.complete else None


def prolonged(flight: Solution) -> Solution | None:
    """Append a coast until the latest arrival that its transfer allows."""
    old, last_days = flight._iterate, flight.transfer.duration_days
    if not (old_end := old.problem.boundary.duration_days / last_days) < 1 - GUESS_TOLERANCE:
        return None
    problem, params = old.problem.lasting(last_days), old.params.copy()
    params[DURATION] = problem.boundary.duration
    unpowered, end = params.copy(), flight._flight.points[-1:]
    unpowered[THRUST] = 0.0
    coast = record_flight(problem, unpowered, np.array([old_end, 1.0]), end, GUESS_TOLERANCE)
    if not coast.complete:
        return None
    space, unit = problem.boundary.space, problem.model.state_unit
    if free := list(range(len(space))[space.slices[1]]):
        state, days = coast.steps.cartesian[-1] * unit, np.array([last_days])
        problem = problem.at(space.nearest(1, problem.boundary.design, free, days, state, unit))
    # The costates may ask for a burn in the new part, so its nodes are taken from the coast.
    fractions = np.append(old_end * old.fractions, 1.0)
    nodes = np.vstack([old.nodes[:-1], end, np.zeros(ROW_WIDTH)])
    mesh = Iterate(problem, unpowered, fractions[-2:], nodes[-2:]).natural_mesh()
    fractions = np.concatenate([fractions[:-1], mesh[(mesh > old_end) & (mesh < 1)], [1.0]])
    nodes = np.vstack([old.nodes[:-1], coast.at(fractions[len(old.fractions) - 1 :]).points])
    iterate = Iterate(problem, params, fractions, with_multipliers(nodes, coast))
    return _as_guess(flight, iterate)


def _as_guess(flight: Solution, iterate: Iterate) -> Solution | None:
    iterate = iterate.refined()
    flown = replace(flight._verification, flight=iterate.flight)
    return replace(flight, _iterate=iterate, _verification=flown) if flown.flight.complete else None
