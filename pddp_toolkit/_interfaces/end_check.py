"""The check that an end or an encounter is finite, smooth and periodic."""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._problem.mass.budget import RATIO

_PROBES, _AGREEMENT = 16, 1e-7
# Along a smooth line of this many steps, no second difference is this large beside the first ones.
_STEPS, _KINK = 4000, 0.2


def end_faults(problem: ScaledProblem, is_encounter: bool) -> Iterator[str]:
    """Find the faults of the problem's arrival, or of both sides of its one encounter."""
    space, rng = problem.boundary.space, np.random.default_rng(0)
    upper = np.where(np.isfinite(space.upper), space.upper, problem.boundary.design)

    def states(designs: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            every = space.boundaries(designs).states / problem.model.state_unit
            # An impulsive burn's mass ratio is the seventh component of the state.
            ratios = space.places(designs)[:, 1, RATIO]
        return np.column_stack(
            [every[:, 1:3].reshape(-1, 12) if is_encounter else every[:, -1], ratios]
        )

    probes = rng.uniform(space.lower, upper, (_PROBES, len(space)))
    if not np.isfinite(states(np.vstack([probes, space.lower, upper]))).all():
        yield "its state is not finite everywhere within the bounds of its variables"
        return
    for index in range(len(space))[space.slices[1 + is_encounter]]:
        name, line = space.names[index].partition("_")[2], np.tile(probes[0], (_STEPS, 1))
        line[:, index] = np.linspace(space.lower[index], upper[index], _STEPS)
        along = states(line)
        slopes, bends = (np.linalg.norm(np.diff(along, n, axis=0), axis=1) for n in (1, 2))
        if not np.isfinite(along).all():
            yield f"its state is not finite for every value of {name}"
        elif not slopes.any():
            yield f"its state does not depend on the variable {name}"
        elif bends.max() > _KINK * slopes.max():
            yield f"its state has a jump or a corner along {name}, and must be smooth"
        elif space.is_periodic[index] and np.abs(along[-1] - along[0]).max() > _AGREEMENT:
            yield f"{name} is periodic, but the state differs between its lower and upper values"
