"""An independent statement of the physics, flown by SciPy."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

G0_KM_S2 = 9.80665e-3


def cr3bp_acceleration(mu, r, v):
    to_earth, to_moon = r - [-mu, 0, 0], r - [1 - mu, 0, 0]
    gravity = -(1 - mu) * to_earth / np.sqrt(to_earth @ to_earth) ** 3
    gravity -= mu * to_moon / np.sqrt(to_moon @ to_moon) ** 3
    return gravity + np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0])


def fly_controls(solution, start_days, end_days):
    """SciPy's flight of the solution's thrust history, from its own state at `start_days`.

    Returns position, velocity and mass, in the scenario's units.
    """
    dynamics, craft = solution.transfer.dynamics, solution.transfer.spacecraft
    is_rotating = dynamics.nondimensional
    length_km, time_s = (dynamics.length_km, dynamics.time_s) if is_rotating else (1.0, 1.0)
    force = craft.thrust_n * 1e-3 * time_s**2 / length_km
    flow = craft.thrust_n * 1e-3 / (craft.isp_s * G0_KM_S2) * time_s

    def rates(t, y):
        r, v = y[:3], y[3:6]
        if is_rotating:
            natural = cr3bp_acceleration(dynamics.mu, r, v)
        else:
            natural = -dynamics.gm_km3_s2 * r / np.linalg.norm(r) ** 3
        control = solution.control(t * time_s / 86400)
        return [*v, *(natural + force * control / y[6]), -flow * np.linalg.norm(control)]

    first = solution.sample(start_days)
    y = np.append(first.state[0], first.mass_kg)
    switches = solution.thrust_arcs_days.ravel()
    days = [start_days, *switches[(switches > start_days) & (switches < end_days)], end_days]
    for span in pairwise(days):
        seconds = np.array(span) * 86400 / time_s
        y = solve_ivp(rates, seconds, y, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return y
