"""The step-size control and the crash test that both integrators use.

The event functions are the switching function, the path constraints and the values of each
`Switch`, in that order. The rates change rapidly in a layer a few widths thick around the zero of
each. The integrators resolve a layer by the rules in `dop853_limits` and `collocation_limits`.
"""

import numpy as np

from pddp_toolkit._compiler.layout import (
    IS_SHARP,
    MASS,
    PATH_PENALTIES,
    PENALTY_SIZE,
    SMOOTHING,
    THRUST,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.propagator import CompiledRhs

# An integrator that cannot finish returns one of these in place of a step size.
FAILED, TRACE_FULL = -1.0, -2.0
SHORTEST_STEP = 1e-15
#: The safety factor: a step aims for this fraction of its allowed length.
SAFETY = 0.85
# A flight has crashed once its mass falls to this fraction of the initial one.
_LEAST_MASS = 0.01
# Predictive control shortens a step by this factor at most.
_LEAST_TREND = 0.3
# A discontinuous switch is approached as if ρ1 were at most this.
_SHARP_SMOOTHING = 1e-3


@inner
def width_of(params: np.ndarray, event: int) -> float:
    """Return the width of an event function's layer, or zero if its term is switched off."""
    if event == 0:
        return 0.5 * params[SMOOTHING] if params[THRUST] > 0.0 else 0.0
    weight = PATH_PENALTIES + PENALTY_SIZE * (event - 1)
    if weight >= len(params):
        return 0.5 * min(params[SMOOTHING], _SHARP_SMOOTHING if params[IS_SHARP] > 0.0 else 1e9)
    return params[weight + 1] if params[weight] > 0.0 else 0.0


@inner
def step_trend(step: float, growth: float, last_step: float, last_growth: float) -> float:
    """Return the factor of Gustafsson's predictive control, which extrapolates shrinking steps.

    A growth is the factor by which a step could have been longer. See Hairer and Wanner, Solving
    Ordinary Differential Equations II, section IV.8.
    """
    return max(_LEAST_TREND, min(1.0, step * growth / (last_step * last_growth)))


@inner
def has_crashed(rhs: CompiledRhs, point: np.ndarray, event_values: np.ndarray) -> bool:
    is_sound = point[MASS] > _LEAST_MASS
    for j in range(len(rhs.ceilings)):
        is_sound &= event_values[2 + 2 * j] < rhs.ceilings[j]
    return not is_sound
