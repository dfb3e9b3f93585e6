"""Following a solution as its shaping changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._model.layout import BARRIERS, CANONICAL, GHOST, SMOOTHING, THRUST
from pddp_toolkit._strategy.corrector import Correction, P, correct, descend_from_afar
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch
from pddp_toolkit._sweeps.chain import DELAY

P.update(first=0.5, farits=50, nearres=0.05, least=0.1, target=3.0, firstlog=1.5, verbose=0, curve=1.0, grow_=3.0)
_MOST_STEPS = 80
_MOST_DESCENTS = 10


class _Route:
    """From one shaping to another as s runs from 0 to 1.

    A number that starts or ends at zero moves evenly, and any other by even factors.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        self._start, self._end = start, end
        is_positive = (start > 0) & (end > 0)
        self._growth = np.log(np.divide(end, start, out=np.ones_like(end), where=is_positive))
        self._slope = np.where(is_positive, 0.0, end - start)
        # Solutions are smooth in a width that shrinks to zero, and not in its logarithm.
        self._shrinkage = min(0.0, self._growth[SMOOTHING], *self._growth[BARRIERS + 1 :: 2])
        spread = np.abs(self._growth).max() / P["firstlog"] + 1e-9
        self.first_step = min(1 / spread, P["first"] if self._slope.any() else 1.0)

    def at(self, s: float) -> tuple[np.ndarray, np.ndarray]:
        """The shaping, and its rate along `abscissa`."""
        shaping = self._start * np.exp(s * self._growth) + s * self._slope
        rate = (self._growth * shaping + self._slope) * math.exp(-self._shrinkage * s)
        # The engine's term is skipped at zero thrust, and its derivative with it.
        shaping[THRUST] = max(shaping[THRUST], 1e-9 * self._slope[THRUST])
        return (self._end if s >= 1 else shaping), rate

    def abscissa(self, s: float) -> float:
        """The variable in which to extrapolate."""
        return math.expm1(self._shrinkage * s) / self._shrinkage if self._shrinkage else s


def follow(
    track: Track,
    target: np.ndarray,
    phase: str,
    watch: Watch,
    is_enough: Callable[[Track], bool] = lambda track: False,
) -> tuple[Track, bool]:
    """Predict and correct until the target shaping; return the last solution and if it got there.

    Where the branch folds or kinks, a descent carries on to the next minimum.
    """
    route = _Route(track.shaping, target)
    shaping, direction = route.at(0.0)
    track = track.changed(shaping=shaping)
    here = correct(track, phase, watch, direction)
    if not here.converged:
        here = descend_from_afar(track, phase, watch, P["farits"], True, direction)
        if not here.converged:
            return track, False
    s, step, descents, curvature = 0.0, route.first_step, 0, 0.0 * here.tangent
    failures = 0
    for _ in range(_MOST_STEPS):
        s_next = 1.0 if s + 1.3 * step > 1 else s + step
        step, reach = s_next - s, route.abscissa(s_next) - route.abscissa(s)
        shaping, direction = route.at(s_next)
        guess = _moved(here.track, shaping, reach * (here.tangent + 0.5 * reach * curvature))
        result = correct(guess, phase, watch, direction)
        if P["verbose"]: print(f"  {phase} s={s:.3f}+{step:.3f} rho={shaping[SMOOTHING]:.1e} out={result.outcome}", result.log[:1, 2], result.log[:, 0], result.log[:, 4].max(initial=0))
        if result.converged:
            step *= min(P["grow_"], max(0.6, (P["target"] + 0.5) / (result.iterations + 0.25)))
            is_smooth = result.iterations <= P["target"]
            curvature = (result.tangent - here.tangent) * (P["curve"] * is_smooth / reach)
        else:
            # Nearly there means a flat valley, and a short step that fails means a fold.
            is_near = result.residual < P["nearres"]
            if is_near or step < P["least"] * route.first_step:
                descents += 1
                start = result.track if is_near else here.track.changed(shaping=shaping)
                result = descend_from_afar(start, phase, watch, P["farits"], True, direction)
                if P["verbose"]: print("   descent", result.outcome, result.track.iterations - start.iterations)
            curvature = 0.0 * result.tangent if result.converged else 0.0 * curvature
            if not result.converged:
                failures += not is_near and step < P["least"] * route.first_step
                if failures > 1 or descents > _MOST_DESCENTS:
                    break
                step *= 0.35
                continue
            step = max(step, P["least"] * route.first_step) * 1.5
        here, s = result, s_next
        if s == 1 or is_enough(here.track):
            return here.track, True
    return here.track, False


def _moved(track: Track, shaping: np.ndarray, change: np.ndarray) -> Track:
    fractions = track.fractions + change[:, DELAY]
    if not (fractions[1:] > fractions[:-1]).all():
        return track.changed(shaping=shaping)
    return Track(track.model, shaping, fractions, track.nodes + change, track.history)
