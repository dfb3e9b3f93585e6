"""The positions of the Sun and the occulting bodies on a model's axes, during a flight."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.interpolate import make_interp_spline

from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.epochs import DAY_S

#: A function of days of flight and of departure times. Its seven columns are the non-dimensional
#: positions of the Sun and of the body, and the true length of the unit in km.
Lighting: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


def spice_lighting(
    transfer: Transfer,
    bodies: Sequence[str],
    ephemerides: Ephemerides,
    start_et: float,
    end_et: float,
) -> dict[str, Lighting]:
    """The true geometry for each body, sampled once for all flights within a span."""
    frame = transfer.dynamics.frame()
    ephemerides.coverage(start_et, end_et, [frame.centre, "sun", *bodies])
    et_s = frame.sample_times(start_et, end_et)
    sun, unit_km = frame.locate("sun", et_s, ephemerides), frame.unit_km(et_s, ephemerides)

    def lighting(body: str) -> Lighting:
        columns = np.column_stack([sun, frame.locate(body, et_s, ephemerides), unit_km])
        spline = make_interp_spline(et_s - start_et, columns, k=5)
        return lambda t_days, departure_et: spline(departure_et - start_et + t_days * DAY_S)

    return {body: lighting(body) for body in bodies}


def plugin_lighting(transfer: Transfer, bodies: Sequence[str], sun: Sun) -> dict[str, Lighting]:
    """The geometry of a prepared Sun plugin and the model's own bodies.

    Such a Sun has no date, so its departure times count from the transfer's first.
    """
    dynamics = transfer.dynamics

    def lighting(body: str) -> Lighting:
        position = transfer.bodies(TIME)[body].position
        columns = as_function([*sun.position(TIME), *position, sun.unit_km(TIME)])
        return lambda t_days, departure_et: columns(
            (t_days * DAY_S + departure_et) / dynamics.time_s
        )

    return {body: lighting(body) for body in bodies}
