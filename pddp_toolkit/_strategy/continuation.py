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

P.update(first=0.4, farits=40, least=0.1, target=2.5, firstlog=1.0, verbose=0)
_MOST_STEPS = 60
_MOST_DESCENTS = 4


@dataclass(frozen=True)
class _Route:
    """From one shaping to another as s runs from 0 to 1.

    A number that starts or ends at zero moves evenly, and any other by even factors.
    """

    start: np.ndarray
    end: np.ndarray

    @property
    def growth(self) -> np.ndarray:
        both = (self.start > 0) & (self.end > 0)
        return np.log(np.divide(self.end, self.start, out=np.ones_like(self.end), where=both))

    def at(self, s: float) -> tuple[np.ndarray, np.ndarray]:
        """The shaping and its rate."""
        growth = self.growth
        geometric = self.start * np.exp(s * growth)
        shaping = np.where(growth != 0, geometric, self.start + s * (self.end - self.start))
        rate = np.where(growth != 0, growth * geometric, self.end - self.start)
        if rate[THRUST] > 0:
            # The engine's term is skipped at zero thrust, and its derivative with it.
            shaping[THRUST] = max(shaping[THRUST], 1e-9 * rate[THRUST])
        return (self.end if s >= 1 else shaping), rate

    def reach(self, step: float) -> float:
        """How far to go along the tangent: solutions are nearly linear in widths that shrink."""
        growth = self.growth
        shrinkage = min(growth[SMOOTHING], growth[GHOST], *growth[BARRIERS + 1 :: 2], 0.0)
        return math.expm1(shrinkage * step) / shrinkage if shrinkage else step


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
    here = _settle(track.changed(shaping=shaping), phase, watch, direction)
    if not here.converged:
        return track, False
    s, descents = 0.0, 0
    spread = float(np.abs(route.growth).max())
    step = first_step = (
        P["first"]
        if route.growth[THRUST] == 0 and direction[THRUST]
        else min(1.0, P["firstlog"] / (spread + 1e-9))
    )
    for _ in range(_MOST_STEPS):
        step = 1 - s if 1.25 * step > 1 - s else step
        shaping, direction = route.at(1.0 if step == 1 - s else s + step)
        guess = _predict(here, shaping, route.reach(step))
        result = correct(guess, phase, watch, direction)
        if P["verbose"]:
            print(
                f"  {phase} s={s:.3f}+{step:.3f} rho={shaping[SMOOTHING]:.1e} out={result.outcome}",
                result.log[:, 0],
                result.log[:, 4].max(initial=0),
            )
        if not result.converged and step < P["least"] * first_step:
            descents += 1
            result = descend_from_afar(guess, phase, watch, P["farits"], True, direction)
            if P["verbose"]:
                print("   descent", result.outcome, result.track.iterations - guess.iterations)
            if descents > _MOST_DESCENTS or not result.converged:
                break
            step_after = 0.5 * first_step
        elif not result.converged:
            step *= 0.35
            continue
        else:
            step_after = step * min(2.5, max(0.6, (P["target"] + 0.5) / (result.iterations + 0.25)))
        here, s, step = result, s + step, step_after
        if shaping is target or is_enough(here.track):
            return here.track, True
    return here.track, False


def _settle(track: Track, phase: str, watch: Watch, direction: np.ndarray) -> Correction:
    result = correct(track, phase, watch, direction)
    if result.converged:
        return result
    return descend_from_afar(track, phase, watch, P["farits"], True, direction)


def _predict(here: Correction, shaping: np.ndarray, reach: float) -> Track:
    track, change = here.track, reach * here.tangent
    fractions = track.fractions + change[:, DELAY]
    if not np.all(np.diff(fractions) > 0):
        return track.changed(shaping=shaping)
    nodes = track.nodes.copy()
    nodes[:, :CANONICAL] += change[:, :CANONICAL]
    return track.changed(shaping=shaping, fractions=fractions, nodes=nodes)
