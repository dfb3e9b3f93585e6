"""Newton's method on the defects of the state alone, which leaves the costates their jumps.

It suits a spiral, where removing those jumps gains almost nothing and can take very long.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, ROW_WIDTH, STATES
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._solver.ddp.corrector import linearise
from pddp_toolkit._solver.ddp.corrector_options import EXACT_PENALTY, SHORTEST_LOCAL_STEP
from pddp_toolkit._solver.ddp.damping import SLOW_PROGRESS
from pddp_toolkit._solver.ddp.design_model import DIFFERENCE_STEP
from pddp_toolkit._solver.ddp.end_responses import solve_end_responses
from pddp_toolkit._solver.ddp.riccati_sweep import Damping
from pddp_toolkit._solver.ddp.shooting_nodes import (
    DEFECT,
    DEFECT_CHANGE,
    Linearisation,
    ShootingNodes,
)
from pddp_toolkit._solver.monitor import MOST_ROUNDS, Monitor
from pddp_toolkit._solver.parameters.trust_step import STEP_FACTOR
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

#: The largest relative change of the duration that a spiral's nodes follow in one step (empirical).
TRACKING_STRETCH = 6e-4
#: The defect to aim for, which lets a spiral verify in one piece (empirical).
JOINED_DEFECT = 2e-11
#: The defect that is accepted where grazes or jumps in the costates allow no less (empirical).
CLOSED_DEFECT = 5e-10
#: A defect below this that falls only slowly is the integrator's error at the shadows' edges.
NOISY_DEFECT = 2e-8
#: A miss is corrected after a graze only if this many stages follow it (empirical).
FEWEST_JOINING_STAGES = 4


class _Step(NamedTuple):
    #: The change of each node, as a row whose last entry is the change of its time.
    changes: np.ndarray
    #: The relative change of the duration.
    stretch: float


def join_stages(iterate: Iterate, step_name: str, monitor: Monitor, first: int = 0) -> Iterate:
    """Close the defects by moving the stages from `first` on, and the duration if that is needed.

    The duration moves only if a terminal condition is released. No linear model holds for a stage
    that grazes a shadow. If one spoils a step, the flight is propagated in one piece, and only the
    stages after the graze correct the miss that this leaves.
    """
    best, least, length = iterate, math.inf, 0.0
    expects_grazes = iterate.problem.formulation.expects_grazes
    goal = CLOSED_DEFECT if expects_grazes else JOINED_DEFECT
    for _ in range(2 * MOST_ROUNDS):
        linearised = linearise(iterate, step_name, monitor)
        defect = linearised[0].largest_defect if linearised else math.inf
        is_slow = defect > SLOW_PROGRESS * least
        is_noise = is_slow and min(least, defect) < NOISY_DEFECT
        may_graze = expects_grazes and is_slow and not is_noise
        after = _after_graze(linearised[0], first) if linearised and may_graze else None
        if after and (whole := _unbroken(best)):
            joined = join_stages(whole, step_name, monitor, after)
            return min(best, joined, key=lambda each: each.largest_defect)
        if linearised and defect < least and (is_noise or defect < goal):
            return linearised[0]
        if linearised and defect < least:
            best, least, length, step = linearised[0], defect, 1.0, _newton_step(*linearised, first)
        elif length > SHORTEST_LOCAL_STEP:
            length /= STEP_FACTOR
        else:
            break
        if is_noise or not (moved := _moved(best, step, length)):
            break
        iterate = moved
    return best


def _after_graze(spoilt: Iterate, first: int) -> int | None:
    """Return the node after the largest defect, except the first, which holds the timing error."""
    defects = np.abs(spoilt.defects[0][first + 1 : -FEWEST_JOINING_STAGES]).max(axis=1)
    return first + 2 + int(defects.argmax()) if len(defects) else None


def _unbroken(iterate: Iterate) -> Iterate | None:
    """Propagate in one piece under the feedback gains, and move the nodes onto that flight."""
    fractions, nodes = iterate.fractions, iterate.nodes.copy()
    flight = record_flight(
        iterate.problem, iterate.params, fractions, nodes, VERIFYING_TOLERANCE, iterate.gains
    )
    if not flight.complete:
        return None
    nodes[1:-1] = flight.at(fractions[1:-1]).points
    return iterate.changed(nodes=nodes)


def _newton_step(
    iterate: Iterate, shooting: ShootingNodes, linear: Linearisation, first: int
) -> _Step:
    released, count = iterate.problem.formulation.released_condition, len(iterate.nodes)
    damping = Damping(0.0, EXACT_PENALTY / iterate.problem.thrust, True)
    blank = shooting._replace(
        stages=np.zeros_like(shooting.stages[first:]),
        fractions=shooting.fractions[first:],
        is_junction=shooting.is_junction[first:],
    )
    linear = linear._replace(stages=linear.stages[first:], time_changes=linear.time_changes[first:])

    def response(defects: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the changes that close these defects, and the released condition's miss."""
        forcing = np.zeros((1, count - 1 - first, ROW_WIDTH))
        forcing[0, :, :STATES] = defects[first:]
        if released is not None:
            forcing[0, -1, released] = 0.0
        changes, slips = np.zeros((count, ROW_WIDTH)), np.zeros(count)
        solve_end_responses(
            blank, linear, damping, forcing, changes[None, first:], slips[None, first:]
        )
        left = defects[-1] + linear.stages[-2, DEFECT_CHANGE, :STATES]
        return np.column_stack([changes, slips]), left[released or 0]

    changes, miss = response(shooting.stages[:-1, DEFECT, :STATES])
    if released is None:
        return _Step(changes, 0.0)
    # The fraction of the extra time that has passed by each node.
    delays = np.interp(iterate.fractions, (iterate.fractions[first], 1), (0, 1))
    rates, slope = response(_defects_per_stretch(iterate, np.diff(delays)))
    rates[:, -1] += delays - iterate.fractions
    stretch = float(np.clip(-miss / slope, -TRACKING_STRETCH, TRACKING_STRETCH))
    return _Step(changes + stretch * rates, stretch)


def _defects_per_stretch(iterate: Iterate, weights: np.ndarray) -> np.ndarray:
    """Differentiate the defects in the duration, of which each stage gets the given fraction.

    The effect of each stage's later start is far smaller, and is neglected.
    """
    problem, params, ends = iterate.problem, iterate.params.copy(), iterate.stage_ends
    flows = [problem.rates(params, *end) for end in zip(iterate.fractions[1:], ends, strict=True)]
    defects = np.array(flows)[:, :STATES] * weights[:, None]
    miss, end = problem.terminal(params, ends[-1])[0], ends[-1].copy()
    longer = problem.lasting((1 + DIFFERENCE_STEP) * problem.boundary.duration_days)
    end[:STATES], params[DURATION] = (
        end[:STATES] + DIFFERENCE_STEP * defects[-1],
        longer.boundary.duration,
    )
    defects[-1] = 0.0
    defects[-1, : len(miss)] = (longer.terminal(params, end)[0] - miss) / DIFFERENCE_STEP
    return defects


def _moved(iterate: Iterate, step: _Step, length: float) -> Iterate | None:
    params, changes, stretch = iterate.params.copy(), length * step.changes, length * step.stretch
    if stretch:
        problem = iterate.problem.lasting((1 + stretch) * iterate.problem.boundary.duration_days)
        iterate, params[DURATION] = replace(iterate, problem=problem), problem.boundary.duration
        changes[:, -1] /= 1 + stretch
    return iterate.moved(params, changes)
