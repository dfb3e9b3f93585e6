"""Minimum time from close by, as the farthest reach at each duration.

One terminal condition is released, and its multiplier held, which fixes the costates' scale. The
flight then goes as far as it can that way, and what it lacks, φ = ν·Ψ, falls at the rate −H as it
lengthens.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, IS_SHARP, STATES, VIRTUAL_GAIN
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._flight.propagation.transversality import forced_coast_gradient, reduced_gradient
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import correct_patiently, descend_from_afar
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.joining import join_stages
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import narrowed
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY
from pddp_toolkit._solver.tuning.newton import NEWTON

_STEP_NAME = "full thrust"


def newton_stretch(iterate: Iterate) -> float:
    """φ / −H, as a share of the duration. Defects and virtual control each carry a part of φ."""
    problem, params = iterate.problem, iterate.params.copy()
    shortfall, params[VIRTUAL_GAIN] = iterate.priced_defects, 0.0
    if iterate.params[VIRTUAL_GAIN]:
        outputs = iterate.flight.at(iterate.flight.subdivided(3))
        squares = running_integral(outputs.primer_sizes**2, outputs.fractions)[-1]
        shortfall += iterate.params[VIRTUAL_GAIN] * params[DURATION] * squares
    gradient = reduced_gradient(problem, params, iterate.phase_ends)
    if any(problem.end_coasts):
        gradient += forced_coast_gradient(iterate.flight)
    return float(shortfall / -gradient[problem.space.duration_index] / problem.duration_days)


def stretched(iterate: Iterate, stretch: float) -> Iterate:
    return iterate.predicted(iterate.problem.lasting((1 + stretch) * iterate.problem.duration_days))


def track_least_time(
    seed: Iterate, time_price: float, monitor: Monitor, rng: np.random.Generator
) -> Iterator[Iterate]:
    """From nodes that are all but those of the fastest flight to a state: that flight at the last
    ρ1 that it reaches, and then at each wider one, whose grazes of a shadow are easier to close.

    `time_price` is about −H times the duration. Rough nodes would not tell it well enough.
    """
    duration = _Duration(time_price)
    iterate, reached = _at_reach(_descended(_released(seed), monitor), duration, monitor), []
    has_switches = seed.problem.has_state_switches
    for smoothing in HOMOTOPY.tracked_smoothings if has_switches else [HOMOTOPY.final_smoothing]:
        if iterate is None:
            break
        target = narrowed(iterate.problem, iterate.params, smoothing, HOMOTOPY.timed_width)
        sharp, has_arrived = continue_to(iterate, target, _STEP_NAME, monitor)
        iterate = enforce_constraints(sharp, monitor, rng) if has_arrived else None
        # Each ρ1 moves the least time a little, back and forth; only a long way must be made now.
        if iterate and abs(duration.stretch(iterate)) >= HOMOTOPY.tracking_stretch:
            iterate = _at_reach(iterate, duration, monitor)
        if iterate:
            reached.append(iterate)
    for sharp in reversed(reached):
        if flight := _at_reach(sharp, duration := _Duration(duration.price), monitor):
            result = correct_patiently(duration.moved(flight), "polishing", monitor)
            yield result.iterate if result.residual < NEWTON.rough_goal else flight


class _Duration:
    """The secant rule on the shortfall."""

    def __init__(self, price: float) -> None:
        self.price, self._last_stretch, self._last_shortfall = price, 0.0, 0.0

    def stretch(self, iterate: Iterate) -> float:
        fall, factor = self._last_shortfall - iterate.priced_defects, HOMOTOPY.price_factor
        if self._last_stretch and fall / self._last_stretch > 0:
            slope = fall / self._last_stretch
            self.price = min(max(slope, self.price / factor), self.price * factor)
        self._last_stretch = 0.0
        reach = HOMOTOPY.tracking_stretch
        return min(max(iterate.priced_defects / self.price, -reach), reach)

    def moved(self, iterate: Iterate) -> Iterate:
        self._last_stretch, self._last_shortfall = self.stretch(iterate), iterate.priced_defects
        return stretched(iterate, self._last_stretch)


def _released(iterate: Iterate) -> Iterate:
    condition = int(np.abs(iterate.nodes[-1, STATES : STATES + COORDINATES]).argmax())
    return replace(iterate, problem=iterate.problem.releasing(condition))


def _descended(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    result = descend_from_afar(iterate, _STEP_NAME, monitor, HOMOTOPY.tracking_iterations)
    return result.iterate if result.residual < HOMOTOPY.valley_residual else None


def _at_reach(extremal: Iterate | None, duration: _Duration, monitor: Monitor) -> Iterate | None:
    """At about the duration that just arrives."""
    for _ in range(HOMOTOPY.most_stretches):
        if extremal is None or abs(duration.stretch(extremal)) < HOMOTOPY.tracked_stretch:
            return extremal
        extremal = _descended(duration.moved(extremal), monitor)
    return None


def polish_least_time(iterate: Iterate, monitor: Monitor) -> Iterate:
    """What `track_least_time` has found, by the verifier's integrator."""
    iterate = _released(iterate.changed(params=iterate.params.copy()))
    iterate.params[IS_SHARP] = 1.0
    best = join_stages(iterate, "polishing", monitor)
    return replace(best, problem=best.problem.releasing(None))
