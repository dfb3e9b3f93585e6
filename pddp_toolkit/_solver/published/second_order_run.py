"""The driver of the second-order iteration, and its configuration for the matched cost."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, COST, ROW_WIDTH, SMOOTHING, STATES
from pddp_toolkit._flight.analysis.regulator import flight_through, regulator
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.integrators.propagator import new_trace
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import record_open_loop
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.outcomes import CONVERGED, NEEDS_LONGER_TRACE, STALLED, UNFINISHED
from pddp_toolkit._solver.published.expansion import Objective, new_expansion, new_rollout
from pddp_toolkit._solver.published.iteration import run_iterations
from pddp_toolkit._solver.published.trust_region import (
    FAR,
    ITERATION_STATE,
    STRAYED,
    TOLERANCE_MARGIN,
    TrustRegionOptions,
)
from pddp_toolkit._solver.results.iterate import Iterate, IterationLog

# The constants here are empirical, and docs/published.md gives the reason for each safeguard.

# The most integration steps in one stage, beyond which a trial counts as failed.
_MOST_STEPS = 10_000
# The number of stages that are propagated between two checks of the clock and of progress.
_BATCH = 200
# A run has stalled unless each spell of its patience cuts the least miss to this fraction.
_PROGRESS = 0.75
# A run whose duty cycle exceeds this has a saturated throttle.
_FULL_DUTY = 0.99
# Such a run gets only this fraction of the patience.
_SATURATED_PATIENCE = 0.4
# A safety cap on the number of times that β may grow.
_MOST_PENALTY_RISES = 8
# A run that starts near a solution divides Δ0 by this factor, and a resumed run also multiplies σ0.
_CAUTION = 100.0
# A run is trapped in a forbidden region if its patience leaves more than this fraction of |s|,
# and more than εSPC.
_TRAPPED = 0.5
# The regulator can follow a change of ρ1 by this factor, even along an unstable trajectory.
_STEERED_FACTOR = 1.3

# The counterpart of the paper's parameters for the matched cost (empirical).
_MATCHED_OPTIONS = TrustRegionOptions(
    scaling=np.array([1.0] * COORDINATES + [0.1]),
    multiplier_unit=1.0,
    good_agreement=0.1,
    fair_agreement=0.5,
    radius_change=0.25,
    first_radius=1.0,
    least_radius=1e-7,
    greatest_radius=10.0,
    shift_floor=True,
    state_damping=0.0,
    first_penalty=0.5,
    greatest_penalty=1e6,
    penalty_growth=1.1,
    least_progress=1e-5,
    relaxed_share=0.0,
    iteration_limit=0,
    smoothing_factor=0.1,
    final_smoothing=math.inf,
    optimality_tolerance=1e-9,
    feasibility_tolerance=1e-4,
    path_tolerance=math.inf,
    integration_tolerance=1e-10,
    sensitivity_tolerance=1e-5,
)


class SecondOrderRun:
    """The state that the compiled iteration keeps between calls.

    The cost is the paper's on a `soft` model, and otherwise the matched one.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        params: np.ndarray,
        fractions: np.ndarray,
        costates: np.ndarray,
        options: TrustRegionOptions,
        path_penalty: float = 0.0,
        path_penalty_growth: float = 1.0,
    ) -> None:
        rhs = problem.rhs
        self.problem, self.options = problem, options
        self._growth, self._rises = path_penalty_growth, 0
        self.objective = Objective(
            *problem.model.second_order_routines,
            conditions=problem.model.conditions,
            is_matched=not problem.model.soft,
            has_stage_cost=problem.model.soft and problem.model.has_stage_cost,
            path_penalty=float(path_penalty),
        )
        self.propagator = problem.propagator(params, _MOST_STEPS)
        self._tracer = self.propagator._replace(trace=new_trace(512, point_rows(rhs)))
        self.rollout, self._trial = new_rollout(rhs, fractions), new_rollout(rhs, fractions)
        self.rollout.starts[:, :ROW_WIDTH] = problem.boundary.departure
        self.rollout.starts[:, STATES:CANONICAL] = costates
        self.expansion = new_expansion(rhs, len(costates))
        self._state = np.zeros(1, ITERATION_STATE)
        self.now = self._state[0]
        self.now["radius"], self.now["penalty"] = options.first_radius, options.first_penalty
        self.now["smoothing"], self.now["cost"] = params[SMOOTHING], math.nan
        self.log = np.zeros(0, ITERATION_STATE)
        #: The nodes and the multipliers ν of the last trajectory that was steered to the arrival.
        self._steered: tuple[np.ndarray, np.ndarray] | None = None
        #: The ρ1 to go back to if a sharp guess cannot leave a forbidden region; 0 for no such run.
        self.escape_smoothing = 0.0
        self._is_escaping = False

    def steer_through(self, nodes: np.ndarray) -> bool:
        """Make the next round track these nodes. Return False if the regulator cannot join them."""
        params, fractions = self.propagator.params, self.rollout.fractions
        params[SMOOTHING], tolerance = self.now["smoothing"], self.options.integration_tolerance
        steered = flight_through(self.problem, params, fractions, nodes, tolerance)
        if steered is None:
            return False
        self.rollout.starts[:, :CANONICAL] = steered.at(fractions[:-1]).points[:, :CANONICAL]
        self.expansion.step[:] = self.expansion.gains[:] = 0.0
        self.expansion.gains[:, :, :STATES], _ = regulator(steered, fractions)
        self._steered = nodes, self.rollout.multipliers.copy()
        return True

    def resume(self) -> bool:
        """Resume a stalled run from its last trajectory near the arrival, or return False if none.

        β grows if that trajectory violates a constraint, and otherwise σ0 grows.
        """
        if len(self.log) and self.now["miss"] <= STRAYED:
            self._steered = self._nodes(), self.rollout.multipliers.copy()
        if self._steered is None:
            return False
        nodes, self.rollout.multipliers[:] = self._steered
        if not (self._is_violated() and self.raise_path_penalty()):
            penalty = _CAUTION * self.options.first_penalty
            penalty = min(penalty, self.options.greatest_penalty)
            self.options = self.options._replace(first_penalty=penalty)
            self.reopen()
        self.shorten_steps()
        return self.steer_through(nodes)

    def shorten_steps(self) -> None:
        """Shrink the trust region, since a step of Δ0 can switch a burn off and lose the route."""
        options = self.options
        self.now["radius"] = max(options.first_radius / _CAUTION, options.least_radius)

    def raise_path_penalty(self) -> bool:
        """Begin a round with a larger β, or return False if β may not grow further."""
        if self._growth == 1 or self._rises == _MOST_PENALTY_RISES:
            return False
        self._rises, path_penalty = self._rises + 1, self._growth * self.objective.path_penalty
        self.objective = self.objective._replace(path_penalty=path_penalty)
        self.reopen()
        return True

    def reopen(self) -> None:
        """Begin a round from the last iterate."""
        self.now["penalty"], self.now["least_shift"] = self.options.first_penalty, 0.0
        self.now["cost"] = math.nan

    def start_over(self, costates: np.ndarray) -> None:
        """Begin a round from these costates, keeping only ρ1 and the count of iterations."""
        self.reopen()
        self.now["radius"] = self.options.first_radius
        self.rollout.starts[:, STATES:CANONICAL] = costates
        self.rollout.multipliers[:] = self.expansion.step[:] = self.expansion.gains[:] = 0.0

    def advance(self, count: int) -> int:
        """Run at most `count` iterations without checking the clock, and return the outcome."""
        log, done = np.zeros(count, ITERATION_STATE), len(self.log)
        while True:
            outcome = run_iterations(
                self.propagator,
                self._tracer,
                self.objective,
                self.options,
                self.rollout,
                self._trial,
                self.expansion,
                self._state,
                log[self.now["iterations"] - done :],
            )
            if outcome != NEEDS_LONGER_TRACE:
                break
            capacity, rows, _ = self._tracer.trace.points.shape
            self._tracer = self._tracer._replace(trace=new_trace(4 * capacity, rows))
        self.log = np.concatenate([self.log, log[: self.now["iterations"] - done]])
        return outcome

    def finish(
        self, monitor: Monitor, most_iterations: int, patience: int, hurried_until: int = 0
    ) -> int:
        """Iterate to an outcome, which is UNFINISHED if the iterations run out. May raise Stop.

        Up to the iteration `hurried_until`, a run at full thrust gets only a part of the patience.
        """
        outcome, batch = UNFINISHED, math.ceil(_BATCH / len(self.rollout.ends))
        while outcome == UNFINISHED and (done := len(self.log)) < most_iterations:
            outcome = self.advance(min(batch, most_iterations - done))
            monitor.tick(len(self.log) - done)
            has_less_smoothing = self.now["smoothing"] < self.propagator.params[SMOOTHING]
            if has_less_smoothing and len(self.log) < most_iterations:
                # A smooth throttle leads out of a forbidden region more easily than a sharp one.
                if self._is_violated() and self.raise_path_penalty():
                    self.now["smoothing"] = self.propagator.params[SMOOTHING]
                self.steer_through(self._sharpened() if self._is_escaping else self._nodes())
            elif outcome != CONVERGED and self._escapes(outcome, patience):
                outcome = UNFINISHED
                continue
            is_saturated = len(self.log) <= hurried_until and self._is_saturated(patience)
            if outcome == UNFINISHED and (is_saturated or self._is_stuck(patience)):
                return STALLED
        return outcome

    def _escapes(self, outcome: int, patience: int) -> bool:
        """Begin a round that may lead out of a forbidden region, or return False if none is due.

        A sharp throttle has no gradient on a coast, so it cannot start the burn that the way out
        may need. The paper therefore imposes a constraint on the flight at the first ρ1.
        """
        if self._is_escaping:
            # The last digits of the miss take longest, and are wasted if the round is repeated.
            is_level = self.now["iterations"] >= self.now["relaxed_until"]
            is_due = is_level and self.now["miss"] <= STRAYED and self._is_violated()
            if not (is_due and self.raise_path_penalty()):
                return False
            self.steer_through(self._nodes())
            return True
        is_due = outcome == STALLED or len(self.log) > patience
        if not (is_due and self._steered and self.escape_smoothing > self.now["smoothing"]):
            return False
        smoothing, self.escape_smoothing = self.escape_smoothing, 0.0
        first, last = self.log["violation"][[0, -1]]
        if last < max(_TRAPPED * first, self.options.path_tolerance) or not self._is_violated():
            return False
        nodes, self.rollout.multipliers[:] = self._steered
        self.now["smoothing"], self._is_escaping = smoothing, True
        self.reopen()
        self.shorten_steps()
        self.steer_through(nodes)
        return True

    def _sharpened(self) -> np.ndarray:
        """Lead the nodes towards the new ρ1 in small steps, each of which the regulator closes."""
        params, fractions = self.propagator.params.copy(), self.rollout.fractions
        nodes, tolerance = self._nodes(), self.options.integration_tolerance
        steps = math.ceil(math.log(params[SMOOTHING] / self.now["smoothing"], _STEERED_FACTOR))
        for smoothing in np.geomspace(params[SMOOTHING], self.now["smoothing"], steps + 1)[1:-1]:
            params[SMOOTHING] = smoothing
            if flight := flight_through(self.problem, params, fractions, nodes, tolerance):
                nodes[:-1, :CANONICAL] = flight.at(fractions[:-1]).points[:, :CANONICAL]
        return nodes

    def _is_violated(self) -> bool:
        soft = slice(self.problem.rhs.integrals)
        return bool(soft.stop and (self.last_iterate("").peaks.values[soft] > 0).any())

    def _is_saturated(self, patience: int) -> bool:
        """Return whether the run creeps towards a minimum of the miss with the engine always on."""
        problem, count = self.problem, math.ceil(_SATURATED_PATIENCE * patience)
        lines = self.log[self.log["round"] == self.now["round"]]
        if len(lines) <= count or lines["smoothing"][0] != self.log["smoothing"][0]:
            return False
        burnt, misses = 1 - lines["mass"][-count:], lines["miss"][-count:]
        most_burnt = problem.thrust * problem.boundary.duration / problem.model.exhaust_speed
        is_full = burnt.min() > _FULL_DUTY * most_burnt
        return bool(is_full and misses.min() > FAR and 2 * misses[-1] > misses[0])

    def _is_stuck(self, patience: int) -> bool:
        lines = self.log[self.log["round"] == self.now["round"]]
        is_relaxed = lines["iterations"] < self.now["relaxed_until"]
        near = FAR
        if not is_relaxed.all() and lines["miss"].min() <= FAR:
            lines = lines[~is_relaxed]
            near = min(FAR, TOLERANCE_MARGIN * self.options.feasibility_tolerance)
        misses = lines["miss"]
        if len(misses) <= patience:
            return False
        recent = lines[-patience:]
        is_still = np.ptp(recent["cost"]) <= self.options.optimality_tolerance
        if is_still and recent["violation"].min() > self.options.path_tolerance:
            return True  # This is a minimum for this β, and can never pass the test on |s|.
        return bool(misses.min() > max(near, _PROGRESS * misses[:-patience].min()))

    def _nodes(self) -> np.ndarray:
        rollout = self.rollout
        nodes = np.vstack([rollout.starts[:, :ROW_WIDTH], rollout.ends[-1, :ROW_WIDTH]])
        nodes[:, COST:] = nodes[-1, STATES:] = 0.0
        return nodes

    def last_iterate(self, step_name: str) -> Iterate:
        """Return the last accepted iterate."""
        rollout, problem, params = self.rollout, self.problem, self.propagator.params.copy()
        nodes = self._nodes()
        history = tuple(
            _iteration_log(step_name, list(lines))
            for _, lines in groupby(self.log, key=lambda line: line["smoothing"])
        )
        if not len(self.log):
            return Iterate(problem, params, rollout.fractions, nodes)
        miss, _ = problem.terminal(params, rollout.ends[-1])
        pull = rollout.multipliers[: len(miss)] + 2.0 * self.now["penalty"] * miss
        nodes[-1, STATES : STATES + len(miss)] = pull
        gains = np.nan_to_num(self.expansion.gains[:, :, :STATES], posinf=0.0, neginf=0.0)
        return Iterate(problem, params, rollout.fractions, nodes, history, gains=gains)


def _iteration_log(step_name: str, lines: Sequence[np.void]) -> IterationLog:
    log = np.array([(line["miss"], line["mass"]) for line in lines])
    return IterationLog(step_name, float(lines[0]["smoothing"]), log)


def solve_matched_cost(
    problem: ScaledProblem,
    params: np.ndarray,
    fractions: np.ndarray,
    costates: np.ndarray,
    monitor: Monitor,
    most_iterations: int,
) -> Iterate | None:
    """Return a nearly converged extremal of the matched cost, from costates for each stage."""
    # Large costates saturate the throttle, and the cost then has no gradient in their norm.
    sizes = np.abs(costates).max(axis=1, keepdims=True)
    starts = [costates, costates / np.maximum(sizes, 1.0)]
    misses = [_first_miss(problem, params, fractions, start) for start in starts]
    keeps_size = misses[0] < FAR or math.isinf(misses[1])
    run = SecondOrderRun(
        problem, params, fractions, starts[0 if keeps_size else 1], _MATCHED_OPTIONS
    )
    outcome = run.finish(monitor, most_iterations, SolverOptions().patience)
    has_arrived = len(run.log) > 0 and run.now["miss"] < FAR
    return run.last_iterate("second order") if outcome == CONVERGED or has_arrived else None


def _first_miss(
    problem: ScaledProblem, params: np.ndarray, fractions: np.ndarray, costates: np.ndarray
) -> float:
    nodes = np.tile(problem.boundary.departure, (len(costates), 1))
    nodes[:, STATES:CANONICAL] = costates
    tolerance = _MATCHED_OPTIONS.integration_tolerance
    flight = record_open_loop(problem, params, fractions, nodes, tolerance)
    if not flight.complete:
        return math.inf
    return float(np.linalg.norm(problem.terminal(params, flight.ends[-1])[0]))
