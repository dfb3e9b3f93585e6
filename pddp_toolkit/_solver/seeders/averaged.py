"""Seeds for a spiral from its orbit-averaged optimum, at whole numbers of revolutions near it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.averaging.extremal import averaged_optimum, flyable_least_energy
from pddp_toolkit._solver.averaging.free_ends import phase_variables, with_best_phases, with_phases
from pddp_toolkit._solver.averaging.seeds import (
    HELD_TURNS,
    natural_turns,
    route_of,
    unaveraged,
    with_turns,
)
from pddp_toolkit._solver.averaging.shooting import Shot
from pddp_toolkit._solver.ddp.corrector import descend_from_afar
from pddp_toolkit._solver.homotopy.local_solve import reduce_smoothing
from pddp_toolkit._solver.homotopy.polishing import polish
from pddp_toolkit._solver.homotopy.warm_start import WARM_ITERATIONS
from pddp_toolkit._solver.least_time.duration_tracking import (
    TRACKED_SMOOTHINGS,
    polish_least_time,
    track_least_time,
)
from pddp_toolkit._solver.least_time.priced_time import fastest_from_full_thrust
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.search.finish import Seed
from pddp_toolkit._solver.search.state import Mapper, Search

#: The averaged cost is wrong by about this factor over the square of the number of revolutions.
AVERAGING_ERROR = 1.0
#: An averaged optimum of more than this many revolutions needs no other start.
SURE_REVOLUTIONS = 6.0
#: The same for least time, where the averaged problem can rule out a revolution that can be flown.
#: At about ten revolutions, that cost two planted transfers 4 and 12 %.
SURE_TIMED_REVOLUTIONS = 25.0


def seed_from_average(
    search: Search,
    elements: ScaledProblem,
    extremal: Callable[[ScaledProblem, Monitor], Shot | None],
    seed_of: Callable[[Search, Shot], Seed],
    sure_revolutions: float = SURE_REVOLUTIONS,
) -> None:
    """Solve the averaged problem in `elements`, and finish its best numbers of revolutions."""
    monitor, archive = search.monitor, search.archive
    monitor.phase = "averaging"
    optimum = averaged_optimum(elements, monitor, extremal)
    shots = _best_revolutions(search, optimum)
    revolutions = optimum.flight.turns if optimum else 0.0
    doubt = AVERAGING_ERROR / revolutions**2 if 0 < revolutions < HELD_TURNS else 0.0
    monitor.phase = "finishing routes"
    while shots and not archive.too_fast:
        close = [shot for shot in shots if shot.cost <= shots[0].cost + doubt * abs(shots[0].cost)]
        shots, archive.starts = shots[len(close) :], archive.starts + len(close)
        verdicts = search.try_seeds([seed_of(search, shot) for shot in close])
        if any(verdict and verdict.converged for verdict in verdicts):
            break
    if not (archive.is_solved or archive.too_fast or archive.too_slow):
        revolutions = _by_way_of_energy(search, optimum.problem if optimum else elements)
    if archive.is_solved and revolutions > SURE_REVOLUTIONS:
        search.certainty = "unconfirmed"
        if revolutions > sure_revolutions:
            search.conclusion = "the averaged optimum has given a solution"


def _best_revolutions(search: Search, optimum: Shot | None) -> list[Shot]:
    if optimum is None:
        return []
    search.monitor.phase = "counting revolutions"
    phased, wanted = with_best_phases(optimum, search.monitor), search.transfer.revolutions
    return ranked_revolutions(phased, wanted, search.monitor, search.mapper)[:BEST_ROUTES]


def _by_way_of_energy(search: Search, problem: ScaledProblem) -> float:
    """Offer the averaged routes of least energy, which are far easier to find and to unaverage.

    Returns their number of revolutions.
    """
    monitor, objective = search.monitor, search.policy.objective
    optimum = flyable_least_energy(problem, monitor)
    for shot in _best_revolutions(search, optimum):
        search.archive.starts += 1
        if energy := _unaveraged_extremal(shot, monitor):
            free = objective.posed(energy.problem.posed(holds_design=False))
            search.archive.candidates.add(replace(energy, problem=free))
            search.finish_promising()
        else:
            # Under a strong perturbation the averaged costates are a poor start, but the route is
            # not.
            search.try_guesses([route_of(shot)])
        if search.archive.is_solved:
            break
    return optimum.flight.turns if optimum else 0.0


def ranked_revolutions(
    optimum: Shot, revolutions: int | None, monitor: Monitor, mapper: Mapper
) -> list[Shot]:
    """The averaged extremals at the four nearest whole numbers of revolutions, the best first."""
    problem, flight = optimum.problem, optimum.flight
    below = math.floor(natural_turns(optimum))
    jobs = [(optimum, below + n) for n in range(-1, 3)]
    if 1 in phase_variables(problem):
        # Over few revolutions, a quarter of one costs as much as the best phase at arrival saves.
        # An engine that is nearly always on can reach no phase but the natural one.
        for fraction in (-0.25, 0.0, 0.25) if flight.turns < HELD_TURNS else (0.0,):
            phase = flight.points[-1, flight.angle] + math.tau * fraction
            if other := with_phases(optimum, {1: phase}, monitor):
                jobs.append((other, round(natural_turns(other) + fraction)))
    if revolutions is not None:
        ahead = (problem.boundary.arrival - problem.boundary.departure)[flight.angle] / math.tau
        jobs = [(optimum, revolutions - math.floor(ahead + 1e-6))]
    shots = mapper(lambda job: with_turns(job[0], job[1], monitor), jobs)
    return sorted(filter(None, shots), key=lambda shot: shot.cost)


def least_fuel_seed(search: Search, shot: Shot) -> Seed:
    monitor, options = search.monitor, search.transfer.solver
    if shot.problem.model.has_state_switches and options.final_smoothing is None:
        options = replace(options, final_smoothing=TRACKED_SMOOTHINGS[-1])
    return Seed(shot, lambda it, rng: [bang_bang(it, options, monitor, rng)])


def bang_bang(
    shot: Shot, options: SolverOptions, monitor: Monitor, rng: np.random.Generator
) -> Iterate | None:
    smooth = _unaveraged_extremal(shot, monitor)
    smooth = smooth and optimise_design(smooth, monitor, SMOOTH_GOAL)
    return smooth and reduce_smoothing(smooth, options, monitor, rng)


def least_time_seed(search: Search, shot: Shot) -> Seed:
    monitor, options = search.monitor, search.transfer.solver
    price = -shot.flight.final_hamiltonian

    def tracked(rng: np.random.Generator) -> Iterator[Iterate]:
        for iterate in track_least_time(unaveraged(shot), price, monitor, rng):
            yield polish_least_time(iterate, monitor)

    def with_moving_ends(rng: np.random.Generator) -> Iterator[Iterate]:
        start = unaveraged(shot)
        problem = start.problem.posed(time_price=price / shot.problem.boundary.duration)
        if fastest := fastest_from_full_thrust(
            replace(start, problem=problem), options, monitor, rng
        ):
            yield polish(fastest, options, monitor)

    def homotopy(_: Shot, rng: np.random.Generator) -> Iterator[Iterate]:
        is_smooth = shot.flight.turns <= HELD_TURNS and not shot.problem.model.has_state_switches
        for attempts in (with_moving_ends, tracked) if is_smooth else (tracked, with_moving_ends):
            yield from attempts(rng)

    return Seed(shot, homotopy, "done")


def _unaveraged_extremal(shot: Shot, monitor: Monitor) -> Iterate | None:
    monitor.tick(starts=1)
    result = descend_from_afar(unaveraged(shot), "unaveraging", monitor, WARM_ITERATIONS)
    return result.iterate if result.converged else None
