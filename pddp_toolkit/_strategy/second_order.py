"""Runs of the second-order iteration, and its configuration for the matched cost."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pddp_toolkit._flow.flight import record
from pddp_toolkit._flow.integrate import new_trace
from pddp_toolkit._flow.model import Model
from pddp_toolkit._flow.step import point_rows
from pddp_toolkit._model.layout import CANONICAL, COORDINATES, COST, LANES, SMOOTHING, STATES
from pddp_toolkit._strategy.track import Leg, Track
from pddp_toolkit._strategy.watch import Watch
from pddp_toolkit._sweeps.expansion import Objective, new_expansion, new_rollout
from pddp_toolkit._sweeps.iteration import CONVERGED, NEEDS_LONGER_TRACE, RUNNING, STALLED, iterate
from pddp_toolkit._sweeps.rules import STANDING, Rules

_MOST_STEPS = 10_000
# Stages flown between looks at the clock.
_BATCH = 200
# A run that misses by more than _FAR must keep cutting its best miss to this share.
_FAR, _PROGRESS = 1e-3, 0.75
_MATCHED_PATIENCE = 100

_MATCHED_RULES = Rules(
    scaling=np.array([1.0] * COORDINATES + [0.1]),
    multiplier_unit=1.0,
    good_agreement=0.1,
    fair_agreement=0.5,
    radius_change=0.25,
    first_radius=1.0,
    least_radius=1e-7,
    greatest_radius=10.0,
    shift_floor=True,
    first_penalty=0.5,
    greatest_penalty=1e6,
    penalty_growth=1.1,
    least_progress=1e-5,
    smoothing_factor=0.1,
    final_smoothing=math.inf,
    optimality_tolerance=1e-9,
    feasibility_tolerance=1e-4,
    path_tolerance=math.inf,
    integration_tolerance=1e-10,
    sensitivity_tolerance=1e-5,
)


class Run:
    """All that the compiled iteration keeps between calls.

    The cost is the paper's on a `soft` model, and otherwise the matched one.
    """

    def __init__(
        self,
        model: Model,
        shaping: np.ndarray,
        fractions: np.ndarray,
        costates: np.ndarray,
        rules: Rules,
        path_penalty: float = 0.0,
    ) -> None:
        field = model.field
        self.model, self.rules = model, rules
        self.objective = Objective(
            *model.second_order_routines,
            conditions=model.conditions,
            is_matched=not model.soft,
            has_stage_cost=model.soft and model.has_stage_cost,
            path_penalty=float(path_penalty),
        )
        self.pilot = model.pilot(shaping, _MOST_STEPS)
        self._tracer = self.pilot._replace(trace=new_trace(512, point_rows(field)))
        self.rollout, self._trial = new_rollout(field, fractions), new_rollout(field, fractions)
        self.rollout.starts[:, :LANES] = model.departure
        self.rollout.starts[:, STATES:CANONICAL] = costates
        self.expansion = new_expansion(field, len(costates))
        self._standing = np.zeros(1, STANDING)
        self.now = self._standing[0]
        self.now["radius"], self.now["penalty"] = rules.first_radius, rules.first_penalty
        self.now["smoothing"], self.now["cost"] = shaping[SMOOTHING], math.nan
        self.log = np.zeros(0, STANDING)

    def iterate(self, count: int) -> int:
        """Run at most `count` iterations without a look at the clock; returns the outcome."""
        log, done = np.zeros(count, STANDING), len(self.log)
        while True:
            outcome = iterate(
                self.pilot,
                self._tracer,
                self.objective,
                self.rules,
                self.rollout,
                self._trial,
                self.expansion,
                self._standing,
                log[self.now["iterations"] - done :],
            )
            if outcome != NEEDS_LONGER_TRACE:
                break
            capacity, rows, _ = self._tracer.trace.points.shape
            self._tracer = self._tracer._replace(trace=new_trace(4 * capacity, rows))
        self.log = np.concatenate([self.log, log[: self.now["iterations"] - done]])
        return outcome

    def finish(self, watch: Watch, most_iterations: int, patience: int) -> int:
        """Iterate to an outcome, which is RUNNING if the iterations ran out; may raise Stop."""
        outcome, batch = RUNNING, -(-_BATCH // len(self.rollout.ends))
        while outcome == RUNNING and (done := len(self.log)) < most_iterations:
            outcome = self.iterate(min(batch, most_iterations - done))
            watch.tick(len(self.log) - done)
            if outcome == RUNNING and self._is_stuck(patience):
                return STALLED
        return outcome

    def _is_stuck(self, patience: int) -> bool:
        misses = self.log["miss"][self.log["smoothing"] == self.now["smoothing"]]
        if len(misses) <= patience:
            return False
        return bool(misses.min() > max(_FAR, _PROGRESS * misses[:-patience].min()))

    def track(self, phase: str) -> Track:
        """The last accepted iterate."""
        rollout, model, shaping = self.rollout, self.model, self.pilot.shaping.copy()
        nodes = np.vstack([rollout.starts[:, :LANES], rollout.ends[-1, :LANES]])
        nodes[:, COST:] = nodes[-1, STATES:] = 0.0
        history = tuple(
            _leg(phase, list(lines))
            for _, lines in groupby(self.log, key=lambda line: line["smoothing"])
        )
        if not len(self.log):
            return Track(model, shaping, rollout.fractions, nodes)
        miss, _ = model.terminal(shaping, rollout.ends[-1])
        pull = rollout.multipliers[: len(miss)] + 2.0 * self.now["penalty"] * miss
        nodes[-1, STATES : STATES + len(miss)] = pull
        gains = np.nan_to_num(self.expansion.gains[:, :, :STATES], posinf=0.0, neginf=0.0)
        return Track(model, shaping, rollout.fractions, nodes, history, gains=gains)


def _leg(phase: str, lines: Sequence[np.void]) -> Leg:
    log = np.array([(line["miss"], line["mass"]) for line in lines])
    return Leg(phase, float(lines[0]["smoothing"]), log)


def find_way(
    model: Model,
    shaping: np.ndarray,
    fractions: np.ndarray,
    costates: np.ndarray,
    watch: Watch,
    most_iterations: int,
) -> Track | None:
    """A nearly converged extremal of the matched cost, from a row of costates for each stage."""
    # Large costates saturate the throttle, and then their size has no gradient.
    sizes = np.abs(costates).max(axis=1, keepdims=True)
    starts = [costates, costates / np.maximum(sizes, 1.0)]
    misses = [_first_miss(model, shaping, fractions, start) for start in starts]
    keeps_size = misses[0] < _FAR or math.isinf(misses[1])
    run = Run(model, shaping, fractions, starts[0 if keeps_size else 1], _MATCHED_RULES)
    outcome = run.finish(watch, most_iterations, _MATCHED_PATIENCE)
    has_arrived = len(run.log) > 0 and run.now["miss"] < _FAR
    return run.track("second order") if outcome == CONVERGED or has_arrived else None


def _first_miss(
    model: Model, shaping: np.ndarray, fractions: np.ndarray, costates: np.ndarray
) -> float:
    nodes = np.tile(model.departure, (len(costates), 1))
    nodes[:, STATES:CANONICAL] = costates
    tolerance, no_gains = (
        _MATCHED_RULES.integration_tolerance,
        np.zeros((len(nodes), STATES, STATES)),
    )
    flight = record(model, shaping, fractions, nodes, tolerance, no_gains)
    if not flight.complete:
        return math.inf
    return float(np.linalg.norm(model.terminal(shaping, flight.ends[-1])[0]))
