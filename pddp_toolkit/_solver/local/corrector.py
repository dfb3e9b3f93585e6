"""Running the first-order sweep on an iterate."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import PENALTY_WEIGHTS, PENALTY_WIDTHS, SMOOTHING, STATES, THRUST
from pddp_toolkit._solver.first_order.forward_sweep import FINEST_COLLOCATION
from pddp_toolkit._solver.first_order.line_search import NewtonOptions
from pddp_toolkit._solver.first_order.newton import CONVERGED, FIRM_PENALTY, UNFINISHED, descend
from pddp_toolkit._solver.first_order.riccati_sweep import Damping
from pddp_toolkit._solver.first_order.shooting_nodes import (
    DELAY,
    END,
    GAINS,
    NODE,
    STEP,
    ShootingNodes,
    borrow_linearisation,
    new_chain,
)
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate, IterationLog

_MOST_STEPS_PER_STAGE = 3000
# On the way to a solution, a residual this small is near enough for the next prediction.
_ROUGH_GOAL = 1e-2
_ROUGH_TOLERANCE, _QUICK_TOLERANCE, _FINE_TOLERANCE = 1e-4, 1e-9, 1e-12
# Tangents need stiff springs. Gains that steer a flight do better with soft ones.
_STIFF_PENALTY, _SOFT_PENALTY = 1e5, 10.0
# Stiffer springs would ask a saturated throttle for more than a linear model foresees.
_NEWTON_PENALTY = 1e4
_ROUGH_TRUST, _QUICK_TRUST = 5.0, 100.0
_ITERATIONS_PER_GRID = 10
# Where the going is hard, steps gain so little that errors must be this much smaller to show it.
_HARD_TOLERANCE_SHARE = 1e-2
# A step that leaves more than this share of the residual is only creeping.
_CREEP = 0.5


class Correction(NamedTuple):
    iterate: Iterate
    outcome: int
    iterations: int
    residual: float
    damping: Damping
    #: On convergence, the rate of each node along the given direction of the parameters.
    tangent: np.ndarray

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED

    @property
    def is_unfinished(self) -> bool:
        return self.outcome == UNFINISHED


def correct(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    direction: np.ndarray | None = None,
    *,
    is_easy: bool = False,
) -> Correction:
    """Newton's method from close by; it gives up as soon as it struggles.

    If it `is_easy`, a short last step is taken on trust and not flown.
    """
    trust = _ROUGH_TRUST if is_easy else 0.0
    effort = _rough_effort(iterate, 8, shortest_length=0.2, feedback=False, trust=trust)
    return _run(iterate, step_name, monitor, effort, Damping(0.0, _NEWTON_PENALTY, 1.0), direction)


def descend_from_afar(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    most_iterations: int,
    *,
    has_costates: bool = True,
    direction: np.ndarray | None = None,
    most_delta_v: float = np.inf,
) -> Correction:
    """A patient descent, in which the gaps are first held only softly.

    It gives up if, after a fair try, the virtual control still gives more than `most_delta_v`.
    """
    damping = Damping(0.0, FIRM_PENALTY, 1.0) if has_costates else Damping(0.0, _SOFT_PENALTY, 0.0)
    effort = _rough_effort(
        iterate, _ITERATIONS_PER_GRID, shortest_length=1e-4, feedback=True, trust=0.0
    )
    used = 0
    while True:
        result = _run(iterate, step_name, monitor, effort, damping, direction)
        used += result.iterations
        is_losing = used > _ITERATIONS_PER_GRID and result.iterate.virtual_delta_v > most_delta_v
        if result.outcome != UNFINISHED or used >= most_iterations or is_losing:
            return result
        iterate, damping = result.iterate.refined(), result.damping


def correct_quickly(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """As exact as `correct_exactly` on most iterates, where errors are far below the tolerance."""
    effort = _fine_effort(iterate, _exact_goal(iterate), 5)
    effort = effort._replace(tolerance=_QUICK_TOLERANCE, trust=_QUICK_TRUST)
    return _run(iterate, step_name, monitor, effort, Damping(0.0, _NEWTON_PENALTY, 1.0))


def correct_exactly(iterate: Iterate, step_name: str, monitor: Monitor) -> Correction:
    """Newton's method to the limit of the integrator."""
    goal = _exact_goal(iterate)
    effort = _fine_effort(iterate, goal, 5)
    result = _run(iterate, step_name, monitor, effort, Damping(0.0, 1e7, 1.0))
    residuals = result.iterate.history[-1].log[:, 0]
    # In a flat valley or on a saddle the steps stay shifted, and more of them gain only grams.
    is_creeping = result.damping.shift > 0 and any(residuals[-1:] > _CREEP * residuals[-2:-1])
    if result.outcome != UNFINISHED or is_creeping:
        return result
    return _run(result.iterate, step_name, monitor, _fine_effort(iterate, goal, 10), result.damping)


def correct_once(iterate: Iterate, step_name: str, monitor: Monitor) -> Iterate:
    """A single accurate Newton step."""
    effort = _fine_effort(iterate, 0.0, 1)._replace(
        shortest_length=0.2, gain_penalty=_STIFF_PENALTY
    )
    return _run(iterate, step_name, monitor, effort, Damping(0.0, 1e3, 1.0)).iterate


def close_defects(iterate: Iterate, step_name: str, monitor: Monitor) -> Iterate:
    """Make an iterate unbroken while moving it as little as possible; its costates may still jump."""
    return _run(
        iterate, step_name, monitor, _fine_effort(iterate, 0.0, 4), Damping(1e3, 1e8, 1.0)
    ).iterate


def _exact_goal(iterate: Iterate) -> float:
    return 1e-10 * max(1, 1 / iterate.problem.thrust)


def _rough_effort(
    iterate: Iterate, most_iterations: int, shortest_length: float, feedback: bool, trust: float
) -> NewtonOptions:
    # Integration errors must be small beside what the thrust does, and beside each path penalty.
    barriers = zip(
        iterate.params[PENALTY_WEIGHTS].tolist(),
        iterate.params[PENALTY_WIDTHS].tolist(),
        strict=True,
    )
    narrowest = min((width for weight, width in barriers if weight), default=1.0)
    tolerance = min(_ROUGH_TOLERANCE * min(iterate.problem.thrust, 0.1), 1e-3 * narrowest)
    if iterate.params[THRUST] and not trust:
        tolerance *= _HARD_TOLERANCE_SHARE
    return NewtonOptions(
        goal=_ROUGH_GOAL,
        tolerance=max(FINEST_COLLOCATION, tolerance),
        most_iterations=most_iterations,
        shortest_length=shortest_length,
        cost_unit=1 / iterate.problem.thrust,
        feedback=feedback,
        gain_penalty=_STIFF_PENALTY,
        trust=trust,
        is_steering=False,
    )


def _fine_effort(iterate: Iterate, goal: float, most_iterations: int) -> NewtonOptions:
    return NewtonOptions(
        goal=goal,
        tolerance=_FINE_TOLERANCE,
        most_iterations=most_iterations,
        shortest_length=1e-3,
        cost_unit=1 / iterate.problem.thrust,
        feedback=False,
        gain_penalty=FIRM_PENALTY,
        trust=0.0,
        is_steering=True,
    )


def _run(
    iterate: Iterate,
    step_name: str,
    monitor: Monitor,
    effort: NewtonOptions,
    damping: Damping,
    direction: np.ndarray | None = None,
) -> Correction:
    propagator = iterate.problem.propagator(
        iterate.params, _MOST_STEPS_PER_STAGE * max(1, 60 // len(iterate.nodes))
    )
    if direction is not None:
        propagator.direction[:] = direction
    chain = new_chain(iterate.fractions, iterate.nodes)
    trial = ShootingNodes(chain.stages.copy(), chain.terminal.copy())
    linear, log = borrow_linearisation(len(iterate.nodes)), np.empty((effort.most_iterations, 2))
    outcome, iterations, steps, residual, damping = descend(
        propagator, chain, trial, linear, effort, damping, log
    )
    moved = Iterate(
        iterate.problem,
        iterate.params,
        chain.stages[:, NODE, DELAY].copy(),
        chain.stages[:, NODE],
        (*iterate.history, IterationLog(step_name, iterate.params[SMOOTHING], log[:steps])),
        chain.stages[:-1, END],
        linear.stages[:-1, GAINS : GAINS + STATES, :STATES].copy(),
    )
    if outcome == CONVERGED:
        monitor.keep(moved)
    tangent = linear.stages[:, STEP].copy()
    monitor.tick(iterations)
    return Correction(moved, outcome, iterations, residual, damping, tangent)
