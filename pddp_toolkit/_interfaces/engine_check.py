"""The check that an engine's output is valid, and that its control law minimises H."""

from collections.abc import Iterator

import numpy as np
import sympy

from pddp_toolkit._problem.plugin_api.engine import Engine
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME

# Each direction has a close neighbour, so that a slightly wrong law is detected.
_DIRECTIONS, _NEIGHBOUR_RAD, _SLACK = 200, 0.01, 1e-7


def engine_faults(engine: Engine, times: np.ndarray, states: np.ndarray) -> Iterator[str]:
    """Find the faults of a prepared engine at rows of non-dimensional position and velocity."""
    for name in ("thrust", "flow", "power"):
        if (expression := getattr(engine, name)(CARTESIAN, TIME)) is not None:
            values = as_function([expression], CARTESIAN)(times, *states.T, 1.0)
            if not (np.isfinite(values).all() and values.min() >= 0):
                yield f"{name}() is negative or not finite at or near an end state"
    if engine._has_own_law:
        yield from _law_faults(engine, times, states)


def _law_faults(engine: Engine, times: np.ndarray, states: np.ndarray) -> Iterator[str]:
    """Check that no control which the law chooses elsewhere gives a lower H than its own."""
    symbols, rng = sympy.symbols("w:3"), np.random.default_rng(0)
    law = as_function(engine.steer(symbols, CARTESIAN, TIME), [*symbols, *CARTESIAN])
    wanted = rng.standard_normal((_DIRECTIONS, 3))
    wanted = np.vstack([wanted, wanted + _NEIGHBOUR_RAD * rng.standard_normal(wanted.shape)])
    wanted /= np.linalg.norm(wanted, axis=1, keepdims=True)
    for time, state in zip(times, states, strict=True):
        pushes = law(np.full(len(wanted), time), *wanted.T, *state, 1.0)
        if not np.isfinite(pushes).all():
            yield "steer() is not finite for every direction"
            return
        if (longest := np.linalg.norm(pushes, axis=1).max()) > 1 + _SLACK:
            yield f"steer() gives {longest:.6g} times thrust(); its length must be at most 1"
            return
        reaches = wanted @ pushes.T
        losses = reaches.max(axis=1) - reaches.diagonal()
        if losses.max() > _SLACK:
            worst = losses.argmax()
            given, better = (np.round(pushes[i], 3) for i in (worst, reaches[worst].argmax()))
            yield (
                f"steer() does not minimise the Hamiltonian: for wanted = {wanted[worst].round(3)} "
                f"it gives {given}, but {better}, which it gives for another direction, reaches "
                f"{losses.max():.2g} farther that way"
            )
            return
