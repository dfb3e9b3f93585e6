"""Spirals that start from the averaged optimum, at the numbers of turns about its own."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._solver.averaging.coordinates import in_own_coordinates
from pddp_toolkit._solver.averaging.free_ends import phase_variables, with_best_phases, with_phases
from pddp_toolkit._solver.averaging.seeds import (
    HELD_TURNS,
    natural_turns,
    too_short,
    unaveraged,
    with_turns,
)
from pddp_toolkit._solver.averaging.shooting import Shot
from pddp_toolkit._solver.ddp.corrector import ENGINE_WORK, correct, descend_from_afar
from pddp_toolkit._solver.ddp.corrector_options import QUICK
from pddp_toolkit._solver.homotopy.joining import join_stages
from pddp_toolkit._solver.homotopy.local_solve import reduce_smoothing
from pddp_toolkit._solver.homotopy.polishing import finish, polish
from pddp_toolkit._solver.homotopy.warm_start import WARM_ITERATIONS
from pddp_toolkit._solver.least_time.duration_tracking import polish_least_time, track_least_time
from pddp_toolkit._solver.least_time.minimum_time import (
    STRETCH_GOAL,
    lengthen_to_arrival,
    shortfall_share,
)
from pddp_toolkit._solver.least_time.single_shooting import (
    TRACKED_SMOOTHINGS,
    shoot_to_free_arrival,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.exploration import Exploration

#: The share by which the averaged cost may be off, times the square of the turns. A short
#: minimum-time spiral starts too short by that, and by these factors on it while it fails.
AVERAGING_ERROR = 1.0
SHORTFALL_FACTORS = (1.0, 4.0)
#: The averaged problem is solved for this many numbers of turns on each side of its own. Those
#: within `averaging_error` of the best are all finished, up to `held_turns`.
TURN_REACH = 2
#: Up to there, a free arrival is also tried at these shares of a turn from its own.
OTHER_PHASES = (-0.25, 0.0, 0.25)
#: And at most so many of them are tried in all.
MOST_COUNTS = 3
#: One is given up after about so many iterations: for fuel; for time; and for time in elements.
TIMED_ITERATIONS = 350


def from_average(exploration: Exploration, optimum: Shot) -> None:
    """Finish the numbers of turns that could be the best; and the next, while those fail."""
    monitor = exploration.monitor
    monitor.phase = "counting turns"
    shots = _ranked(exploration, with_best_phases(optimum, monitor))[:MOST_COUNTS]
    turns = optimum.flight.turns
    doubt = AVERAGING_ERROR / turns**2 if turns < HELD_TURNS else 0.0

    def finished(shot: Shot, rng: np.random.Generator) -> Solution | None:
        solve = _fastest if shot.is_timed else _cheapest
        return solve(exploration, shot, rng)

    monitor.phase = "sharpening"
    while shots:
        close = [shot for shot in shots if shot.cost <= shots[0].cost + doubt * abs(shots[0].cost)]
        shots, exploration.starts = shots[len(close) :], exploration.starts + len(close)
        if exploration.finish_each(finished, close):
            return


def _ranked(exploration: Exploration, optimum: Shot) -> list[Shot]:
    """The averaged extremals at whole numbers of turns, the best first."""
    monitor, revolutions = exploration.monitor, exploration.transfer.revolutions
    problem, flight = optimum.problem, optimum.flight
    below = math.floor(natural_turns(optimum))
    jobs = [(optimum, below + n) for n in range(1 - TURN_REACH, 1 + TURN_REACH)]
    if flight.turns < HELD_TURNS and 1 in phase_variables(problem):
        # A part of a turn now costs as much as the best phase saves.
        for share in OTHER_PHASES:
            phase = flight.points[-1, flight.angle] + math.tau * share
            if other := with_phases(optimum, {1: phase}, monitor):
                jobs.append((other, round(natural_turns(other) + share)))
    if revolutions is not None:
        ahead = (problem.boundary.arrival - problem.boundary.departure)[flight.angle] / math.tau
        jobs = [(optimum, revolutions - math.floor(ahead + 1e-6))]
    shots = exploration.mapper(lambda job: with_turns(job[0], job[1], monitor), jobs)
    return sorted(filter(None, shots), key=lambda shot: shot.cost)


def _cheapest(exploration: Exploration, shot: Shot, rng: np.random.Generator) -> Solution | None:
    transfer, monitor = exploration.transfer, exploration.monitor
    if not (smooth := _joined(shot, monitor)):
        return None
    options = transfer.solver
    if shot.problem.model.has_state_switches and options.final_smoothing is None:
        options = replace(options, final_smoothing=TRACKED_SMOOTHINGS[-1])
    sharp = reduce_smoothing(optimise_design(smooth, monitor, SMOOTH_GOAL), options, monitor, rng)
    if sharp is None:
        return None
    if sharp.problem.model.dynamics is exploration.problem.model.dynamics:
        return finish(transfer, sharp, monitor, rng)
    rough = correct(sharp, "polishing", monitor, QUICK).iterate
    return _verified(exploration, polish(rough, options, monitor))


def _fastest(exploration: Exploration, shot: Shot, rng: np.random.Generator) -> Solution | None:
    monitor, price = exploration.monitor, -shot.flight.final_hamiltonian
    is_short = shot.flight.turns <= HELD_TURNS and not shot.problem.model.has_state_switches
    if is_short and (fastest := _lengthened(shot, monitor, rng)):
        return _verified(exploration, fastest)
    solution = None
    for tracked in track_least_time(unaveraged(shot), price, monitor, rng):
        solution = _verified(exploration, polish_least_time(tracked, monitor))
        if solution.converged:
            return solution
    has_free_arrival = bool(shot.problem.boundary.space.ends[1].variables())
    if has_free_arrival and shot.flight.turns <= HELD_TURNS:
        flown = shoot_to_free_arrival(unaveraged(shot), monitor)
        return _verified(exploration, flown) if flown else solution
    return solution


def _verified(exploration: Exploration, polished: Iterate) -> Solution:
    own = in_own_coordinates(polished, exploration.problem)
    if own is not polished:
        own = join_stages(own, "polishing", exploration.monitor)
    return verify(exploration.transfer, own, "auto")


def _lengthened(shot: Shot, monitor: Monitor, rng: np.random.Generator) -> Iterate | None:
    """From a flight that is too short, whose free ends can move on the way."""
    for factor in SHORTFALL_FACTORS:
        share = factor * AVERAGING_ERROR / shot.flight.turns**2
        short = too_short(shot, share, monitor) if share < 1 else None
        iterate = short and _joined(short, monitor)
        if iterate and shortfall_share(iterate) > STRETCH_GOAL * share:
            with monitor.allowing(TIMED_ITERATIONS * len(iterate.nodes) * ENGINE_WORK):
                return lengthen_to_arrival(iterate, monitor, rng)
            break
    return None


def _joined(shot: Shot, monitor: Monitor) -> Iterate | None:
    monitor.tick(starts=1)
    result = descend_from_afar(unaveraged(shot), "unaveraging", monitor, WARM_ITERATIONS)
    return result.iterate if result.converged else None
