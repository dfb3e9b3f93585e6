"""Minimum time from close by, as the farthest reach at each duration.

One terminal condition is released, and its multiplier held, which fixes the costates' scale. The
flight then goes as far as it can that way, and what it lacks, φ = ν·Ψ, falls at the rate −H as it
lengthens.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, IS_SHARP, STATES, VIRTUAL_GAIN
from pddp_toolkit._flight.analysis.transversality import forced_coast_gradient, reduced_gradient
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.ddp.corrector import (
    VALLEY_RESIDUAL,
    correct,
    descend_from_afar,
)
from pddp_toolkit._solver.ddp.corrector_options import QUICK, ROUGH_GOAL, SINGLE_STEP_PENALTY
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.joining import TRACKING_STRETCH, join_stages
from pddp_toolkit._solver.homotopy.local_solve import FINAL_SMOOTHING
from pddp_toolkit._solver.homotopy.path_penalties import narrowed
from pddp_toolkit._solver.least_time.single_shooting import TRACKED_SMOOTHINGS
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate

#: The ε at which to start, as a share of the thrust; and the penalties' width.
TIMED_WIDTH = 0.01
#: A stretch stops at the first share of the shortfall, and has gone too far at the second.
MOST_STRETCHES = 40
#: From close by, the duration moves by at most the first share, until it lacks the second.
TRACKED_STRETCH = 3e-5
TRACKING_ITERATIONS = 20
#: One secant may change the price of time by this factor.
PRICE_FACTOR = 2.5

PATIENT_GOAL = 1e-3
PATIENT_ITERATIONS = 3

_STEP_NAME = "full thrust"
# Newton's method leaves a graze of a shadow by only one width in each step.
_PATIENT = QUICK._replace(
    goal=PATIENT_GOAL,
    most_iterations=PATIENT_ITERATIONS,
    penalty=SINGLE_STEP_PENALTY,
    unchecked_contraction=0.0,
)


def newton_stretch(iterate: Iterate) -> float:
    """φ / −H, as a share of the duration. Defects and virtual control each carry a part of φ."""
    problem, params = iterate.problem, iterate.params.copy()
    shortfall, params[VIRTUAL_GAIN] = iterate.priced_defects, 0.0
    if iterate.params[VIRTUAL_GAIN]:
        outputs = iterate.flight.at(iterate.flight.subdivided(3))
        squares = running_integral(outputs.primer_sizes**2, outputs.fractions)[-1]
        shortfall += iterate.params[VIRTUAL_GAIN] * params[DURATION] * squares
    gradient = reduced_gradient(problem, params, iterate.phase_ends)
    if any(problem.model.end_coasts):
        gradient += forced_coast_gradient(iterate.flight)
    return float(
        shortfall
        / -gradient[problem.boundary.space.duration_index]
        / problem.boundary.duration_days
    )


def stretched(iterate: Iterate, stretch: float) -> Iterate:
    return iterate.predicted(
        iterate.problem.lasting((1 + stretch) * iterate.problem.boundary.duration_days)
    )


def track_least_time(
    seed: Iterate, time_price: float, monitor: Monitor, rng: np.random.Generator
) -> Iterator[Iterate]:
    """From nodes that are all but those of the fastest flight to a state: that flight at the last
    ρ1 that it reaches, and then at each wider one, whose grazes of a shadow are easier to close.

    `time_price` is about −H times the duration. Rough nodes would not tell it well enough.
    """
    duration = _Duration(time_price)
    iterate, reached = _at_reach(_descended(_released(seed), monitor), duration, monitor), []
    has_switches = seed.problem.model.has_state_switches
    for smoothing in TRACKED_SMOOTHINGS if has_switches else [FINAL_SMOOTHING]:
        if iterate is None:
            break
        target = narrowed(iterate.problem, iterate.params, smoothing, TIMED_WIDTH)
        sharp, has_arrived = continue_to(iterate, target, _STEP_NAME, monitor)
        iterate = enforce_constraints(sharp, monitor, rng) if has_arrived else None
        # Each ρ1 moves the least time a little, back and forth; only a long way must be made now.
        if iterate and abs(duration.stretch(iterate)) >= TRACKING_STRETCH:
            iterate = _at_reach(iterate, duration, monitor)
        if iterate:
            reached.append(iterate)
    for sharp in reversed(reached):
        if flight := _at_reach(sharp, duration := _Duration(duration.price), monitor):
            result = correct(duration.moved(flight), "polishing", monitor, _PATIENT)
            yield result.iterate if result.residual < ROUGH_GOAL else flight


class _Duration:
    """The secant rule on the shortfall."""

    def __init__(self, price: float) -> None:
        self.price, self._last_stretch, self._last_shortfall = price, 0.0, 0.0

    def stretch(self, iterate: Iterate) -> float:
        fall, factor = self._last_shortfall - iterate.priced_defects, PRICE_FACTOR
        if self._last_stretch and fall / self._last_stretch > 0:
            slope = fall / self._last_stretch
            self.price = min(max(slope, self.price / factor), self.price * factor)
        self._last_stretch = 0.0
        reach = TRACKING_STRETCH
        return min(max(iterate.priced_defects / self.price, -reach), reach)

    def moved(self, iterate: Iterate) -> Iterate:
        self._last_stretch, self._last_shortfall = self.stretch(iterate), iterate.priced_defects
        return stretched(iterate, self._last_stretch)


def _released(iterate: Iterate) -> Iterate:
    condition = int(np.abs(iterate.nodes[-1, STATES : STATES + COORDINATES]).argmax())
    return replace(iterate, problem=iterate.problem.posed(released_condition=condition))


def _descended(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    result = descend_from_afar(iterate, _STEP_NAME, monitor, TRACKING_ITERATIONS)
    return result.iterate if result.residual < VALLEY_RESIDUAL else None


def _at_reach(extremal: Iterate | None, duration: _Duration, monitor: Monitor) -> Iterate | None:
    """At about the duration that just arrives."""
    for _ in range(MOST_STRETCHES):
        if extremal is None or abs(duration.stretch(extremal)) < TRACKED_STRETCH:
            return extremal
        extremal = _descended(duration.moved(extremal), monitor)
    return None


def polish_least_time(iterate: Iterate, monitor: Monitor) -> Iterate:
    """What `track_least_time` has found, by the verifier's integrator."""
    iterate = _released(iterate.changed(params=iterate.params.copy()))
    iterate.params[IS_SHARP] = 1.0
    best = join_stages(iterate, "polishing", monitor)
    return replace(best, problem=best.problem.posed(released_condition=None))
