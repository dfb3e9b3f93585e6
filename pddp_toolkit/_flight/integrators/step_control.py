"""What both integrators use to size a step, and to give up a flight.

An *event function* is the switching function, a path constraint or the value of a `Switch`, in
that order. It bends the rates within a few *widths* of its zero. The two integrators resolve such a
bend by different rules, which follow from their methods, and are in `dop853_limits` and
`collocation_limits`.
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

# What an integrator returns in place of a step size when it cannot finish.
FAILED, TRACE_FULL = -1.0, -2.0
SHORTEST_STEP = 1e-15
#: The share of its allowed length that a step aims for.
SAFETY = 0.85
_LEAST_MASS, _LEAST_TREND = 0.01, 0.3
# A switch that is flown sharp is approached as if ρ1 were at most this.
_SHARP_SMOOTHING = 1e-3


@inner
def width_of(params: np.ndarray, event: int) -> float:
    """Zero for a term that is switched off."""
    if event == 0:
        return 0.5 * params[SMOOTHING] if params[THRUST] > 0.0 else 0.0
    weight = PATH_PENALTIES + PENALTY_SIZE * (event - 1)
    if weight >= len(params):
        return 0.5 * min(params[SMOOTHING], _SHARP_SMOOTHING if params[IS_SHARP] > 0.0 else 1e9)
    return params[weight + 1] if params[weight] > 0.0 else 0.0


@inner
def step_trend(step: float, growth: float, last_step: float, last_growth: float) -> float:
    """Gustafsson's factor on the next step: where steps have been shrinking, they will go on.

    A growth is the factor by which its step could have been longer.
    """
    return max(_LEAST_TREND, min(1.0, step * growth / (last_step * last_growth)))


@inner
def has_crashed(rhs: CompiledRhs, point: np.ndarray, event_values: np.ndarray) -> bool:
    is_sound = point[MASS] > _LEAST_MASS
    for j in range(len(rhs.ceilings)):
        is_sound &= event_values[2 + 2 * j] < rhs.ceilings[j]
    return not is_sound
