"""The method as published: the second-order iteration with the paper's cost and parameters."""

from itertools import count

import numpy as np

from pddp_toolkit._compiler.equations.translate import WHOLE_SERIES
from pddp_toolkit._compiler.layout import (
    CANONICAL,
    IS_SHARP,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    STATES,
)
from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.events import find_peaks
from pddp_toolkit._problem.plugin_api.constraint import StayLimit
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._problem.scenario.paper_parameters import DEFAULT_FINAL_SMOOTHING
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.stage_costates import (
    carried_costates,
    per_costate,
    random_costates,
    recovered_costates,
)
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.methods.diagnosis import forbidden_end
from pddp_toolkit._solver.monitor import STOP_MESSAGES, Monitor, Stop
from pddp_toolkit._solver.outcomes import CONVERGED, CRASHED, STALLED, UNFINISHED
from pddp_toolkit._solver.published.iteration import run_iterations
from pddp_toolkit._solver.published.second_order_run import SecondOrderRun
from pddp_toolkit._solver.published.trust_region import TrustRegionOptions
from pddp_toolkit._solver.results.records import Progress, Reporter, Status
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify

_METHOD = "published"
# The fraction of the restarts whose costates are propagated from the first stage's. The others draw
# each stage's costates independently (empirical).
_CARRIED_FRACTION = 0.5
# The trust region of ν relative to that of the costates. Long steps in ν throw a trajectory that is
# still far from its arrival out of its family (empirical).
_MULTIPLIER_RADIUS = 0.3
_UNSUPPORTED_TABLES = {"encounters": "[[encounters]]", "engine": "[engine]", "forces": "[[forces]]"}
_REMEDY = 'Try more restarts, or method = "auto".'
_FAILURES: dict[int, tuple[Status, str] | None] = {
    CONVERGED: None,
    UNFINISHED: ("not_converged", f"The iterations reached solver.iteration_limit. {_REMEDY}"),
    STALLED: ("not_converged", f"The iterations stalled. {_REMEDY}"),
    CRASHED: ("not_converged", f"The costates could not be propagated. {_REMEDY}"),
}
_VIOLATED: tuple[Status, str] = (
    "not_converged",
    "The flight arrives, but this method's constraints are soft; raise solver.path_penalty.",
)


def check_scope(transfer: Transfer) -> None:
    """Raise InputError, naming the feature, if the transfer goes beyond the paper's problem."""
    if transfer.objective != "fuel":
        raise InputError(
            f'solver.method "published" minimises fuel only; use "auto" for "{transfer.objective}"'
        )
    if names := ", ".join(variable.name for variable in transfer.variables):
        raise InputError(
            'solver.method "published" has fixed ends and times, and so cannot choose '
            f'{names}; fix each, or use "auto"'
        )
    scenario = transfer.to_dict()
    extras = [name for key, name in _UNSUPPORTED_TABLES.items() if key in scenario]
    extras += ["impulsive burn"] * transfer._design_space.budget.has_burns
    limits = (limit for limit in transfer.constraints if isinstance(limit, StayLimit))
    if any(limit.longest_stay() for limit in limits):
        extras.append("longest_minutes")
    if extras:
        raise InputError(
            f'solver.method "published" has the paper\'s engine, forces and constraints, and so no '
            f'{" or ".join(extras)}; use "auto"'
        )
    if transfer.solver.effort != "normal":
        raise InputError(
            'solver.method "published" has no search over routes, and so no solver.effort; give it '
            'restarts instead, or use "auto"'
        )


def warm_up_published(transfer: Transfer, progress: Reporter | None) -> None:
    """Compile or load the iteration and the transfer's routines."""
    check_scope(transfer)
    if progress and not is_cached(run_iterations):
        progress(Progress("compiling", 0, 0, None))
    run = new_run(transfer, np.zeros((1, STATES)))
    run.advance(0)
    forbidden_end(transfer, run.problem)
    find_peaks(coast_from(run.problem, run.problem.boundary.departure, 0, 0))


def solve_published(
    transfer: Transfer,
    rng: np.random.Generator,
    monitor: Monitor,
    guess: Solution | None = None,
    costates: np.ndarray | None = None,
) -> Solution:
    """Run one restart from the given costates, or else the guess's, or else random ones."""
    options = transfer.solver
    check_scope(transfer)
    run = _first_run(transfer, rng, guess, costates)
    if reason := forbidden_end(transfer, run.problem):
        return verify(transfer, run.last_iterate(_METHOD), _METHOD, failure=("infeasible", reason))
    monitor.phase = _METHOD
    try:
        monitor.tick(starts=1)
        outcome = _iterate(transfer, run, monitor, is_cold=guess is None)
        solution = _judge(transfer, run, outcome)
        while outcome == CONVERGED and _is_violated(solution) and run.raise_path_penalty():
            outcome = _iterate(transfer, run, monitor)
            solution = _judge(transfer, run, outcome)
        if run.now["miss"] <= options.feasibility_tolerance < solution.arrival_error:
            # Ψ is within the tolerance, but the Cartesian miss of the verifier's propagation is
            # not.
            run.options = run.options._replace(feasibility_tolerance=0.1 * run.now["miss"])
            solution = _judge(transfer, run, _iterate(transfer, run, monitor))
    except Stop:
        status = monitor.status or "interrupted"
        failure = status, STOP_MESSAGES[status]
        return verify(transfer, run.last_iterate(_METHOD), _METHOD, failure=failure)
    if solution.converged:
        monitor.found(solution.final_mass_kg)
    return solution


def _iterate(
    transfer: Transfer, run: SecondOrderRun, monitor: Monitor, is_cold: bool = False
) -> int:
    """Iterate to an outcome. After a stall, resume from an iterate that arrived, or start over."""
    options, first_smoothing = transfer.solver, float(run.now["smoothing"])
    last_chance = options.iteration_limit - options.patience
    for recovery in count():
        may_recover = recovery < options.recoveries
        hurried_until = last_chance if is_cold and may_recover else 0
        outcome = run.finish(monitor, options.iteration_limit, options.patience, hurried_until)
        if outcome != STALLED or not may_recover or len(run.log) > last_chance:
            break
        if run.resume():
            continue
        if not is_cold or run.now["smoothing"] != first_smoothing:
            break
        stalled = run.rollout.starts[:, STATES:CANONICAL]
        run.start_over(recovered_costates(transfer, stalled, recovery))
    return outcome


def _judge(transfer: Transfer, run: SecondOrderRun, outcome: int) -> Solution:
    solution = verify(transfer, run.last_iterate(_METHOD), _METHOD, failure=_FAILURES[outcome])
    if solution.arrival_error <= transfer.solver.feasibility_tolerance and _is_violated(solution):
        return verify(transfer, run.last_iterate(_METHOD), _METHOD, failure=_VIOLATED)
    return solution


def _is_violated(solution: Solution) -> bool:
    return any(limit.margin < 0 for limit in solution.constraint_margins)


def _first_run(
    transfer: Transfer,
    rng: np.random.Generator,
    guess: Solution | None,
    costates: np.ndarray | None,
) -> SecondOrderRun:
    options = transfer.solver
    if costates is not None:
        return new_run(transfer, costates)
    if guess is None:
        costates = random_costates(options, rng)
        is_carried = rng.random() < _CARRIED_FRACTION
        return new_run(transfer, carried_costates(transfer, costates) if is_carried else costates)
    return _run_from(remainder(guess, transfer) or guess, transfer)


def _run_from(guess: Solution, transfer: Transfer) -> SecondOrderRun:
    """Start from the guess's costates and multipliers, with feedback gains that track it."""
    options, iterate, flight = transfer.solver, guess._iterate, guess._verification.flight
    fractions = np.linspace(0, 1, options.stages + 1) if options.stages else iterate.fractions
    # Costates jump at the guess's stage boundaries, so each is read just after its stage begins.
    nodes = flight.at(np.minimum(fractions + 1e-14, flight.fractions[-1])).points
    smoothing = min(options.first_smoothing, max(guess.smoothing, _final_smoothing(options)))
    run = new_run(transfer, nodes[:-1, STATES:CANONICAL], fractions, smoothing)
    problem = run.problem
    if not guess.converged or flight.problem.model.conditions != problem.model.conditions:
        return run
    run.shorten_steps()
    run.escape_smoothing = options.first_smoothing
    # A different ρ1, different stages and the loss of `auto`'s path penalties all open defects.
    nodes[0, :STATES] = problem.boundary.departure[:STATES]
    multipliers = iterate.nodes[-1, STATES : STATES + problem.model.conditions]
    # The cost of `auto` is a Δv, whereas the cost of this method is a mass.
    unit = 1.0 if iterate.problem.model.soft else flight.problem.model.exhaust_speed
    run.rollout.multipliers[: len(multipliers)] = multipliers / unit
    if not run.steer_through(nodes):
        run.rollout.multipliers[:] = 0.0
    return run


def new_run(
    transfer: Transfer,
    costates: np.ndarray,
    fractions: np.ndarray | None = None,
    smoothing: float | None = None,
) -> SecondOrderRun:
    """Set up the published iteration, by default on even stages and at the first ρ1."""
    options, problem = transfer.solver, scaled_problem(transfer, soft=True)
    params = problem.params(smoothing or max(options.first_smoothing, _final_smoothing(options)))
    # This method has no last polish, so it includes every spherical harmonic throughout.
    params[IS_SHARP] = WHOLE_SERIES if problem.model.cuts_series else 0.0
    # A weight does not affect a soft model, but it makes the integrator monitor the constraint.
    soft = slice(problem.rhs.integrals)
    params[PENALTY_WEIGHTS][soft], params[PENALTY_WIDTHS][soft] = 1.0, options.path_smoothing
    fractions = np.linspace(0, 1, len(costates) + 1) if fractions is None else fractions
    path_penalty = options.path_penalty * options.cost_unit
    return SecondOrderRun(
        problem,
        params,
        fractions,
        costates,
        _trust_region_options(options),
        path_penalty,
        options.path_penalty_growth,
    )


def _trust_region_options(options: SolverOptions) -> TrustRegionOptions:
    """Convert the paper's parameters to the toolkit's units, in which the initial mass is 1."""
    return TrustRegionOptions(
        scaling=per_costate(options.region_scaling) / per_costate(options.costate_units),
        multiplier_unit=_MULTIPLIER_RADIUS * options.cost_unit,
        good_agreement=options.good_agreement,
        fair_agreement=options.fair_agreement,
        radius_change=options.radius_change,
        first_radius=min(max(options.first_radius, options.least_radius), options.greatest_radius),
        least_radius=options.least_radius,
        greatest_radius=options.greatest_radius,
        shift_floor=options.shift_floor,
        state_damping=options.state_damping,
        first_penalty=options.first_penalty * options.cost_unit,
        greatest_penalty=options.greatest_penalty * options.cost_unit,
        penalty_growth=options.penalty_growth,
        least_progress=options.least_progress,
        relaxed_share=options.relaxed_share,
        iteration_limit=options.iteration_limit,
        smoothing_factor=options.smoothing_factor,
        final_smoothing=_final_smoothing(options),
        optimality_tolerance=options.optimality_tolerance,
        feasibility_tolerance=options.feasibility_tolerance,
        path_tolerance=options.path_tolerance,
        integration_tolerance=options.integration_tolerance,
        sensitivity_tolerance=options.sensitivity_tolerance,
    )


def _final_smoothing(options: SolverOptions) -> float:
    return options.final_smoothing or DEFAULT_FINAL_SMOOTHING
