"""Natural-parameter continuation of an extremal, with adaptive predictor–corrector steps.

See Allgower and Georg, Introduction to Numerical Continuation Methods, 2003. The predictor follows
the tangent, and adds the curvature between the last two tangents while steps are easy.
"""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, PENALTY_WIDTHS, SMOOTHING, THRUST
from pddp_toolkit._solver.ddp.corrector import Correction, Direction, correct, descend_from_afar
from pddp_toolkit._solver.ddp.corrector_options import EASY, NEARBY
from pddp_toolkit._solver.ddp.damping import SMALL_RESIDUAL
from pddp_toolkit._solver.monitor import MOST_ROUNDS, MOST_STEPS, Monitor
from pddp_toolkit._solver.parameters.trust_step import STEP_FACTOR
from pddp_toolkit._solver.results.iterate import Iterate

#: The first step changes no parameter's logarithm by more than this (empirical).
FIRST_GROWTH = 2.0
#: Steps are sized for the corrector to take this many iterations, which is a conventional value.
EASY_ITERATIONS = 3


class _Homotopy:
    """A path from one set of parameters to another, as s runs from 0 to 1.

    A parameter that starts or ends at zero changes linearly, and any other geometrically.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        self._start, self._end = start, end
        is_positive = (start > 0) & (end > 0)
        self._growth = np.log(np.divide(end, start, out=np.ones(len(end)), where=is_positive))
        self._slope = np.where(is_positive, 0.0, end - start)
        # Solutions are smooth in a width that shrinks to zero, and not in its logarithm.
        self._shrinkage = min(0.0, self._growth[SMOOTHING], *self._growth[PENALTY_WIDTHS])
        self.first_step = FIRST_GROWTH / max(np.abs(self._growth).max(), FIRST_GROWTH)

    def at(self, s: float) -> tuple[np.ndarray, Direction]:
        """Return the parameters at s, and their derivatives in `abscissa`."""
        params = self._start * np.exp(s * self._growth) + s * self._slope
        rate = (self._growth * params + self._slope) * math.exp(-self._shrinkage * s)
        # The engine's term is skipped at zero thrust, and its derivative with it.
        params[THRUST] = max(params[THRUST], 1e-9 * self._slope[THRUST])
        return (self._end if s >= 1 else params), Direction(rate)

    def placed(self, iterate: Iterate, params: np.ndarray, change: np.ndarray | None) -> Iterate:
        """Restate an iterate at these parameters, moved by `change` if its nodes stay in order."""
        moved = None if change is None else iterate.moved(params, change)
        return moved or iterate.changed(params=params)

    def abscissa(self, s: float) -> float:
        """The variable in which to extrapolate."""
        return math.expm1(self._shrinkage * s) / self._shrinkage if self._shrinkage else s


class _Lengthening(_Homotopy):
    """A path to another value of a free duration, along which a moving arrival moves too."""

    def __init__(self, iterate: Iterate, duration: float) -> None:
        self._problem, target = iterate.problem, iterate.params.copy()
        target[DURATION] = duration
        super().__init__(iterate.params, target)

    def at(self, s: float) -> tuple[np.ndarray, Direction]:
        params, _ = super().at(s)
        rate_days = self._growth[DURATION] * params[DURATION] * self._problem.model.time_days
        space = self._problem.boundary.space
        return params, Direction(design=rate_days * (np.arange(len(space)) == space.duration_index))

    def placed(self, iterate: Iterate, params: np.ndarray, change: np.ndarray | None) -> Iterate:
        problem = self._problem.lasting(params[DURATION] * self._problem.model.time_days)
        return iterate.predicted(problem, change)


def continue_to(
    iterate: Iterate,
    target: np.ndarray,
    step_name: str,
    monitor: Monitor,
    is_enough: Callable[[Iterate], bool] = lambda iterate: False,
    *,
    is_wary: bool = False,
) -> tuple[Iterate, bool]:
    """Continue to the target parameters; return the last solution and whether it succeeded.

    It also succeeds at the first solution that `is_enough`. Where the branch has a fold or a kink,
    a descent carries on to the next minimum. With `is_wary`, every Newton step is checked.
    """
    return _follow(
        iterate, _Homotopy(iterate.params, target), step_name, monitor, is_enough, is_wary
    )


def continue_duration(
    iterate: Iterate,
    factor: float,
    step_name: str,
    monitor: Monitor,
    is_enough: Callable[[Iterate], bool],
) -> tuple[Iterate, bool]:
    """Continue like `continue_to`, to a multiple of a duration that is a design variable."""
    homotopy = _Lengthening(iterate, factor * iterate.params[DURATION])
    return _follow(iterate, homotopy, step_name, monitor, is_enough)


def _follow(
    iterate: Iterate,
    homotopy: _Homotopy,
    step_name: str,
    monitor: Monitor,
    is_enough: Callable[[Iterate], bool],
    is_wary: bool = False,
) -> tuple[Iterate, bool]:
    params, direction = homotopy.at(0.0)
    iterate = homotopy.placed(iterate, params, None)
    here = correct(iterate, step_name, monitor, EASY, direction)
    is_easy = _was_easy(here) and not is_wary
    if not here.converged:
        here = descend_from_afar(iterate, step_name, monitor, MOST_STEPS, direction=direction)
        if not here.is_low:
            return iterate, False
    # A step that still fails after two reductions of the first has met a fold.
    s, step, fold_step = 0.0, homotopy.first_step, homotopy.first_step / STEP_FACTOR**2
    curvature: np.ndarray | float = 0.0
    descents = dead_ends = 0
    for _ in range(MOST_STEPS):
        s_next = min(s + step, 1.0)
        step, reach = s_next - s, homotopy.abscissa(s_next) - homotopy.abscissa(s)
        params, direction = homotopy.at(s_next)
        change = reach * (here.tangent + 0.5 * reach * curvature)
        guess = homotopy.placed(here.iterate, params, change)
        result = correct(guess, step_name, monitor, EASY if is_easy else NEARBY, direction)
        curvature = 0.0
        is_easy &= _was_easy(result)
        is_in_valley = result.residual < SMALL_RESIDUAL
        if result.converged:
            ease = (EASY_ITERATIONS + 0.5) / (result.iterations + 0.25)
            step *= min(STEP_FACTOR, ease)
            is_same_mesh = len(result.tangent) == len(here.tangent)
            if is_same_mesh and result.iterations <= EASY_ITERATIONS:
                curvature = (result.tangent - here.tangent) / reach
        elif is_in_valley or step < fold_step:
            start = result.iterate if is_in_valley else homotopy.placed(here.iterate, params, None)
            result = descend_from_afar(start, step_name, monitor, MOST_STEPS, direction=direction)
            descents += 1
            dead_ends += not (result.converged or is_in_valley)
            step = max(step, fold_step) if result.converged else step
        if not (result.is_low if is_in_valley else result.converged):
            if dead_ends > 1 or descents > MOST_ROUNDS:
                break
            step /= STEP_FACTOR
            continue
        here, s = result, s_next
        if s == 1 or is_enough(here.iterate):
            return here.iterate, True
    return here.iterate, False


def _was_easy(result: Correction) -> bool:
    return (
        result.converged
        and result.iterations <= EASY_ITERATIONS
        and not result.damping.regularisation
    )
