"""The paper's iteration: backward sweep, multiplier step, convergence test and forward sweep."""

import math

import numpy as np

from pddp_toolkit._flow.integrate import TRACE_FULL, Pilot
from pddp_toolkit._flow.jit import entry
from pddp_toolkit._model.layout import MASS, SMOOTHING
from pddp_toolkit._sweeps.expansion import ONE, Expansion, Objective, Rollout
from pddp_toolkit._sweeps.rollout import adopt, appraise, roll_out
from pddp_toolkit._sweeps.rules import Rules, retreat, reward
from pddp_toolkit._sweeps.second_order import (
    expand_arrival,
    expand_stage,
    minimise_stage,
    step_multipliers,
)

RUNNING, CONVERGED, STALLED, CRASHED, NEEDS_LONGER_TRACE = range(5)

# Changes in the cost below so many integration tolerances are noise, and χ cannot judge them.
_NOISE = 10.0


@entry
def iterate(
    pilot: Pilot,
    tracer: Pilot,
    objective: Objective,
    rules: Rules,
    rollout: Rollout,
    trial: Rollout,
    expansion: Expansion,
    standing: np.ndarray,
    log: np.ndarray,
) -> int:
    """Run at most one iteration for each entry of `log`; a later call carries on from there.

    `tracer` shares the pilot's shaping and has a trace. `standing` holds one STANDING.
    """
    now, last, tolerance = standing[0], len(rollout.ends) - 1, rules.integration_tolerance
    for line in range(len(log)):
        if math.isnan(now.cost):
            pilot.shaping[SMOOTHING] = now.smoothing
            if not roll_out(pilot, rollout, expansion, trial, 0.0, tolerance):
                return CRASHED
            adopt(rollout, trial)
            now.cost, now.miss, now.violation = appraise(pilot, objective, rollout, expansion)
            now.mass = rollout.ends[last, MASS]

        expand_arrival(pilot, objective, rollout, expansion, now.penalty)
        all_convex, greatest_shift, longest = True, 0.0, 0.0
        for k in range(last, -1, -1):
            flown = expand_stage(
                tracer, objective, rollout, expansion, k, rules.sensitivity_tolerance
            )
            if flown < 0.0:
                return NEEDS_LONGER_TRACE if flown == TRACE_FULL else CRASHED
            shift, length, is_convex = minimise_stage(
                rollout, expansion, k, rules.scaling, now.radius, now.least_shift
            )
            if math.isnan(shift):
                return STALLED
            all_convex &= is_convex
            greatest_shift, longest = max(greatest_shift, shift), max(longest, length)
        fall = 0.5 * expansion.cost_to_go[ONE, ONE]
        reach = rules.multiplier_unit * now.radius
        rise, is_concave = step_multipliers(expansion, objective.conditions, reach)
        now.iterations, now.expected, now.actual = now.iterations + 1, fall + rise, math.nan

        outcome, is_sharp = RUNNING, now.smoothing <= rules.final_smoothing * (1.0 + 1e-9)
        is_settled = (
            abs(fall) + abs(rise) <= rules.optimality_tolerance
            and now.miss <= rules.feasibility_tolerance
            and now.violation <= rules.path_tolerance
        )
        if is_settled and not is_sharp:
            log[line] = now
            now.smoothing = max(rules.smoothing_factor * now.smoothing, rules.final_smoothing)
            now.penalty, now.cost = rules.first_penalty, math.nan
            continue
        if is_settled and all_convex and is_concave:
            outcome = CONVERGED
        else:
            cost = miss = violation = math.inf
            if roll_out(pilot, rollout, expansion, trial, 1.0, tolerance):
                cost, miss, violation = appraise(pilot, objective, trial, expansion)
            now.actual = cost - now.cost + now.penalty * (miss * miss - now.miss * now.miss)
            disagreement = abs(now.actual - now.expected) / (abs(now.expected) + _NOISE * tolerance)
            if disagreement <= rules.fair_agreement:
                reward(rules, now, disagreement, longest, miss)
                adopt(rollout, trial)
                now.cost, now.miss, now.violation = cost, miss, violation
                now.mass = rollout.ends[last, MASS]
            elif now.radius > rules.least_radius:
                retreat(rules, now, longest, greatest_shift)
            else:
                outcome = STALLED
        log[line] = now
        if outcome != RUNNING:
            return outcome
    return RUNNING
