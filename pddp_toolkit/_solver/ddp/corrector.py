"""Newton's method on an iterate, from rough to exact."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    SMOOTHING,
    STATES,
    THRUST,
)
from pddp_toolkit._solver.ddp.damping import FIRM_PENALTY, LEAST_PENALTY
from pddp_toolkit._solver.ddp.design_model import DesignModel, design_model
from pddp_toolkit._solver.ddp.forward_sweep import FINEST_COLLOCATION, QUICK_TOLERANCE
from pddp_toolkit._solver.ddp.line_search import NewtonOptions
from pddp_toolkit._solver.ddp.newton import run_newton
from pddp_toolkit._solver.ddp.newton_options import (
    EXACT_GOAL,
    SHORTEST_LOCAL_STEP,
    TANGENT_PENALTY,
    descent_options,
    design_options,
    fine_options,
    rough_options,
)
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import (
    END,
    GAINS,
    JUMP,
    NODE,
    NODE_CHANGE,
    Linearisation,
    ShootingNodes,
    borrow_linearisation,
    new_shooting_nodes,
)
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.outcomes import CONVERGED, CRASHED, UNFINISHED
from pddp_toolkit._solver.results.iterate import Iterate, IterationLog

#: A model of the cost takes as long as this many units of work.
MODEL_WORK = 60
#: A corrector that stops below this residual lies in a flat valley.
HOMOTOPY_VALLEY_RESIDUAL = 0.05
#: Close to a solution. More would ask a saturated throttle for what no linear model foresees.
LOCAL_PENALTY = 1e4
#: For a tangent; for exact polishing; for a single step; and for closing defects alone.
EXACT_PENALTY = 1e7
SINGLE_STEP_PENALTY = 1e3
CLOSING_PENALTY = 1e8
#: The most that the Φ of collocation bears, which serves a spiral throughout.
SPIRAL_PENALTY = 1e5
#: The μ that holds the nodes in place while defects alone are closed.
CLOSING_REGULARISATION = 1e3
#: Jumps in the costates pull on the nodes and keep small defects open. If those are below the
#: first figure, μ and σ are raised by the second for another try.
STIFF_CLOSING_DEFECT = 1e-7
CLOSING_STIFFENING = 100.0
#: A final step goes unchecked if it need divide the residual by at most this much: on the way
#: to a solution, and in quick polishing.
QUICK_UNCHECKED_CONTRACTION = 100.0
#: On the way to a solution, this residual is near enough for the next prediction.
PATIENT_GOAL = 1e-3
DESCENT_GOAL = 1e-8
#: And this much once a descent from a guess has multipliers.
LATE_TOLERANCE_SHARE = 0.1
#: A descent from a guess is over once so many change its Δv by less than this share, if it lies
#: in a valley, or if μ is above this.
LEVEL_CHANGE = 0.015
STUCK_REGULARISATION = 1.0
PATIENT_ITERATIONS = 3
DESCENT_POLISHES = 40
#: A miss is mended after a graze only if so many stages follow it.
CLOSING_ITERATIONS = 4
#: A regularised step that leaves more than this share of the residual is only creeping.
CREEP = 0.5
#: A stage may take this many steps of the integrator, and more on a mesh of fewer nodes.
STEPS_PER_STAGE = 3000
COARSE_MESH_NODES = 60
#: One stage of one iteration is a unit of work; with the engine's switches, it is this many.
ENGINE_WORK = 3


class Direction(NamedTuple):
    """The rates along which to find a tangent: of the homotopy parameters, or else of θ."""

    params: np.ndarray | None = None
    design: np.ndarray | None = None


_NO_DIRECTION = Direction()


class Correction(NamedTuple):
    iterate: Iterate
    outcome: int
    iterations: int
    residual: float
    damping: Damping
    #: On convergence, a row for each node: its rates along the given direction, and last the rate
    #: of its time.
    tangent: np.ndarray
    #: Unless it has crashed, if the design variables were asked about.
    model: DesignModel | None = None

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED

    @property
    def is_unfinished(self) -> bool:
        return self.outcome == UNFINISHED

    @property
    def is_low(self) -> bool:
        """Along a flat valley, the rest of the way down gains only grams, and can wait."""
        return self.converged or (self.is_unfinished and self.residual < HOMOTOPY_VALLEY_RESIDUAL)


def correct(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    direction: Direction = _NO_DIRECTION,
    *,
    is_easy: bool = False,
) -> Correction:
    """Newton's method from close by; it gives up as soon as it struggles.

    If it `is_easy`, a short final step goes unchecked.
    """
    options = rough_options(iterate, is_easy)
    return _run(iterate, step_name, monitor, options, _undamped(LOCAL_PENALTY), direction)


def correct_for_design(
    iterate: Iterate, step_name: str, monitor: Monitor, options: NewtonOptions | None = None
) -> Correction:
    """Near enough for the reduced gradient, and with the model of the cost."""
    direction = Direction(design=np.zeros(len(iterate.problem.boundary.design)))
    options = options or design_options(iterate)
    return _run(iterate, step_name, monitor, options, _undamped(LOCAL_PENALTY), direction)


def descend_from_afar(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    most_iterations: int,
    *,
    direction: Direction = _NO_DIRECTION,
) -> Correction:
    """A patient descent, in which the defect penalty starts low."""
    options, damping, used = descent_options(iterate), _undamped(FIRM_PENALTY), 0
    while True:
        result = _run(iterate, step_name, monitor, options, damping, direction)
        used += result.iterations
        if not result.is_unfinished or used >= most_iterations:
            return result
        iterate, damping = result.iterate.refined(), result.damping


def descend_from_states(
    iterate: Iterate, monitor: Monitor, most_iterations: int, most_delta_v: float, fair_try: int
) -> Iterate | None:
    """The same from nodes without costates, to the minimum of energy or the floor of its valley.

    It gives up if, after `fair_try` iterations, the virtual control gives more than `most_delta_v`.
    """
    options = descent_options(iterate, is_screening=True)
    # The last steps gain less than the first flights' errors, and would stall on them.
    tolerance = max(LATE_TOLERANCE_SHARE * options.tolerance, FINEST_COLLOCATION)
    damping, used, before = Damping(0.0, LEAST_PENALTY, False), 0, math.inf
    while True:
        result = _run(iterate, "energy", monitor, options, damping)
        if not result.is_unfinished:
            return result.iterate if result.converged else None
        used, delta_v = used + result.iterations, result.iterate.virtual_delta_v
        damping = result.damping
        is_level = damping.has_multipliers and abs(delta_v - before) < LEVEL_CHANGE * delta_v
        if is_level and result.is_low:
            return result.iterate
        is_stuck = is_level and damping.regularisation > STUCK_REGULARISATION
        if is_stuck or used >= most_iterations or (used >= fair_try and delta_v > most_delta_v):
            return None
        iterate, before = result.iterate.refined(), delta_v
        options = options._replace(tolerance=tolerance) if damping.has_multipliers else options


def correct_quickly(
    iterate: Iterate, step_name: str, monitor: Monitor, tolerance: float = QUICK_TOLERANCE
) -> Correction:
    """As exact as `correct_exactly` on most flights, where errors are far below the tolerance."""
    options = fine_options(iterate)._replace(
        tolerance=tolerance, unchecked_contraction=QUICK_UNCHECKED_CONTRACTION
    )
    return _run(iterate, step_name, monitor, options, _undamped(LOCAL_PENALTY))


def correct_exactly(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """Newton's method to the limit of the integrator."""
    options = fine_options(iterate)
    result = _run(iterate, step_name, monitor, options, _undamped(EXACT_PENALTY))
    residuals = result.iterate.history[-1].rows[:, 0]
    # In a flat valley or on a saddle the steps stay regularised, and more of them gain only grams.
    is_slow = any(residuals[-1:] > CREEP * residuals[-2:-1])
    if not result.is_unfinished or (is_slow and result.damping.regularisation > 0):
        return result
    options = options._replace(most_iterations=2 * options.most_iterations)
    return _run(result.iterate, step_name, monitor, options, result.damping)


def descend_exactly(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """For a phase that can hardly steer, in which the last digits take long steps in λ."""
    options = fine_options(iterate)._replace(
        goal=DESCENT_GOAL,
        tolerance=FINEST_COLLOCATION,
        most_iterations=DESCENT_POLISHES,
        feedback=True,
    )
    return _run(iterate, step_name, monitor, options, _undamped(LOCAL_PENALTY))


def correct_patiently(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """For a spiral that grazes a shadow, which Newton's method leaves by only a width a step."""
    options = fine_options(iterate)._replace(
        goal=PATIENT_GOAL,
        tolerance=QUICK_TOLERANCE,
        most_iterations=PATIENT_ITERATIONS,
    )
    return _run(iterate, step_name, monitor, options, _undamped(SINGLE_STEP_PENALTY))


def correct_once(iterate: Iterate, step_name: str, monitor: Monitor) -> Iterate:
    """A single accurate Newton step."""
    options = fine_options(iterate)._replace(
        goal=0.0,
        most_iterations=1,
        shortest_length=SHORTEST_LOCAL_STEP,
        gain_penalty=TANGENT_PENALTY,
    )
    return _run(iterate, step_name, monitor, options, _undamped(SINGLE_STEP_PENALTY)).iterate


def close_defects(iterate: Iterate, step_name: str, monitor: Monitor) -> Iterate:
    """Join the stages while moving the nodes as little as possible; the costates may still jump."""
    options = fine_options(iterate)._replace(goal=0.0, most_iterations=CLOSING_ITERATIONS)

    def close(start: Iterate, stiffness: float) -> Iterate:
        regularisation, penalty = CLOSING_REGULARISATION, CLOSING_PENALTY
        damping = Damping(stiffness * regularisation, stiffness * penalty, True)
        return _run(start, step_name, monitor, options, damping).iterate

    closed = close(iterate, 1.0)
    if not EXACT_GOAL < closed.largest_defect < STIFF_CLOSING_DEFECT:
        return closed
    stiffer = close(closed, CLOSING_STIFFENING)
    return stiffer if stiffer.largest_defect < closed.largest_defect else closed


def linearise_exactly(
    iterate: Iterate, step_name: str, monitor: Monitor
) -> tuple[Iterate, ShootingNodes, Linearisation] | None:
    """Fly it where it stands. The thread's next correction takes the linear model back."""
    options = fine_options(iterate)._replace(most_iterations=0)
    result, shooting, linear = _newton(iterate, step_name, monitor, options, _undamped(1.0))
    return None if result.outcome == CRASHED else (result.iterate, shooting, linear)


def _undamped(penalty: float) -> Damping:
    return Damping(0.0, penalty, True)


def _run(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    options: NewtonOptions,
    damping: Damping,
    direction: Direction = _NO_DIRECTION,
) -> Correction:
    return _newton(iterate, step_name, monitor, options, damping, direction)[0]


def _shooting_nodes(iterate: Iterate) -> ShootingNodes:
    junctions, fractions = iterate.problem.boundary.junctions, iterate.fractions
    shooting = new_shooting_nodes(fractions, iterate.nodes)
    if len(places := junctions.nodes_in(fractions)):
        junctions.pin(fractions, shooting.stages[:, NODE])
        shooting.stages[:, JUMP] = junctions.jumps(fractions, shooting.stages[:, NODE])
        shooting.is_junction[places] = True
        shooting.stays[places] = junctions.departures - junctions.arrivals
    if soft := iterate.problem.formulation.soft_ends:
        rows = np.zeros((len(fractions), 2, COORDINATES))
        rows[iterate.phase_stages[1]] = np.stack([soft.compliances, soft.prices], axis=1)
        shooting = shooting._replace(soft_ends=rows)
    return shooting


def _newton(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    options: NewtonOptions,
    damping: Damping,
    direction: Direction = _NO_DIRECTION,
) -> tuple[Correction, ShootingNodes, Linearisation]:
    """Also the nodes and their linear model, which the thread's next call takes back."""
    count = len(iterate.nodes)
    if options.has_rough_phi:
        damping = damping._replace(penalty=min(damping.penalty, SPIRAL_PENALTY))
    most_steps = STEPS_PER_STAGE * max(1, COARSE_MESH_NODES // count)
    propagator = iterate.problem.propagator(iterate.params, most_steps)
    if direction.params is not None:
        propagator.direction[:] = direction.params
    shooting = _shooting_nodes(iterate)
    stages, fractions, terminal, *fixed = shooting
    trial = ShootingNodes(stages.copy(), fractions.copy(), terminal.copy(), *fixed)
    linear, log = borrow_linearisation(count), np.empty((options.most_iterations, 2))
    outcome, iterations, steps, residual, damping = run_newton(
        propagator, shooting, trial, linear, options, damping, log
    )
    moved = Iterate(
        iterate.problem,
        iterate.params,
        shooting.fractions,
        shooting.stages[:, NODE],
        (*iterate.history, IterationLog(step_name, iterate.params[SMOOTHING], log[:steps])),
        shooting.stages[:-1, END],
        linear.stages[:-1, GAINS : GAINS + STATES, :STATES].copy(),
    )
    if outcome == CONVERGED and iterate.problem.formulation.is_the_transfer:
        monitor.keep(moved)
    tangent = np.concatenate([linear.stages[:, NODE_CHANGE], linear.time_changes[:, None]], axis=1)
    stage_work = ENGINE_WORK if iterate.params[THRUST] else 1
    monitor.tick(iterations, work=iterations * (count - 1) * stage_work)
    if direction.design is None or outcome == CRASHED or count < 3:
        return Correction(moved, outcome, iterations, residual, damping, tangent), shooting, linear
    unit = options.cost_unit
    stiff = Damping(damping.regularisation * unit, options.gain_penalty * unit, True)
    monitor.tick(work=MODEL_WORK)
    model = design_model(moved, shooting, linear, stiff)
    tangent = np.tensordot(direction.design / model.units, model.tangents, 1)
    return (
        Correction(moved, outcome, iterations, residual, damping, tangent, model),
        shooting,
        linear,
    )
