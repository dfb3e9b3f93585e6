"""Warm starts from something that the user already has: a solution, or bare costates."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    DURATION,
    EXHAUST_SPEED,
    FUEL_WEIGHT,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    ROW_WIDTH,
    SMOOTHING,
    STATES,
    STAY_FACTORS,
    THRUST,
)
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE, coast_from
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import record_open_loop
from pddp_toolkit._flight.propagation.mesh import even_fractions
from pddp_toolkit._problem.restating.frame_change import carry_states, carry_to_date, turning_model
from pddp_toolkit._problem.scenario.design_space import (
    DATE_NAME,
    DELAY_NAME,
    DURATION_NAME,
    ENDS,
    STAY_NAME,
    encounter_key,
)
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.ddp.corrector import correct, descend_from_afar
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.local_solve import WORKING_SMOOTHING, WORKING_WIDTH
from pddp_toolkit._solver.homotopy.path_penalties import narrowed
from pddp_toolkit._solver.homotopy.polishing import finish
from pddp_toolkit._solver.monitor import MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.parameters.soft_ends import softened
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit.astro import ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S

#: The most iterations of a descent from costates that are about right.
WARM_ITERATIONS = MOST_STEPS

_ENGINE = [THRUST, EXHAUST_SPEED]


def problem_near(previous: Solution, transfer: Transfer) -> ScaledProblem:
    """Return the transfer's problem, with its design as near as possible to the previous one."""
    problem, old = scaled_problem(transfer), previous._iterate.problem
    space, values = (
        problem.boundary.space,
        previous.design | {DURATION_NAME: old.boundary.duration_days},
    )
    if space.delay_index is not None and previous.departure_utc:
        apart_s = ephemeris_time(previous.transfer.epoch) - ephemeris_time(transfer.epoch)
        values[DELAY_NAME] = old.boundary.start_days + apart_s / DAY_S
    for j, times in enumerate(
        old.boundary.space.encounter_times(old.boundary.design[None]).reshape(-1, 2)
    ):
        # An encounter keeps its time after the departure.
        day = (
            times[0]
            - old.boundary.start_days
            + values.get(DELAY_NAME, 0.0) * (space.delay_index is not None)
        )
        values |= {f"{encounter_key(j)}_{DATE_NAME}": day}
        values |= {f"{encounter_key(j)}_{STAY_NAME}": times[1] - times[0]}
    design = space.within_bounds(space.changed(problem.boundary.design, values))
    start_days, duration_days = space.times(design[None])
    for side, part in enumerate(space.slices[: len(ENDS)]):
        if unknown := [i for i in range(len(space))[part] if space.names[i] not in values]:
            t_days = start_days + side * duration_days
            old_states = previous.state([side * previous.duration_days])
            state = carry_states(previous.transfer, transfer, t_days, old_states)
            design = space.nearest(side, design, unknown, t_days, state, problem.model.state_unit)
    near = problem.at(design)
    return near if near.boundary.has_finite_ends else problem


def guess_from_solution(previous: Solution, transfer: Transfer) -> InitialGuess:
    """Stretch the previous route to the transfer's legs, and convert it to the transfer's frame."""
    problem = problem_near(previous, transfer)
    new = problem.boundary.junctions.phases.ravel()
    old = np.ravel([(phase.start_days, phase.end_days) for phase in previous.phases])
    if len(new) != len(old) or not problem.boundary.has_finite_ends:
        new, old = new[[0, -1]], old[[0, -1]]
    turning = turning_model(previous.transfer, transfer)

    def states(fractions: np.ndarray) -> np.ndarray:
        old_days = np.interp(fractions, new, old)
        old_states = previous.state(old_days)
        days = problem.boundary.start_days + fractions * problem.boundary.duration_days
        if turning:
            both = np.array([previous._delay_days + old_days, days])
            carried = carry_to_date(previous.transfer, transfer, turning, both, old_states)
        else:
            carried = carry_states(previous.transfer, transfer, days, old_states)
        return carried / problem.model.state_unit

    fractions = np.interp(previous.step_times_days, old, new)
    return InitialGuess(fractions, states, design=problem.boundary.design)


def _carried(previous: Solution, transfer: Transfer) -> Iterate | None:
    """Put the previous nodes and engine into the new problem; None if they do not apply there."""
    posed = [(each.objective, each.to_dict()["dynamics"]) for each in (previous.transfer, transfer)]
    if not (previous.converged and posed[0] == posed[1]) or turning_model(
        previous.transfer, transfer
    ):
        return None
    problem, old = problem_near(previous, transfer), previous._iterate
    if (
        len(problem.boundary.space.encounters) != len(old.problem.boundary.space.encounters)
        or not problem.boundary.has_finite_ends
    ):
        return None
    params, kept = problem.params(previous.smoothing), [FUEL_WEIGHT, *_ENGINE]
    # The old duration can be kept only if that moves neither the arrival nor an encounter's date.
    shifts = problem.boundary.junctions.arrivals * (old.params[DURATION] - params[DURATION])
    is_still = np.array_equal(problem.boundary.arrival_state, old.problem.boundary.arrival_state)
    kept += [DURATION] * (is_still and not shifts.any())
    params[kept] = old.params[kept]
    labels = [] if old.problem.model.soft else [limit.label for limit in old.problem.model.limits]
    for j, limit in enumerate(problem.model.limits):
        if limit.label in labels and not limit.reads_costates:
            for part in (PENALTY_WEIGHTS, PENALTY_WIDTHS, STAY_FACTORS):
                params[part][j] = old.params[part][labels.index(limit.label)]
    nodes = old.nodes.copy()
    nodes[0, :STATES] = problem.boundary.departure[:STATES]
    fractions = problem.boundary.junctions.carried(old.fractions, old.problem.boundary.junctions)
    problem.boundary.junctions.pin(fractions, nodes)
    return Iterate(problem, params, fractions, nodes, gains=old.gains)


def _with_real_engine(iterate: Iterate) -> np.ndarray:
    problem, target = iterate.problem, iterate.params.copy()
    target[DURATION], target[_ENGINE] = (
        problem.boundary.duration,
        (problem.thrust, problem.model.exhaust_speed),
    )
    return target


def _suits(solution: Solution, options: SolverOptions) -> bool:
    """Whether a solution is converged, with the stages and smoothing that the user asked for."""
    stages = len(solution.stage_times_days) - 1
    is_as_smooth = math.isclose(options.final_smoothing or solution.smoothing, solution.smoothing)
    return solution.converged and options.stages in (None, stages) and is_as_smooth


def as_it_stands(previous: Solution, transfer: Transfer) -> Solution | None:
    """Return the previous solution restated for this transfer, if it solves this one too."""
    iterate = _carried(previous, transfer)
    solution = iterate and verify(transfer, iterate, "auto")
    return solution if solution and _suits(solution, transfer.solver) else None


def carry_sharply(
    previous: Solution, transfer: Transfer, monitor: Monitor, rng: np.random.Generator
) -> Solution | None:
    """Continue a feasible solution to a stronger engine or a looser constraint, still bang-bang."""
    iterate = _carried(previous, transfer)
    if iterate is None or not math.isclose(
        iterate.params[DURATION], iterate.problem.boundary.duration
    ):
        return None
    if iterate.params[THRUST] > iterate.problem.thrust or (iterate.peaks.values > 0).any():
        return None
    iterate, has_arrived = continue_to(iterate, _with_real_engine(iterate), "warm start", monitor)
    solution = finish(transfer, iterate, monitor, rng) if has_arrived else None
    return solution if solution and _suits(solution, transfer.solver) else None


def restated(previous: Solution, transfer: Transfer) -> Iterate | None:
    """Return the previous nodes with the transfer's ends, engine and duration, if they apply."""
    iterate = _carried(previous, transfer)
    if iterate is None:
        return None
    problem = iterate.problem.posed(**previous._iterate.problem.formulation._asdict())
    return replace(iterate, problem=problem, params=_with_real_engine(iterate))


def correct_sharply(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    """Converge a bang-bang iterate that has only small defects, and optimise its design."""
    result = correct(softened(iterate), "warm start", monitor)
    if not result.converged:
        return None
    # The ends of a spiral gain too little from exact steps for what those cost.
    is_spiral = iterate.problem.formulation.keeps_costate_jumps
    return result.iterate if is_spiral else optimise_design(result.iterate, monitor, SMOOTH_GOAL**2)


def continue_from(previous: Solution, transfer: Transfer, monitor: Monitor) -> Iterate | None:
    """Smooth the previous solution, and continue it to this transfer; None if that fails."""
    iterate = _carried(previous, transfer)
    if iterate is None:
        return None
    # A smoother throttle widens the basin of Newton's method, and hardly changes the costates.
    smoothing = max(previous.smoothing, WORKING_SMOOTHING)
    params = narrowed(iterate.problem, iterate.params, smoothing, WORKING_WIDTH)
    iterate = nearest_extremal(iterate.changed(params=params), monitor)
    if iterate is None:
        return None
    iterate, has_arrived = continue_to(iterate, _with_real_engine(iterate), "warm start", monitor)
    return iterate if has_arrived else None


def nearest_extremal(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    """Converge an iterate whose costates are about right, at a smoother throttle if necessary."""
    iterate = softened(iterate.refined())
    result = correct(iterate, "warm start", monitor)
    if not result.converged:
        softer = max(iterate.params[SMOOTHING], WORKING_SMOOTHING)
        iterate = iterate.changed(
            params=narrowed(iterate.problem, iterate.params, softer, WORKING_WIDTH)
        )
        result = descend_from_afar(iterate, "warm start", monitor, WARM_ITERATIONS)
    return result.iterate if result.converged else None


def fly_costates(
    problem: ScaledProblem,
    params: np.ndarray,
    costates: np.ndarray,
    tolerance: float = GUESS_TOLERANCE,
) -> tuple[Iterate, InitialGuess]:
    """Propagate costates on equal stages in one piece; return an iterate and a guess.

    If the flight crashes, the guess ends with the coast that leads to the arrival.
    """
    stages = len(costates)
    fractions, nodes = (
        even_fractions(problem.boundary.junctions, stages),
        np.zeros((stages + 1, ROW_WIDTH)),
    )
    nodes[:] = problem.boundary.departure
    nodes[:-1, STATES:CANONICAL] = costates
    flight = record_open_loop(problem, params, fractions, nodes, tolerance)
    flight.fill_states(fractions, nodes)
    iterate = Iterate(problem, params, fractions, with_multipliers(nodes, flight))
    if not flight.complete:
        backward = coast_from(problem, problem.boundary.arrival, 1, 0)
        joint = max(0.8 * flight.fractions[-1], min(backward.fractions[-1], flight.fractions[-1]))
        return iterate, joined([flight, backward], [joint])
    return replace(iterate, ends=flight.ends), joined([flight], [])
