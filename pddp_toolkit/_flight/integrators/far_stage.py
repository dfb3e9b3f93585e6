"""Calls of `fly_stage` by its address, so that numba does not compile it into every caller."""

from functools import cache

import numba
import numpy as np

from pddp_toolkit._compiler.runtime.far_call import address_of, caller_by_address
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.propagator import Propagator, blank_propagator

_SIGNATURE = tuple(
    map(numba.typeof, (blank_propagator(), 0.0, 0.0, np.zeros((1, 1)), True, 0.0, 0.0))
)
_call_fly_stage = caller_by_address(_SIGNATURE)


@cache
def fly_stage_address() -> int:
    return address_of(fly_stage, _SIGNATURE)


@inner
def fly_stage_by_address(
    propagator: Propagator,
    start: float,
    end: float,
    rows: np.ndarray,
    with_phi: bool,
    tolerance: float,
    first_step: float,
) -> float:
    span, steps = (float(start), float(end)), (float(tolerance), float(first_step))
    arguments = propagator, span[0], span[1], rows, bool(with_phi), steps[0], steps[1]
    return float(_call_fly_stage(propagator.rhs.fly_stage_address, arguments))
