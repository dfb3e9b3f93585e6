"""From a spline's burns straight to an extremal with the same ones.

The way through least energy spreads the burns out, and may lose a route that depends on them.
"""

import numpy as np

from pddp_toolkit._compiler import spline_layout as rows
from pddp_toolkit._compiler.layout import COORDINATES, MASS, PENALTY_WEIGHTS, ROW_WIDTH, STATES
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._flight.propagation.mesh import stage_fractions
from pddp_toolkit._solver.ddp.corrector import descend_from_afar
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.path_penalties import with_soft_surfaces
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: Its ρ1, and that of a second try on more stages.
SPLINE_SMOOTHING = 0.07
GENTLE_SMOOTHING = 0.15
#: The share of the usual cushion on each body; and the most iterations.
CUSHION = 0.3
EXTREMAL_ITERATIONS = 40

# The factors on the primer, among which the one that gives the route's Δv is sought.
_SCALINGS = np.geomspace(0.4, 1.6, 60)


def smooth_extremal(
    route: RoughRoute, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    """Of a refined route with a steady engine, at its design and a fairly sharp throttle."""
    fractions, rates = route.table[[rows.FRACTION, rows.ORBITAL_RATE]]
    mesh = stage_fractions(fractions, rates * route.problem.boundary.duration, None)
    every = np.arange(len(fractions))
    usual = np.unique(np.interp(mesh, fractions, every).round().astype(int))
    # With large burns, a long stage can stray so far that it misses a flyby.
    dense = np.append(every[:-1:2], every[-1])
    for kept, smoothing in (usual, SPLINE_SMOOTHING), (dense, GENTLE_SMOOTHING):
        seeded = _seeded(route, kept, smoothing)
        found = descend_from_afar(seeded, "engine", monitor, EXTREMAL_ITERATIONS)
        if found.is_low:
            return enforce_constraints(found.iterate.remeshed(), monitor, rng)
    return None


def _seeded(route: RoughRoute, kept: np.ndarray, smoothing: float) -> Iterate:
    """On the nodes `kept`. As m (1 − λm/c) is constant, burns begin where |p| is the final mass."""
    problem, table = route.problem, route.table
    fractions, masses = table[rows.FRACTION], np.exp(-route.spent / problem.model.exhaust_speed)
    costates = masses[-1] * _primer_scale(route, smoothing) * table[rows.COSTATES :].T
    nodes = np.zeros((len(fractions), ROW_WIDTH))
    nodes[:, :COORDINATES], nodes[:, MASS] = table[:COORDINATES].T, masses
    nodes[:-1, STATES : STATES + COORDINATES] = costates[:-1]
    nodes[:, STATES + MASS] = problem.model.exhaust_speed * (1 - masses[-1] / masses)
    params = with_soft_surfaces(problem, problem.params(smoothing))
    params[PENALTY_WEIGHTS] *= CUSHION
    last = record_flight(problem, params, fractions[-2:], nodes[-2:], GUESS_TOLERANCE)
    return Iterate(problem, params, fractions[kept], with_multipliers(nodes[kept], last))


def _primer_scale(route: RoughRoute, smoothing: float) -> float:
    """At which the tanh law gives the route's Δv."""
    problem, table = route.problem, route.table
    primers = table[rows.PRIMERS : rows.KEPT_ROWS, :-1].reshape(2, rows.PRIMER_SIZE, -1)
    switching = _SCALINGS[:, None, None] * np.linalg.norm(primers[:, : rows.GAIN], axis=1) - 1
    throttles = 0.5 + 0.5 * np.tanh(switching / smoothing).mean(axis=1)
    delta_v = problem.thrust * problem.boundary.duration * throttles @ np.diff(table[rows.FRACTION])
    return float(np.interp(route.delta_v, delta_v, _SCALINGS))
