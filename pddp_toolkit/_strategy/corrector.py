"""Running the first-order sweep on a track."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._model.layout import SMOOTHING, STATES, THRUST, WEIGHTS, WIDTHS
from pddp_toolkit._strategy.track import Leg, Track
from pddp_toolkit._strategy.watch import Watch
from pddp_toolkit._sweeps.chain import (
    DELAY,
    END,
    GAINS,
    NODE,
    STEP,
    Chain,
    borrow_linearisation,
    new_chain,
)
from pddp_toolkit._sweeps.descent import CONVERGED, FIRM_PENALTY, UNFINISHED, descend
from pddp_toolkit._sweeps.first_order import Damping
from pddp_toolkit._sweeps.forward import FINEST_COLLOCATION
from pddp_toolkit._sweeps.line_search import Effort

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
    track: Track
    outcome: int
    iterations: int
    residual: float
    damping: Damping
    #: On convergence, the rate of each node along the given direction of the shaping.
    tangent: np.ndarray

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED

    @property
    def is_unfinished(self) -> bool:
        return self.outcome == UNFINISHED


def correct(
    track: Track,
    phase: str,
    watch: Watch,
    direction: np.ndarray | None = None,
    *,
    is_easy: bool = False,
) -> Correction:
    """Newton's method from close by; it gives up as soon as it struggles.

    If it `is_easy`, a short last step is taken on trust and not flown.
    """
    trust = _ROUGH_TRUST if is_easy else 0.0
    effort = _rough_effort(track, 8, shortest_length=0.2, feedback=False, trust=trust)
    return _run(track, phase, watch, effort, Damping(0.0, _NEWTON_PENALTY, 1.0), direction)


def descend_from_afar(
    track: Track,
    phase: str,
    watch: Watch,
    most_iterations: int,
    *,
    has_costates: bool = True,
    direction: np.ndarray | None = None,
    most_delta_v: float = np.inf,
) -> Correction:
    """A patient descent, in which the gaps are first held only softly.

    It gives up if, after a fair try, the ghost engine still gives more than `most_delta_v`.
    """
    damping = Damping(0.0, FIRM_PENALTY, 1.0) if has_costates else Damping(0.0, _SOFT_PENALTY, 0.0)
    effort = _rough_effort(
        track, _ITERATIONS_PER_GRID, shortest_length=1e-4, feedback=True, trust=0.0
    )
    used = 0
    while True:
        result = _run(track, phase, watch, effort, damping, direction)
        used += result.iterations
        is_losing = used > _ITERATIONS_PER_GRID and result.track.ghost_delta_v > most_delta_v
        if result.outcome != UNFINISHED or used >= most_iterations or is_losing:
            return result
        track, damping = result.track.refined(), result.damping


def correct_quickly(track: Track, phase: str, watch: Watch) -> Correction:
    """As exact as `correct_exactly` on most tracks, where errors are far below the tolerance."""
    effort = _fine_effort(track, _exact_goal(track), 5)
    effort = effort._replace(tolerance=_QUICK_TOLERANCE, trust=_QUICK_TRUST)
    return _run(track, phase, watch, effort, Damping(0.0, _NEWTON_PENALTY, 1.0))


def correct_exactly(track: Track, phase: str, watch: Watch) -> Correction:
    """Newton's method to the limit of the integrator."""
    goal = _exact_goal(track)
    effort = _fine_effort(track, goal, 5)
    result = _run(track, phase, watch, effort, Damping(0.0, 1e7, 1.0))
    residuals = result.track.history[-1].log[:, 0]
    # In a flat valley or on a saddle the steps stay shifted, and more of them gain only grams.
    is_creeping = result.damping.shift > 0 and any(residuals[-1:] > _CREEP * residuals[-2:-1])
    if result.outcome != UNFINISHED or is_creeping:
        return result
    return _run(result.track, phase, watch, _fine_effort(track, goal, 10), result.damping)


def correct_once(track: Track, phase: str, watch: Watch) -> Track:
    """A single accurate Newton step."""
    effort = _fine_effort(track, 0.0, 1)._replace(shortest_length=0.2, gain_penalty=_STIFF_PENALTY)
    return _run(track, phase, watch, effort, Damping(0.0, 1e3, 1.0)).track


def close_gaps(track: Track, phase: str, watch: Watch) -> Track:
    """Make a track unbroken while moving it as little as possible; its costates may still jump."""
    return _run(track, phase, watch, _fine_effort(track, 0.0, 4), Damping(1e3, 1e8, 1.0)).track


def _exact_goal(track: Track) -> float:
    return 1e-10 * max(1, 1 / track.model.thrust)


def _rough_effort(
    track: Track, most_iterations: int, shortest_length: float, feedback: bool, trust: float
) -> Effort:
    # Integration errors must be small beside what the thrust does, and beside each barrier.
    barriers = zip(track.shaping[WEIGHTS].tolist(), track.shaping[WIDTHS].tolist(), strict=True)
    narrowest = min((width for weight, width in barriers if weight), default=1.0)
    tolerance = min(_ROUGH_TOLERANCE * min(track.model.thrust, 0.1), 1e-3 * narrowest)
    if track.shaping[THRUST] and not trust:
        tolerance *= _HARD_TOLERANCE_SHARE
    return Effort(
        goal=_ROUGH_GOAL,
        tolerance=max(FINEST_COLLOCATION, tolerance),
        most_iterations=most_iterations,
        shortest_length=shortest_length,
        cost_unit=1 / track.model.thrust,
        feedback=feedback,
        gain_penalty=_STIFF_PENALTY,
        trust=trust,
        is_steering=False,
    )


def _fine_effort(track: Track, goal: float, most_iterations: int) -> Effort:
    return Effort(
        goal=goal,
        tolerance=_FINE_TOLERANCE,
        most_iterations=most_iterations,
        shortest_length=1e-3,
        cost_unit=1 / track.model.thrust,
        feedback=False,
        gain_penalty=FIRM_PENALTY,
        trust=0.0,
        is_steering=True,
    )


def _run(
    track: Track,
    phase: str,
    watch: Watch,
    effort: Effort,
    damping: Damping,
    direction: np.ndarray | None = None,
) -> Correction:
    pilot = track.model.pilot(track.shaping, _MOST_STEPS_PER_STAGE * max(1, 60 // len(track.nodes)))
    if direction is not None:
        pilot.direction[:] = direction
    chain = new_chain(track.fractions, track.nodes)
    trial = Chain(chain.stages.copy(), chain.terminal.copy())
    linear, log = borrow_linearisation(len(track.nodes)), np.empty((effort.most_iterations, 2))
    outcome, iterations, steps, residual, damping = descend(
        pilot, chain, trial, linear, effort, damping, log
    )
    moved = Track(
        track.model,
        track.shaping,
        chain.stages[:, NODE, DELAY].copy(),
        chain.stages[:, NODE],
        (*track.history, Leg(phase, track.shaping[SMOOTHING], log[:steps])),
        chain.stages[:-1, END],
        linear.stages[:-1, GAINS : GAINS + STATES, :STATES].copy(),
    )
    if outcome == CONVERGED:
        watch.keep(moved)
    tangent = linear.stages[:, STEP].copy()
    watch.tick(iterations)
    return Correction(moved, outcome, iterations, residual, damping, tangent)
