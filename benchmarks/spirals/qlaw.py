"""pyqlaw's flight of a transfer, with the best of several weights and coasting thresholds."""

import contextlib
import io
import math
import time
from typing import NamedTuple

import numpy as np
import pyqlaw

import pddp_toolkit as pddp

# On a, on the two components of e, and on the two of the tilt.
_WEIGHTS = [(1, 1, 1), (1, 1, 2), (2, 1, 1), (1, 0.5, 1), (1, 2, 2)]
# Q-law stops within this of each element, and so is spared the last of the way.
_TOLERANCE = 1e-3
_THRESHOLDS, _HALVINGS = (0.0, 0.5), 5


class Flight(NamedTuple):
    propellant_kg: float
    duration_days: float
    solve_seconds: float


def best_flight(transfer: pddp.Transfer) -> Flight:
    """The fastest; or, with those weights, the cheapest that arrives in time."""
    law = pyqlaw.QLaw(tol_oe=[_TOLERANCE] * 5, verbosity=0, use_sundman=True)
    law.exit_at_relaxed = math.inf
    flights = {weights: _fly(law, transfer, weights, 0.0) for weights in _WEIGHTS}
    weights = min(flights, key=lambda key: flights[key].duration_days)
    best, (low, high) = flights[weights], _THRESHOLDS
    for _ in range(_HALVINGS if transfer.objective == "fuel" else 0):
        flight = _fly(law, transfer, weights, middle := (low + high) / 2)
        if flight.duration_days <= transfer.duration_days:
            best, low = min(best, flight), middle
        else:
            high = middle
    return best


def _fly(law: pyqlaw.QLaw, transfer: pddp.Transfer, weights: tuple, threshold: float) -> Flight:
    craft, length_km = transfer.spacecraft, transfer.to_dict()["transfer"]["arrival"]["a_km"]
    time_s = math.sqrt(length_km**3 / transfer.dynamics.gm_km3_s2)
    unit = np.repeat([length_km, length_km / time_s], 3)
    first, last = (
        _elements(np.array(end) / unit) for end in (transfer.departure, transfer.arrival)
    )
    thrust = 1e-3 * craft.thrust_n / craft.mass_kg * time_s**2 / length_km
    flow = craft.thrust_n / (9.80665 * craft.isp_s) / craft.mass_kg * time_s
    limit, woe = 1.1 * transfer.duration_days * 86400 / time_s, np.repeat(weights, [1, 2, 2])
    law.set_problem(first, last[:5], 1.0, thrust, flow, limit, t_step=0.15, woe=1.0 * woe)
    law.converge, law.exitcode, started = False, 0, time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        law.solve(eta_r=threshold)
    days = law.times[-1] * time_s / 86400 if law.converge else math.inf
    return Flight(craft.mass_kg * (1 - law.masses[-1]), days, time.perf_counter() - started)


def _elements(state: np.ndarray) -> np.ndarray:
    """a, and the other five equinoctial elements."""
    from pddp_toolkit.astro.equinoctial import from_cartesian

    (elements,) = from_cartesian(state[None])
    elements[0] /= 1 - elements[1] ** 2 - elements[2] ** 2
    return elements
