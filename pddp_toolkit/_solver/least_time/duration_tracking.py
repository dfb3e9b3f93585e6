"""Minimum time from a close start, by maximising the reach at each duration.

One terminal condition is released and its multiplier is held, which fixes the costates' scale. The
flight then goes as far as it can in that direction. Its shortfall φ = ν·Ψ falls at the rate −H as
the duration grows, and the secant method finds the duration at which it vanishes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, IS_SHARP, STATES
from pddp_toolkit._solver.ddp.corrector import correct, descend_from_afar
from pddp_toolkit._solver.ddp.corrector_options import ROUGH_GOAL, SINGLE_STEP
from pddp_toolkit._solver.ddp.damping import SMALL_RESIDUAL
from pddp_toolkit._solver.homotopy.continuation import continue_to
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.joining import TRACKING_STRETCH, join_stages
from pddp_toolkit._solver.homotopy.local_solve import FAIR_TRY, FINAL_SMOOTHING, WORKING_WIDTH
from pddp_toolkit._solver.homotopy.path_penalties import narrowed
from pddp_toolkit._solver.monitor import MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.trust_step import STEP_FACTOR
from pddp_toolkit._solver.results.iterate import Iterate

#: The relative change of the duration that is left to the final joining of the stages (empirical).
TRACKED_STRETCH = 3e-5
#: The empirical schedule of ρ1 for a flight that grazes shadows, which bears no less than the last.
TRACKED_SMOOTHINGS = (0.02, 4e-3, 1e-3)

_STEP_NAME = "full thrust"


def stretched(iterate: Iterate, stretch: float) -> Iterate:
    return iterate.predicted(
        iterate.problem.lasting((1 + stretch) * iterate.problem.boundary.duration_days)
    )


def track_least_time(
    seed: Iterate, time_price: float, monitor: Monitor, rng: np.random.Generator
) -> Iterator[Iterate]:
    """Yield the fastest flight to a fixed state, from nodes that are already close to it.

    The flight at the smallest ρ1 that can be reached comes first. Those at larger ρ1 follow, since
    their grazes of a shadow are easier to close. `time_price` estimates −H times the duration,
    which rough nodes would not give accurately enough.
    """
    duration = _Secant(time_price)
    iterate, reached = (
        _at_least_duration(_descended(_released(seed), monitor), duration, monitor),
        [],
    )
    expects_grazes = seed.problem.formulation.expects_grazes
    for smoothing in TRACKED_SMOOTHINGS if expects_grazes else [FINAL_SMOOTHING]:
        if iterate is None:
            break
        target = narrowed(iterate.problem, iterate.params, smoothing, WORKING_WIDTH)
        sharp, has_arrived = continue_to(iterate, target, _STEP_NAME, monitor)
        iterate = enforce_constraints(sharp, monitor, rng) if has_arrived else None
        # Each ρ1 moves the least time a little either way, so only a large change is followed now.
        if iterate and abs(duration.stretch(iterate)) >= TRACKING_STRETCH:
            iterate = _at_least_duration(iterate, duration, monitor)
        if iterate:
            reached.append(iterate)
    for sharp in reversed(reached):
        if flight := _at_least_duration(sharp, duration := _Secant(duration.rate), monitor):
            result = correct(duration.moved(flight), "polishing", monitor, SINGLE_STEP)
            yield result.iterate if result.residual < ROUGH_GOAL else flight


class _Secant:
    """The secant method on the shortfall, whose slope in the relative duration is −`rate`."""

    def __init__(self, rate: float) -> None:
        self.rate, self._last_stretch, self._last_shortfall = rate, 0.0, 0.0

    def stretch(self, iterate: Iterate) -> float:
        fall, factor = self._last_shortfall - iterate.priced_defects, STEP_FACTOR
        if self._last_stretch and fall / self._last_stretch > 0:
            slope = fall / self._last_stretch
            self.rate = min(max(slope, self.rate / factor), self.rate * factor)
        self._last_stretch = 0.0
        reach = TRACKING_STRETCH
        return min(max(iterate.priced_defects / self.rate, -reach), reach)

    def moved(self, iterate: Iterate) -> Iterate:
        self._last_stretch, self._last_shortfall = self.stretch(iterate), iterate.priced_defects
        return stretched(iterate, self._last_stretch)


def _released(iterate: Iterate) -> Iterate:
    condition = int(np.abs(iterate.nodes[-1, STATES : STATES + COORDINATES]).argmax())
    return replace(iterate, problem=iterate.problem.posed(released_condition=condition))


def _descended(iterate: Iterate, monitor: Monitor) -> Iterate | None:
    result = descend_from_afar(iterate, _STEP_NAME, monitor, FAIR_TRY)
    return result.iterate if result.residual < SMALL_RESIDUAL else None


def _at_least_duration(
    extremal: Iterate | None, duration: _Secant, monitor: Monitor
) -> Iterate | None:
    """Adjust the duration until the flight just arrives; None if that fails."""
    for _ in range(MOST_STEPS):
        if extremal is None or abs(duration.stretch(extremal)) < TRACKED_STRETCH:
            return extremal
        extremal = _descended(duration.moved(extremal), monitor)
    return None


def polish_least_time(iterate: Iterate, monitor: Monitor) -> Iterate:
    """Close the defects of a result of `track_least_time`, with the verifier's integrator."""
    iterate = _released(iterate.changed(params=iterate.params.copy()))
    iterate.params[IS_SHARP] = 1.0
    best = join_stages(iterate, "polishing", monitor)
    return replace(best, problem=best.problem.posed(released_condition=None))
