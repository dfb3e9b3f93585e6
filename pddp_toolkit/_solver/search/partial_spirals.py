"""Flights that spiral about a body at one end, and feel other bodies at the other."""

import math
from itertools import islice

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, VIRTUAL_GAIN
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.averaging.coordinates import (
    EndOrbits,
    elements_for_far_end,
    in_own_coordinates,
)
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
from pddp_toolkit._solver.homotopy.polishing import finish
from pddp_toolkit._solver.least_time.minimum_time import (
    drop_virtual_control,
    minimise_time_from_fuel,
)
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.averaged_starts import TIMED_ITERATIONS
from pddp_toolkit._solver.search.design_starts import DesignDraws
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.fewest_turns import finish_fewest_turns

#: If the far end's eccentricity is below this, the whole flight is solved in elements, from so
#: many blends, each with this share fewer turns than the last.
SPIRAL_BLENDS = 10
TURN_STEP = 0.018
#: Otherwise so many upper parts are tried, for so many iterations, and so many get a spiral.
HANDOVERS = 64
UPPER_ITERATIONS = 40
JOINED_HANDOVERS = 4
#: Routes that are finished side by side, for fuel and for time; and how often, until one flies.
SPIRAL_BATCH = 2
TIMED_BATCH = 4
MOST_BATCHES = 2
#: One is given up after about so many iterations: for fuel; for time; and for time in elements.
FUEL_ITERATIONS = 800
BLEND_ITERATIONS = 250


def from_partial_spirals(exploration: Exploration, orbits: EndOrbits) -> float:
    """Take many routes to minimum energy, and finish the best, a few at a time, until one flies.

    Returns days that should be ample, which for the least time may be fewer than were guessed.
    """
    transfer, monitor = exploration.transfer, exploration.monitor
    is_timed, elements = transfer.objective == "time", elements_for_far_end(transfer)
    monitor.phase = "screening starts"
    blends = _blended(exploration, elements) if elements else []
    energies = blends or _handed_over(exploration, orbits)

    def finished(energy: Iterate, rng: np.random.Generator) -> Solution | None:
        timed = BLEND_ITERATIONS if blends else TIMED_ITERATIONS
        iterations = timed if is_timed else FUEL_ITERATIONS
        with monitor.allowing(iterations * len(energy.nodes) * ENGINE_WORK):
            return _finished(exploration, energy, rng)
        return None

    monitor.phase = "sharpening"
    if blends and is_timed and transfer.revolutions is None:
        return finish_fewest_turns(exploration, blends[0], finished)
    size = TIMED_BATCH if is_timed else SPIRAL_BATCH
    for first in range(0, min(len(energies), MOST_BATCHES * size), size):
        if exploration.finish_each(finished, energies[first : first + size]):
            break
    return exploration.problem.boundary.duration_days


def _energy(iterate: Iterate) -> float:
    """∫|a|² dt times the duration, which goes as the square of the Δv."""
    return float(iterate.cost * iterate.params[VIRTUAL_GAIN] * iterate.params[DURATION])


def _designs(exploration: Exploration, count: int) -> list[ScaledProblem]:
    """The longest flight, between drawn ends."""
    problem, space = exploration.problem, exploration.problem.boundary.space
    if not space.is_drawn.any():
        return [problem]
    designs = np.array(DesignDraws(problem, exploration.rng).take(count))
    if space.duration_index is not None:
        designs[:, space.duration_index] = problem.boundary.duration_days
    return [drawn for design in designs if (drawn := problem.at(design)).boundary.has_finite_ends]


def _descended(
    exploration: Exploration, problem: ScaledProblem, guesses: list[InitialGuess]
) -> list[Iterate]:
    """The least energy first."""
    exploration.starts += len(guesses)
    energies = exploration.mapper(
        lambda g: minimise_energy(problem, g, exploration.monitor), guesses
    )
    return sorted((e for e in energies if e and e.flight.complete), key=_energy)


def _blended(exploration: Exploration, elements: ScaledProblem) -> list[Iterate]:
    """One ellipse turns into the other. The turns go down, since the best flights linger high."""
    revolutions, guesses = exploration.transfer.revolutions, []
    drawn = _designs(exploration, SPIRAL_BLENDS)
    # For the least time, any one flight tells the turns.
    counts = SPIRAL_BLENDS if exploration.transfer.objective == "fuel" else SPIRAL_BATCH
    for i in range(max(counts, len(drawn)) if drawn and revolutions is None else len(drawn)):
        problem = drawn[i % len(drawn)]
        if likeliest := next(spirals(problem, revolutions), None):
            fewer = round(likeliest.turns * TURN_STEP * i) if revolutions is None else 0
            guesses += [
                g.at(problem.boundary.design) for g in spirals(problem, likeliest.turns - fewer)
            ]
    return _descended(exploration, elements, guesses)


def _handed_over(exploration: Exploration, orbits: EndOrbits) -> list[Iterate]:
    """The upper part is searched alone, and the best ways across it get their spirals."""
    side, monitor = int(orbits.turns.argmax()), exploration.monitor
    drawn = _designs(exploration, HANDOVERS)

    def upper_flights(
        problem: ScaledProblem, rng: np.random.Generator
    ) -> list[tuple[Iterate, Handover]]:
        cut = handover(problem, orbits.body, side, rng.uniform(0, math.tau))
        guesses = islice(spirals(cut.upper, None), 2)
        energies = (
            minimise_energy(cut.upper, g, monitor, most_iterations=UPPER_ITERATIONS)
            for g in guesses
        )
        return [(energy, cut) for energy in energies if energy and energy.flight.complete]

    jobs = (drawn * HANDOVERS)[:HANDOVERS]
    found = [pair for pairs in exploration.for_each(upper_flights, jobs) for pair in pairs]
    best = sorted(found, key=lambda pair: _energy(pair[0]))[:JOINED_HANDOVERS]
    guesses = [guess for energy, cut in best if (guess := cut.guess(energy.flight))]
    return _descended(exploration, exploration.problem, guesses)


def _finished(
    exploration: Exploration, energy: Iterate, rng: np.random.Generator
) -> Solution | None:
    transfer, monitor = exploration.transfer, exploration.monitor
    held = energy.holding_design()
    if not (clear := enforce_constraints(held.remeshed(), monitor, rng)):
        return None
    if transfer.objective == "time":
        if not (fastest := minimise_time_from_fuel(clear, monitor, rng)):
            return None
        own = in_own_coordinates(fastest, exploration.problem)
        return exploration.verify_fastest(
            own if own is fastest else drop_virtual_control(own, monitor)
        )
    smooth, has_arrived = energy_to_fuel(clear, monitor)
    if not (
        sharp := reduce_smoothing(smooth, transfer.solver, monitor, rng) if has_arrived else None
    ):
        return None
    return finish(transfer, in_own_coordinates(sharp, exploration.problem), monitor, rng)
