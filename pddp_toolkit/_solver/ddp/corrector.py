"""The corrector: Newton's method on an iterate, and the descents that are built on it."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    COST,
    MASS,
    SMOOTHING,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._problem.mass.budget import OFFSET, RATIO
from pddp_toolkit._solver.ddp.corrector_options import (
    COLLOCATION_PENALTY,
    DESCENT,
    EXACT,
    NEARBY,
    TIGHTENING,
    CorrectorOptions,
    newton_options,
)
from pddp_toolkit._solver.ddp.damping import LEAST_PENALTY, SLOW_PROGRESS, SMALL_RESIDUAL
from pddp_toolkit._solver.ddp.design_model import DesignModel, design_model
from pddp_toolkit._solver.ddp.newton import run_newton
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

#: One iteration on one stage is a unit of work. With the engine on, it takes about this many.
ENGINE_WORK = 3
#: The Python about a correction counts as this much work, and a design model as the second number
#: for each variable. Both are measured.
CALL_OVERHEAD, MODEL_OVERHEAD = 25, 18
#: A descent from a guess has levelled off once the iterations on one mesh change its Δv by less
#: than this fraction (empirical).
LEVEL_CHANGE = 0.015
#: A descent has diverged once its costates have grown by this factor (empirical).
DIVERGED_COSTATES = 10.0
#: A safety cap on the integrator's steps in one stage, which is enough for hundreds of revolutions.
STEPS_PER_STAGE = 15_000


class Direction(NamedTuple):
    """The direction of a tangent: rates of the homotopy parameters, or of the design θ."""

    params: np.ndarray | None = None
    design: np.ndarray | None = None


_NO_DIRECTION = Direction()


class Correction(NamedTuple):
    iterate: Iterate
    outcome: int
    iterations: int
    residual: float
    damping: Damping
    #: The derivative of a converged solution along the given direction. Each node has a row, whose
    #: last entry is the derivative of its time.
    tangent: np.ndarray
    #: The model of the cost in θ, if the direction was one in θ and the residual is small.
    model: DesignModel | None = None

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED

    @property
    def is_unfinished(self) -> bool:
        return self.outcome == UNFINISHED

    @property
    def is_low(self) -> bool:
        """Whether it converged, or stopped in a flat valley where the rest gains only grams."""
        return self.converged or (self.is_unfinished and self.residual < SMALL_RESIDUAL)


def correct(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    options: CorrectorOptions = NEARBY,
    direction: Direction = _NO_DIRECTION,
    damping: Damping | None = None,
) -> Correction:
    """Run Newton's method on a fixed mesh. Pass the last result's `damping` to resume it."""
    result = _newton(iterate, step_name, monitor, options, direction, damping)[0]
    if not (options.may_extend and result.is_unfinished):
        return result
    # In a flat valley or on a saddle the steps stay regularised, and more of them gain only grams.
    residuals = result.iterate.history[-1].rows[:, 0]
    if any(residuals[-1:] > SLOW_PROGRESS * residuals[-2:-1]) and result.damping.regularisation > 0:
        return result
    options = options._replace(most_iterations=2 * options.most_iterations)
    return _newton(result.iterate, step_name, monitor, options, direction, result.damping)[0]


def descend_from_afar(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    most_iterations: int,
    *,
    direction: Direction = _NO_DIRECTION,
) -> Correction:
    """Descend to an extremal from a distant start, and refine the mesh on the way."""
    damping, used, largest = None, 0, DIVERGED_COSTATES * iterate.costate_size
    while True:
        result = correct(iterate, step_name, monitor, DESCENT, direction, damping)
        used += result.iterations
        # Without the virtual control, costates grow without bound where the engine falls short.
        is_diverging = result.iterate.costate_size > largest and not iterate.params[VIRTUAL_GAIN]
        if not result.is_unfinished or used >= most_iterations or is_diverging:
            return result
        iterate, damping = result.iterate.refined(), result.damping


def descend_from_states(
    iterate: Iterate, monitor: Monitor, most_iterations: int, most_delta_v: float, fair_try: int
) -> Iterate | None:
    """Descend from nodes without costates to a minimum of energy, or to the floor of its valley.

    The descent is abandoned if its Δv still exceeds `most_delta_v` after `fair_try` iterations.
    """
    options = DESCENT._replace(resolves_surfaces=False)
    damping, used, before = Damping(0.0, LEAST_PENALTY, False), 0, math.inf
    while True:
        result = correct(iterate, "energy", monitor, options, damping=damping)
        if not result.is_unfinished:
            return result.iterate if result.converged else None
        used, delta_v = used + result.iterations, result.iterate.virtual_delta_v
        damping = result.damping
        is_level = damping.has_multipliers and abs(delta_v - before) < LEVEL_CHANGE * delta_v
        if is_level and result.is_low:
            return result.iterate
        # A μ above 1 outweighs the curvature of the cost, so the steps have become tiny.
        is_stuck = is_level and damping.regularisation > 1
        if is_stuck or used >= most_iterations or (used >= fair_try and delta_v > most_delta_v):
            return None
        iterate, before = result.iterate.refined(), delta_v
        if damping.has_multipliers:
            # The last steps gain less than the first flights' errors, and would stall on them.
            options = options._replace(energy_tolerance_factor=TIGHTENING)


def linearise(
    iterate: Iterate, step_name: str, monitor: Monitor
) -> tuple[Iterate, ShootingNodes, Linearisation] | None:
    """Propagate an iterate accurately, and return it with its linear model; None if it crashes.

    The linear model is valid only until the calling thread's next correction.
    """
    options = EXACT._replace(most_iterations=0)
    result, shooting, linear = _newton(iterate, step_name, monitor, options, _NO_DIRECTION, None)
    return None if result.outcome == CRASHED else (result.iterate, shooting, linear)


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
    if (boundary := iterate.problem.boundary).space.budget.has_burns:
        burns = np.tile([1.0, propellant_price(iterate.params)], (len(fractions), 1))
        burns[iterate.phase_stages[1], 0] = boundary.places[-1 - len(places) :, RATIO]
        shooting.stages[places, JUMP, MASS] = boundary.places[1 : 1 + len(places), OFFSET]
        shooting = shooting._replace(burns=burns)
    return shooting


def _ends_before_burns(shooting: ShootingNodes) -> np.ndarray:
    """Return each stage's end as a propagation gives it, without an impulsive burn."""
    if not len(shooting.burns):
        return shooting.stages[:-1, END]
    ends, (ratios, prices) = shooting.stages[:-1, END].copy(), shooting.burns[:-1].T
    ends[:, MASS] /= ratios
    ends[:, STATES + MASS] = ratios * ends[:, STATES + MASS] + prices * (1 - ratios)
    ends[:, COST] -= prices * (1 - ratios) * ends[:, MASS]
    return ends


def _newton(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    wanted: CorrectorOptions,
    direction: Direction,
    damping: Damping | None,
) -> tuple[Correction, ShootingNodes, Linearisation]:
    """Return the correction, the nodes, and a linear model that the thread's next call reuses."""
    count, options = len(iterate.nodes), newton_options(wanted, iterate)
    damping = damping or Damping(wanted.regularisation, wanted.penalty, True)
    if options.has_rough_phi:
        damping = damping._replace(penalty=min(damping.penalty, COLLOCATION_PENALTY))
    propagator = iterate.problem.propagator(iterate.params, STEPS_PER_STAGE)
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
        _ends_before_burns(shooting),
        linear.stages[:-1, GAINS : GAINS + STATES, :STATES].copy(),
    )
    if outcome == CONVERGED and iterate.problem.formulation.is_the_transfer:
        monitor.keep(moved)
    tangent = np.concatenate([linear.stages[:, NODE_CHANGE], linear.time_changes[:, None]], axis=1)
    stage_work = ENGINE_WORK if iterate.params[THRUST] else 1
    work, radians = iterations * (count - 1) * stage_work, iterate.problem.formulation.stage_radians
    monitor.tick(iterations, work=work, overhead=CALL_OVERHEAD + round(work * (radians - 1)))
    # A correction that has failed is of no use to a step in θ, and its model costs as much again.
    is_of_use = outcome == CONVERGED or residual < SMALL_RESIDUAL or not wanted.most_iterations
    if direction.design is None or outcome == CRASHED or count < 3 or not is_of_use:
        return Correction(moved, outcome, iterations, residual, damping, tangent), shooting, linear
    unit = options.cost_unit
    stiff = Damping(damping.regularisation * unit, options.gain_penalty * unit, True)
    overhead = MODEL_OVERHEAD * (ENGINE_WORK + len(direction.design))
    monitor.tick(work=count * ENGINE_WORK, overhead=overhead)
    model = design_model(moved, shooting, linear, stiff)
    tangent = model.tangent_along(direction.design / model.units)
    return (
        Correction(moved, outcome, iterations, residual, damping, tangent, model),
        shooting,
        linear,
    )
