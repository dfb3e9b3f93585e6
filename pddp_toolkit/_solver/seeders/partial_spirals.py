"""Seeds for a flight that spirals about a body at one end, and feels other bodies at the other."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, VIRTUAL_GAIN
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.coordinates import in_own_coordinates
from pddp_toolkit._solver.ddp.corrector import ENGINE_WORK
from pddp_toolkit._solver.guesses.handover import Handover, handover
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import (
    energy_to_fuel,
    minimise_energy,
    reduce_smoothing,
)
from pddp_toolkit._solver.homotopy.polishing import polish
from pddp_toolkit._solver.least_time.priced_time import fastest_flights
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.objective import BATCH
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import Structure
from pddp_toolkit._solver.seeders.fewest_revolutions import finish_fewest_revolutions
from pddp_toolkit._solver.seeders.free_ends import DesignDraws

#: The number of blends for least fuel. Each makes this fraction fewer revolutions than the last,
#: since the best flights linger high.
BLENDS, REVOLUTION_STEP = 10, 0.018
#: How many upper parts are tried, and for how many iterations each.
HANDOVERS, UPPER_ITERATIONS = 64, 40
#: The iterations after which a route of least fuel is abandoned.
FUEL_ITERATIONS = 800
#: The same for taking one route to its least time.
TIMED_ITERATIONS = 800


def seed_for_fuel(search: Search, structure: Structure) -> None:
    """Take many routes to minimum energy, and finish the best two at a time until one converges."""

    def homotopy(energy: Iterate, rng: np.random.Generator) -> Iterator[Iterate | None]:
        if feasible := _feasible(search, energy, rng):
            smooth, has_arrived = energy_to_fuel(feasible, search.monitor)
            options = search.transfer.solver
            sharp = reduce_smoothing(smooth, options, search.monitor, rng) if has_arrived else None
            yield sharp and in_own_coordinates(sharp, search.problem)

    energies = _blended(search, structure, BLENDS) or _handed_over(search, structure)
    seeds = [Seed(each, homotopy, "full", _work(each, FUEL_ITERATIONS)) for each in energies]
    _finish_in_batches(search, seeds, BATCH // 2)
    _conclude(search)


def seed_for_time(search: Search, structure: Structure) -> None:
    """The same, by way of ever shorter flights of least fuel."""

    def homotopy(energy: Iterate, rng: np.random.Generator) -> Iterator[Iterate]:
        feasible = _feasible(search, energy, rng)
        options, monitor = search.transfer.solver, search.monitor
        attempts = (
            fastest_flights(feasible.holding_design(False), options, monitor, rng)
            if feasible
            else ()
        )
        for fastest in filter(None, attempts):
            yield polish(fastest, options, monitor)

    # Any one blend tells how many revolutions the engine needs.
    blends = _blended(search, structure, BATCH // 2)
    days, work = math.inf, partial(_work, iterations=TIMED_ITERATIONS)
    if blends and search.transfer.revolutions is None:
        days = finish_fewest_revolutions(search, blends[0], homotopy, work)
    else:
        energies = blends or _handed_over(search, structure)
        seeds = [Seed(each, homotopy, "done", work(each)) for each in energies]
        _finish_in_batches(search, seeds, BATCH)
    _conclude(search)
    if not search.archive.is_solved and days < search.problem.boundary.duration_days:
        # A loose guess of the duration would give the later starts far too many revolutions.
        search.problem = search.problem.lasting(days)


def _conclude(search: Search) -> None:
    is_late = search.archive.too_slow and not search.transfer._schedule.is_open_ended
    if (search.archive.is_solved or is_late) and search.transfer.solver.effort != "thorough":
        search.certainty, search.conclusion = "unconfirmed", "a partial spiral has arrived"


def _work(energy: Iterate, iterations: int) -> float:
    return iterations * len(energy.nodes) * ENGINE_WORK


def _feasible(search: Search, energy: Iterate, rng: np.random.Generator) -> Iterate | None:
    return enforce_constraints(energy.holding_design().remeshed(), search.monitor, rng)


def _finish_in_batches(search: Search, seeds: list[Seed], size: int) -> None:
    search.monitor.phase = "finishing routes"
    for batch in filter(None, (seeds[:size], seeds[size : 2 * size])):
        if any(verdict and verdict.converged for verdict in search.try_seeds(batch)):
            break


def _energy(iterate: Iterate) -> float:
    """∫|a|² dt times the duration, which goes as the square of the Δv."""
    return float(iterate.cost * iterate.params[VIRTUAL_GAIN] * iterate.params[DURATION])


def _drawn_problems(search: Search, count: int) -> list[ScaledProblem]:
    """The problem between drawn ends, each time at the greatest duration."""
    problem, space = search.problem, search.problem.boundary.space
    if not search.policy.has_drawn_design:
        return [problem]
    designs = np.array(DesignDraws(problem, search.rng).take(count))
    if space.duration_index is not None:
        designs[:, space.duration_index] = problem.boundary.duration_days
    return [drawn for design in designs if (drawn := problem.at(design)).boundary.has_finite_ends]


def _minima(search: Search, problem: ScaledProblem, guesses: list[InitialGuess]) -> list[Iterate]:
    """The minima of energy that the guesses lead to, the least first."""
    search.archive.starts += len(guesses)
    energies = search.mapper(lambda guess: minimise_energy(problem, guess, search.monitor), guesses)
    return sorted((each for each in energies if each and each.flight.complete), key=_energy)


def _blended(search: Search, structure: Structure, counts: int) -> list[Iterate]:
    """Solve the whole flight in elements, from guesses in which one ellipse becomes the other."""
    search.monitor.phase = "screening starts"
    if not (elements := structure.blending_problem):
        return []
    revolutions, drawn, guesses = search.transfer.revolutions, _drawn_problems(search, BLENDS), []
    for i in range(max(counts, len(drawn)) if drawn and revolutions is None else len(drawn)):
        problem = drawn[i % len(drawn)]
        if likeliest := next(spirals(problem, revolutions), None):
            fewer = round(likeliest.turns * REVOLUTION_STEP * i) if revolutions is None else 0
            design = problem.boundary.design
            guesses += [guess.at(design) for guess in spirals(problem, likeliest.turns - fewer)]
    return _minima(search, elements, guesses)


def _handed_over(search: Search, structure: Structure) -> list[Iterate]:
    """Cut the flight at a circular orbit, search the part above it, and add spirals to the best."""
    orbits, monitor = structure.end_orbits, search.monitor
    assert orbits is not None

    def upper_flights(
        problem: ScaledProblem, rng: np.random.Generator
    ) -> list[tuple[Iterate, Handover]]:
        side = int(orbits.revolutions.argmax())
        cut = handover(problem, orbits.body, side, rng.uniform(0, math.tau))
        energies = (
            minimise_energy(cut.upper, guess, monitor, most_iterations=UPPER_ITERATIONS)
            for guess in islice(spirals(cut.upper, None), 2)
        )
        return [(energy, cut) for energy in energies if energy and energy.flight.complete]

    jobs = (_drawn_problems(search, HANDOVERS) * HANDOVERS)[:HANDOVERS]
    found = [pair for pairs in search.for_each(upper_flights, jobs) for pair in pairs]
    best = sorted(found, key=lambda pair: _energy(pair[0]))[:BATCH]
    guesses = [guess for energy, cut in best if (guess := cut.guess(energy.flight))]
    return _minima(search, search.problem, guesses)
