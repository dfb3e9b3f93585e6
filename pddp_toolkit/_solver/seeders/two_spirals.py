"""Seeds for a flight that spirals about a planet at one end, and about its satellite at the other.

The flight is cut at a high orbit about the planet. Below the cut it is an averaged spiral, and
above it a crossing into the satellite's sphere. Each part is solved alone, and the two are joined.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import MASS
from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import end_outputs
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.averaging.coordinates import in_own_coordinates
from pddp_toolkit._solver.averaging.extremal import averaged_optimum, least_fuel_extremal
from pddp_toolkit._solver.averaging.free_ends import with_best_phases
from pddp_toolkit._solver.averaging.shooting import Shot
from pddp_toolkit._solver.guesses.conic_estimate import conic_residuals
from pddp_toolkit._solver.guesses.initial_guess import Arc, chained, in_reverse
from pddp_toolkit._solver.homotopy.concatenation import Part, concatenated, solved_part
from pddp_toolkit._solver.homotopy.joining import NOISY_DEFECT, join_stages
from pddp_toolkit._solver.homotopy.local_solve import FINAL_SMOOTHING
from pddp_toolkit._solver.homotopy.polishing import polish_spiral
from pddp_toolkit._solver.homotopy.thrust_continuation import EASY_DUTY
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.objective import BATCH
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import Structure
from pddp_toolkit._solver.seeders.averaged import bang_bang, ranked_revolutions
from pddp_toolkit._solver.seeders.free_ends import DesignDraws
from pddp_toolkit._solver.trees.crossings import Crossing, crossing

#: So many crossings are drawn, and the spirals below the likeliest few are averaged.
CROSSINGS, AVERAGED = 300, 8


class _Cut(NamedTuple):
    """A crossing, and the problem of the spiral that remains."""

    upper: Crossing
    lower: ScaledProblem
    #: The fraction of the flight at which they meet.
    fraction: float


def seed_two_spirals(search: Search, structure: Structure) -> str | None:
    monitor, (planet, satellite, side) = search.monitor, structure.planet_and_satellite or (0, 0, 0)
    elements = structure.in_elements
    assert elements is not None

    def cut_at(design: np.ndarray, rng: np.random.Generator) -> _Cut | None:
        problem, twin = search.problem.at(design), elements.at(design)
        monitor.tick(starts=1)
        acceleration = EASY_DUTY * rng.uniform(0.75, 1.5) * problem.thrust
        if not (
            upper := problem.boundary.has_finite_ends
            and crossing(problem, planet, satellite, side, acceleration)
        ):
            return None
        fraction, state = upper.flight.fractions[-1], upper.flight.steps.cartesian[-1]
        t_days = problem.boundary.start_days + fraction * problem.boundary.duration_days
        ends = np.array([twin.boundary.departure, twin.boundary.arrival])
        ends[side] = twin.model.point_at(state * problem.model.state_unit, t_days)
        first, last = sorted([1.0 - side, fraction])
        return _Cut(upper, twin.window(first, last, ends), fraction)

    def averaged(cut: _Cut, _: np.random.Generator) -> Shot | None:
        return averaged_optimum(cut.lower, monitor, least_fuel_extremal)

    monitor.phase = "screening starts"
    designs = DesignDraws(search.problem, search.rng).take(CROSSINGS)
    cuts = sorted(filter(None, search.for_each(cut_at, designs)), key=_likely_delta_v)[:AVERAGED]
    monitor.phase = "averaging"
    shots = search.for_each(averaged, cuts)
    pairs = [(cut, shot) for cut, shot in zip(cuts, shots, strict=True) if shot]
    pairs.sort(key=lambda pair: pair[0].upper.delta_v + pair[1].cost)
    monitor.phase = "finishing routes"
    seeds = [Seed(pair, partial(_joined, search, side), "done") for pair in pairs]
    for first in range(0, len(seeds), BATCH):
        search.try_seeds(seeds[first : first + BATCH])
        if search.archive.is_solved:
            search.certainty, search.conclusion = "unconfirmed", "two spirals have been joined"
            break
    return None if pairs else "no flight from the satellite's end has settled about the planet"


def _likely_delta_v(cut: _Cut) -> float:
    """The crossing's own Δv, and the closed-form estimate of the spiral's."""
    outputs = end_outputs(cut.lower)
    body = int(central_body(outputs) or 0)
    states = np.hstack(InertialAxes(cut.lower, body).enter(outputs.fractions, outputs.cartesian))
    residuals = conic_residuals(
        states, np.array(cut.lower.boundary.duration), outputs.bodies[0, body, 3]
    )
    return cut.upper.delta_v + float(np.linalg.norm(residuals))


def _joined(
    search: Search, side: int, pair: tuple[_Cut, Shot], rng: np.random.Generator
) -> Iterator[Iterate]:
    """Solve the two parts in the order of the flight, each from the mass that it starts with."""
    cut, shot = pair
    monitor, problem, flight = search.monitor, cut.upper.flight.problem, cut.upper.flight
    points = np.array([problem.boundary.departure, flight.points[-1], problem.boundary.arrival])
    spans, mass, parts = (
        [(0.0, cut.fraction), (cut.fraction, 1.0)],
        problem.boundary.departure[MASS],
        [],
    )
    for number, span in enumerate(spans):
        window = problem.window(*span, points[number : number + 2]).with_thrust(
            problem.thrust / mass
        )
        if number == side:
            arc = Arc(in_reverse(flight) if side else flight, *span)
            guess = replace(chained([arc], []), design=None)
            closed = solved_part(window, guess, FINAL_SMOOTHING, monitor, rng)
        else:
            closed = _spiral(search, window, shot, rng)
        if not closed:
            return
        parts.append(Part(closed, mass, span))
        mass *= closed.final_mass
    whole = concatenated(problem.posed(keeps_costate_jumps=True), parts, FINAL_SMOOTHING)
    yield join_stages(whole, "polishing", monitor)


def _spiral(
    search: Search, window: ScaledProblem, optimum: Shot, rng: np.random.Generator
) -> Iterate | None:
    monitor, options = search.monitor, SolverOptions()
    if window.thrust != optimum.problem.thrust:
        lighter = averaged_optimum(
            optimum.problem.with_thrust(window.thrust), monitor, least_fuel_extremal
        )
        optimum = lighter or optimum
    # This runs inside a job, so it cannot share out work of its own.
    for shot in ranked_revolutions(with_best_phases(optimum, monitor), None, monitor, map)[:1]:
        sharp = bang_bang(shot, options, monitor, rng)
        closed = sharp and polish_spiral(sharp, options, monitor)
        if closed and closed.largest_defect < NOISY_DEFECT:
            return join_stages(in_own_coordinates(closed, window), "polishing", monitor)
    return None
