"""The method as published: the second-order iteration with the paper's cost and parameters."""

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._errors import InputError
from pddp_toolkit._flow.flight import record
from pddp_toolkit._flow.jit import is_cached
from pddp_toolkit._flow.model import model_of
from pddp_toolkit._model.layout import BARRIERS, CANONICAL, COORDINATES, STATES
from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._model.paper_parameters import DEFAULT_FINAL_SMOOTHING, DEFAULT_STAGES
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.diagnosis import forbidden_end
from pddp_toolkit._strategy.paths import GUESS_TOLERANCE, coast_from
from pddp_toolkit._strategy.records import Progress, Reporter, Status
from pddp_toolkit._strategy.roots import find_peaks
from pddp_toolkit._strategy.second_order import Run
from pddp_toolkit._strategy.solution import Solution
from pddp_toolkit._strategy.verify import verify
from pddp_toolkit._strategy.watch import STOP_MESSAGES, Stop, Watch
from pddp_toolkit._sweeps.iteration import CONVERGED, CRASHED, RUNNING, STALLED, iterate
from pddp_toolkit._sweeps.rules import Rules

_METHOD = "published"
# Of the restarts; the others draw each stage's costates on their own.
_CARRIED_SHARE = 0.5
_REMEDY = 'Try more restarts, or method = "auto".'
_FAILURES: dict[int, tuple[Status, str] | None] = {
    CONVERGED: None,
    RUNNING: ("not_converged", f"The iterations reached solver.iteration_limit. {_REMEDY}"),
    STALLED: ("not_converged", f"The iterations stalled. {_REMEDY}"),
    CRASHED: ("not_converged", f"The costates could not be flown. {_REMEDY}"),
}
_VIOLATED: tuple[Status, str] = (
    "not_converged",
    "The flight arrives, but this method's constraints are soft; raise solver.path_penalty.",
)


def warm_up_published(transfer: Transfer, progress: Reporter | None) -> None:
    """Compile or load the iteration and the transfer's routines."""
    if progress and not is_cached(iterate):
        progress(Progress("compiling", 0, 0, None))
    run = new_run(transfer, np.zeros((1, STATES)))
    run.iterate(0)
    forbidden_end(transfer, run.model)
    find_peaks(coast_from(run.model, run.model.departure, 0, 0))


def solve_published(
    transfer: Transfer,
    rng: np.random.Generator,
    watch: Watch,
    guess: Solution | None = None,
    costates: np.ndarray | None = None,
) -> Solution:
    """One restart: from costates on even stages, or else a solution's, or else random ones."""
    options = transfer.solver
    if transfer.objective != "fuel":
        raise InputError(
            f'solver.method "published" minimises fuel only; use "auto" for "{transfer.objective}"'
        )
    run = _first_run(transfer, rng, guess, costates)
    if reason := forbidden_end(transfer, run.model):
        return verify(transfer, run.track(_METHOD), _METHOD, failure=("infeasible", reason))
    watch.phase = _METHOD
    try:
        watch.tick(starts=1)
        solution = _finish(transfer, run, watch)
        if run.now["miss"] <= options.feasibility_tolerance < solution.arrival_error:
            # Ψ is met, but not the Cartesian miss of the tighter flight.
            run.rules = run.rules._replace(feasibility_tolerance=0.1 * run.now["miss"])
            solution = _finish(transfer, run, watch)
    except Stop:
        status = watch.status or "interrupted"
        failure = status, STOP_MESSAGES[status]
        return verify(transfer, run.track(_METHOD), _METHOD, failure=failure)
    if solution.converged:
        watch.found(solution.final_mass_kg)
    return solution


def _finish(transfer: Transfer, run: Run, watch: Watch) -> Solution:
    options = transfer.solver
    failure = _FAILURES[run.finish(watch, options.iteration_limit, options.patience)]
    solution = verify(transfer, run.track(_METHOD), _METHOD, failure=failure)
    has_arrived = solution.arrival_error <= options.feasibility_tolerance
    if has_arrived and any(limit.margin < 0 for limit in solution.constraint_margins):
        return verify(transfer, run.track(_METHOD), _METHOD, failure=_VIOLATED)
    return solution


def _first_run(
    transfer: Transfer,
    rng: np.random.Generator,
    guess: Solution | None,
    costates: np.ndarray | None,
) -> Run:
    options = transfer.solver
    if costates is not None:
        return new_run(transfer, costates)
    if guess is None:
        costates = random_costates(options, rng)
        is_carried = rng.random() < _CARRIED_SHARE
        return new_run(transfer, _carried(transfer, costates) if is_carried else costates)
    if options.stages is None:
        fractions = guess.stage_times_days / guess.stage_times_days[-1]
    else:
        fractions = np.linspace(0, 1, options.stages + 1)
    # Costates jump at the guess's boundaries, so each is read just after its stage begins.
    days = np.minimum((fractions[:-1] + 1e-14) * guess.stage_times_days[-1], guess.duration_days)
    smoothing = min(options.first_smoothing, max(guess.smoothing, _final_smoothing(options)))
    return new_run(transfer, guess.costate(days), fractions, smoothing)


def random_costates(options: SolverOptions, rng: np.random.Generator) -> np.ndarray:
    """Uniform within ±costate_range of the paper's units; a row for each stage, in ours."""
    shares = rng.uniform(-1.0, 1.0, (options.stages or DEFAULT_STAGES, STATES))
    return shares * options.costate_range * _per_costate(options.costate_units)


def _carried(transfer: Transfer, costates: np.ndarray) -> np.ndarray:
    """The first row, flown from stage to stage with its size and its λm put back at each start.

    Thrust that turns with the orbit keeps a flight of many revolutions near its family.
    """
    model = model_of(transfer, soft=True)
    shaping = model.shaping(transfer.solver.first_smoothing)
    carried, point = np.tile(costates[0], (len(costates), 1)), model.departure.copy()
    for k in range(1, len(carried)):
        point[STATES:CANONICAL] = carried[k - 1]
        span = np.array([k - 1, k]) / len(carried)
        flight = record(model, shaping, span, point[None], GUESS_TOLERANCE)
        if not flight.complete:
            break
        point = flight.ends[0]
        flown = point[STATES : STATES + COORDINATES]
        carried[k, :COORDINATES] = flown * norm(costates[0, :COORDINATES]) / norm(flown)
    return carried


def new_run(
    transfer: Transfer,
    costates: np.ndarray,
    fractions: np.ndarray | None = None,
    smoothing: float | None = None,
) -> Run:
    """The published iteration before its first step, by default on even stages at the first ρ1."""
    options, model = transfer.solver, model_of(transfer, soft=True)
    shaping = model.shaping(smoothing or max(options.first_smoothing, _final_smoothing(options)))
    # A weight changes nothing in a soft model, but makes the integrator watch the constraint.
    shaping[BARRIERS:].reshape(-1, 2)[: model.field.integrals] = 1.0, options.path_smoothing
    fractions = np.linspace(0, 1, len(costates) + 1) if fractions is None else fractions
    path_penalty = options.path_penalty * options.cost_unit
    return Run(model, shaping, fractions, costates, _rules(options), path_penalty)


def _rules(options: SolverOptions) -> Rules:
    """The paper's parameters in the toolkit's units, where the initial mass is 1."""
    return Rules(
        scaling=_per_costate(options.region_scaling) / _per_costate(options.costate_units),
        multiplier_unit=options.cost_unit,
        good_agreement=options.good_agreement,
        fair_agreement=options.fair_agreement,
        radius_change=options.radius_change,
        first_radius=min(max(options.first_radius, options.least_radius), options.greatest_radius),
        least_radius=options.least_radius,
        greatest_radius=options.greatest_radius,
        shift_floor=options.shift_floor,
        first_penalty=options.first_penalty * options.cost_unit,
        greatest_penalty=options.greatest_penalty * options.cost_unit,
        penalty_growth=options.penalty_growth,
        least_progress=options.least_progress,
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


def _per_costate(triple: tuple[float, float, float]) -> np.ndarray:
    return np.repeat(triple, (3, 3, 1))
