"""Following a solution as its homotopy parameters change."""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import PENALTY_WIDTHS, SMOOTHING, THRUST
from pddp_toolkit._solver.local.corrector import Correction, correct, descend_from_afar
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY


class _Homotopy:
    """From one set of parameters to another as s runs from 0 to 1.

    A number that starts or ends at zero moves evenly, and any other by even factors.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        self._start, self._end = start, end
        is_positive = (start > 0) & (end > 0)
        self._growth = np.log(np.divide(end, start, out=np.ones_like(end), where=is_positive))
        self._slope = np.where(is_positive, 0.0, end - start)
        # Solutions are smooth in a width that shrinks to zero, and not in its logarithm.
        self._shrinkage = min(0.0, self._growth[SMOOTHING], *self._growth[PENALTY_WIDTHS])
        self.first_step = HOMOTOPY.first_growth / max(
            np.abs(self._growth).max(), HOMOTOPY.first_growth
        )

    def at(self, s: float) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and their rates along `abscissa`."""
        params = self._start * np.exp(s * self._growth) + s * self._slope
        rate = (self._growth * params + self._slope) * math.exp(-self._shrinkage * s)
        # The engine's term is skipped at zero thrust, and its derivative with it.
        params[THRUST] = max(params[THRUST], 1e-9 * self._slope[THRUST])
        return (self._end if s >= 1 else params), rate

    def abscissa(self, s: float) -> float:
        """The variable in which to extrapolate."""
        return math.expm1(self._shrinkage * s) / self._shrinkage if self._shrinkage else s


def continue_to(
    iterate: Iterate,
    target: np.ndarray,
    step_name: str,
    monitor: Monitor,
    is_enough: Callable[[Iterate], bool] = lambda iterate: False,
) -> tuple[Iterate, bool]:
    """Predict and correct up to the target; return the last solution and whether it got there.

    Where the branch folds or kinks, a descent carries on to the next minimum.
    """
    homotopy = _Homotopy(iterate.params, target)
    params, direction = homotopy.at(0.0)
    iterate = iterate.changed(params=params)
    here = correct(iterate, step_name, monitor, direction, is_easy=True)
    is_easy = _was_easy(here)
    if not here.converged:
        here = descend_from_afar(
            iterate, step_name, monitor, HOMOTOPY.descent_iterations, direction=direction
        )
        if not _is_low(here):
            return iterate, False
    s, step, fold_step = 0.0, homotopy.first_step, HOMOTOPY.fold_step * homotopy.first_step
    curvature: np.ndarray | float = 0.0
    descents = dead_ends = 0
    for _ in range(HOMOTOPY.most_steps):
        s_next = 1.0 if s + HOMOTOPY.last_stretch * step > 1 else s + step
        step, reach = s_next - s, homotopy.abscissa(s_next) - homotopy.abscissa(s)
        params, direction = homotopy.at(s_next)
        guess = _moved(here.iterate, params, reach * (here.tangent + 0.5 * reach * curvature))
        result, curvature = correct(guess, step_name, monitor, direction, is_easy=is_easy), 0.0
        is_easy &= _was_easy(result)
        is_in_valley = result.residual < HOMOTOPY.valley_residual
        if result.converged:
            ease = (HOMOTOPY.easy_iterations + 0.5) / (result.iterations + 0.25)
            step *= min(HOMOTOPY.greatest_step_factor, max(HOMOTOPY.least_step_factor, ease))
            if result.iterations <= HOMOTOPY.easy_iterations:
                curvature = (result.tangent - here.tangent) / reach
        elif is_in_valley or step < fold_step:
            start = result.iterate if is_in_valley else here.iterate.changed(params=params)
            result = descend_from_afar(
                start, step_name, monitor, HOMOTOPY.descent_iterations, direction=direction
            )
            descents += 1
            dead_ends += not (result.converged or is_in_valley)
            step = HOMOTOPY.descent_factor * max(step, fold_step) if result.converged else step
        if not (_is_low(result) if is_in_valley else result.converged):
            if dead_ends > 1 or descents > HOMOTOPY.most_descents:
                break
            step *= HOMOTOPY.failure_factor
            continue
        here, s = result, s_next
        if s == 1 or is_enough(here.iterate):
            return here.iterate, True
    return here.iterate, False


def _is_low(descent: Correction) -> bool:
    """Along a flat valley, the rest of the way down gains only grams, and can wait."""
    return descent.converged or (
        descent.is_unfinished and descent.residual < HOMOTOPY.valley_residual
    )


def _was_easy(result: Correction) -> bool:
    return (
        result.converged
        and result.iterations <= HOMOTOPY.easy_iterations
        and not result.damping.regularisation
    )


def _moved(iterate: Iterate, params: np.ndarray, change: np.ndarray) -> Iterate:
    fractions = iterate.fractions + change[:, -1]
    if not (fractions[1:] > fractions[:-1]).all():
        return iterate.changed(params=params)
    return Iterate(
        iterate.problem, params, fractions, iterate.nodes + change[:, :-1], iterate.history
    )
