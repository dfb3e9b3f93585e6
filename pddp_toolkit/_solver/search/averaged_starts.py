"""Spirals that start from the averaged optimum, at the numbers of turns about its own."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._solver.averaging.coordinates import in_own_coordinates
from pddp_toolkit._solver.averaging.free_ends import phase_variables, with_best_phases, with_phases
from pddp_toolkit._solver.averaging.seeds import natural_turns, too_short, unaveraged, with_turns
from pddp_toolkit._solver.averaging.shooting import Shot
from pddp_toolkit._solver.least_time.duration_tracking import polish_least_time, track_least_time
from pddp_toolkit._solver.least_time.minimum_time import (
    lengthen_to_arrival,
    shortfall_share,
)
from pddp_toolkit._solver.least_time.single_shooting import shoot_to_free_arrival
from pddp_toolkit._solver.local.corrector import correct_quickly, descend_from_afar
from pddp_toolkit._solver.local.design_optimisation import optimise_design
from pddp_toolkit._solver.local.joining import join_stages
from pddp_toolkit._solver.local.local_solve import reduce_smoothing
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.polishing import finish, polish
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.tuning.design import DESIGN
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY
from pddp_toolkit._solver.tuning.newton import NEWTON
from pddp_toolkit._solver.tuning.spiral import SPIRAL


def from_average(exploration: Exploration, optimum: Shot) -> None:
    """Finish the numbers of turns that could be the best; and the next, while those fail."""
    monitor = exploration.monitor
    monitor.phase = "counting turns"
    shots = _ranked(exploration, with_best_phases(optimum, monitor))[: SPIRAL.most_counts]
    turns = optimum.flight.turns
    doubt = SPIRAL.averaging_error / turns**2 if turns < SPIRAL.held_turns else 0.0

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
    jobs = [(optimum, below + n) for n in range(1 - SPIRAL.turn_reach, 1 + SPIRAL.turn_reach)]
    if flight.turns < SPIRAL.held_turns and 1 in phase_variables(problem):
        # A part of a turn now costs as much as the best phase saves.
        for share in SPIRAL.other_phases:
            phase = flight.points[-1, flight.angle] + math.tau * share
            if other := with_phases(optimum, {1: phase}, monitor):
                jobs.append((other, round(natural_turns(other) + share)))
    if revolutions is not None:
        ahead = (problem.arrival - problem.departure)[flight.angle] / math.tau
        jobs = [(optimum, revolutions - math.floor(ahead + 1e-6))]
    shots = exploration.mapper(lambda job: with_turns(job[0], job[1], monitor), jobs)
    return sorted(filter(None, shots), key=lambda shot: shot.cost)


def _cheapest(exploration: Exploration, shot: Shot, rng: np.random.Generator) -> Solution | None:
    transfer, monitor = exploration.transfer, exploration.monitor
    if not (smooth := _joined(shot, monitor)):
        return None
    options = transfer.solver
    if shot.problem.has_state_switches and options.final_smoothing is None:
        options = replace(options, final_smoothing=HOMOTOPY.tracked_smoothings[-1])
    sharp = reduce_smoothing(
        optimise_design(smooth, monitor, DESIGN.smooth_goal), options, monitor, rng
    )
    if sharp is None:
        return None
    if sharp.problem.dynamics is exploration.problem.dynamics:
        return finish(transfer, sharp, monitor, rng)
    rough = correct_quickly(sharp, "polishing", monitor).iterate
    return _verified(exploration, polish(rough, options, monitor))


def _fastest(exploration: Exploration, shot: Shot, rng: np.random.Generator) -> Solution | None:
    monitor, price = exploration.monitor, -shot.flight.final_hamiltonian
    is_short = shot.flight.turns <= SPIRAL.held_turns and not shot.problem.has_state_switches
    if is_short and (fastest := _lengthened(shot, monitor, rng)):
        return _verified(exploration, fastest)
    solution = None
    for tracked in track_least_time(unaveraged(shot), price, monitor, rng):
        solution = _verified(exploration, polish_least_time(tracked, monitor))
        if solution.converged:
            return solution
    has_free_arrival = bool(shot.problem.space.ends[1].variables())
    if has_free_arrival and shot.flight.turns <= SPIRAL.held_turns:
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
    for factor in SPIRAL.shortfall_factors:
        share = factor * SPIRAL.averaging_error / shot.flight.turns**2
        short = too_short(shot, share, monitor) if share < 1 else None
        iterate = short and _joined(short, monitor)
        if iterate and shortfall_share(iterate) > HOMOTOPY.stretch_goal * share:
            with monitor.allowing(
                SPIRAL.timed_iterations * len(iterate.nodes) * NEWTON.engine_work
            ):
                return lengthen_to_arrival(iterate, monitor, rng)
            break
    return None


def _joined(shot: Shot, monitor: Monitor) -> Iterate | None:
    monitor.tick(starts=1)
    result = descend_from_afar(unaveraged(shot), "unaveraging", monitor, HOMOTOPY.warm_iterations)
    return result.iterate if result.converged else None
