"""Running the first-order sweep on a track."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._model.layout import BARRIERS, SMOOTHING, STATES
from pddp_toolkit._strategy.track import Leg, Track
from pddp_toolkit._strategy.watch import Watch
from pddp_toolkit._sweeps.chain import DELAY, END, GAINS, NODE, STEP, new_chain, new_linearisation
from pddp_toolkit._sweeps.descent import CONVERGED, UNFINISHED, Effort, descend
from pddp_toolkit._sweeps.first_order import Damping

_MOST_STEPS_PER_STAGE = 3000
NAMES = "v0 regrow up minshift reach resacc ratio lowlen up2 settle good down grow hard cap softlen chord dampgoal chordmax fbshift rep1 rep2 floor lamreach".split()
TUNE = np.array([0.5, 4, 4, 1e-2, 0.5, 0.5, 0.1, 0.6, 3, 0.04, 0.5, 4, 10, 100, 100, 0.5, 0.05, 0.03, 0.3, 1e9, 0.7, 0.1, 10, 3])
P = dict(far=10.0, gainpen=1e2, near=1e4, nearfb=False, nearits=8, goal=1e-2, fargoal=1e-2, tol=1e-5, nearshort=0.2, chunk=10, bartol=1e-3)


@dataclass(frozen=True)
class Correction:
    track: Track
    outcome: int
    iterations: int
    residual: float
    damping: Damping
    #: On convergence, the rate of each node along the given direction of the shaping.
    tangent: np.ndarray
    log: np.ndarray

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED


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
    chain, trial = (new_chain(track.fractions, track.nodes) for _ in range(2))
    linear, log = new_linearisation(len(track.nodes)), np.zeros((effort.most_iterations, 8))
    if effort.has_model:
        linear.stages[:] = track.linear
    outcome, iterations, residual, damping = descend(pilot, chain, trial, linear, effort, damping, log)
    moved = Track(
        track.model,
        track.shaping,
        chain.stages[:, NODE, DELAY].copy(),
        chain.stages[:, NODE],
        (*track.history, Leg(phase, track.shaping[SMOOTHING], log[log[:, 1] > 0, :2])),
        chain.stages[:-1, END],
        linear.stages[:-1, GAINS : GAINS + STATES, :STATES],
        linear.stages,
    )
    if outcome == CONVERGED:
        watch.keep(moved)
    watch.tick(iterations)
    return Correction(moved, outcome, iterations, residual, damping, linear.stages[:, STEP], log[:iterations])


def _tolerance(track: Track) -> float:
    """Integration errors must be small beside what the thrust does, and beside each barrier."""
    barriers = track.shaping[BARRIERS:].tolist()
    widths = [width for weight, width in zip(barriers[::2], barriers[1::2]) if weight]
    return max(1e-12, min(P["tol"] * min(track.model.thrust, 0.1), P["bartol"] * min(widths, default=1.0)))


def correct(
    track: Track, phase: str, watch: Watch, direction: np.ndarray | None = None
) -> Correction:
    """Newton's method from close by; it gives up as soon as it struggles."""
    unit = 1 / track.model.thrust
    effort = Effort(P["goal"], _tolerance(track), P["nearits"], P["nearshort"], unit, P["nearfb"], False, 1e5, TUNE)
    return _run(track, phase, watch, effort, Damping(0.0, P["near"], 1.0), direction)


def correct_exactly(track: Track, phase: str, watch: Watch) -> Correction:
    """Newton's method to the limit of the integrator, with the track's last Φ while that serves."""
    unit = 1 / track.model.thrust
    effort = Effort(1e-10 * max(1, unit), 1e-12, 15, 1e-3, unit, False, track.linear is not None, P["gainpen"], TUNE)
    return _run(track, phase, watch, effort, Damping(0.0, 1e7, 1.0))


def descend_from_afar(
    track: Track,
    phase: str,
    watch: Watch,
    most_iterations: int,
    has_costates: bool = False,
    direction: np.ndarray | None = None,
) -> Correction:
    """A patient descent, in which the gaps are first held only softly."""
    damping = Damping(0.0, TUNE[13], 1.0) if has_costates else Damping(0.0, P["far"], 0.0)
    effort = Effort(P["fargoal"], _tolerance(track), P["chunk"], 1e-4, 1 / track.model.thrust, True, False, 1e5, TUNE)
    used = 0
    while True:
        result = _run(track, phase, watch, effort, damping, direction)
        used += result.iterations
        if result.outcome != UNFINISHED or used >= most_iterations:
            return result
        track, damping = result.track.refined(), result.damping


def correct_once(track: Track, phase: str, watch: Watch) -> Track:
    """A single accurate Newton step."""
    effort = Effort(0.0, 1e-12, 1, 0.2, 1 / track.model.thrust, False, False, 1e5, TUNE)
    return _run(track, phase, watch, effort, Damping(0.0, 1e3, 1.0)).track


def close_gaps(track: Track, phase: str, watch: Watch) -> Track:
    """Make a track unbroken while moving it as little as possible; its costates may still jump."""
    effort = Effort(0.0, 1e-12, 4, 1e-3, 1 / track.model.thrust, False, False, P["gainpen"], TUNE)
    return _run(track, phase, watch, effort, Damping(1e3, 1e8, 1.0)).track
