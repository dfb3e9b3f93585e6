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


def fly_extremal(solution, point, start_days, end_days):
    """SciPy's flight of a state and its costates in the CR3BP, under the solution's tanh law."""
    dynamics, craft = solution.transfer.dynamics, solution.transfer.spacecraft
    speed_km_s, mu = dynamics.length_km / dynamics.time_s, dynamics.mu
    thrust = craft.thrust_n * 1e-3 / craft.mass_kg * dynamics.time_s / speed_km_s
    exhaust = craft.isp_s * G0_KM_S2 / speed_km_s
    coriolis = np.array([[0, 2, 0], [-2, 0, 0], [0, 0, 0]])

    def rates(t, y):
        r, v, m, of_r, of_v, of_m = y[:3], y[3:6], y[6], y[7:10], y[10:13], y[13]
        gradient, size = np.diag([1.0, 1.0, 0.0]), np.linalg.norm(of_v)
        for gm, offset in ((1 - mu, r - [-mu, 0, 0]), (mu, r - [1 - mu, 0, 0])):
            squared = offset @ offset
            gradient += gm * (3 * np.outer(offset, offset) / squared - np.eye(3)) / squared**1.5
        force = thrust * (1 + np.tanh((size / m + of_m / exhaust - 1) / solution.smoothing)) / 2
        acceleration = cr3bp_acceleration(mu, r, v) - force / m * of_v / size
        costate_rates = [*-gradient @ of_v, *(-of_r - coriolis.T @ of_v), -force * size / m**2]
        return [*v, *acceleration, -force / exhaust, *costate_rates]

    span = np.array([start_days, end_days]) * 86400 / dynamics.time_s
    return solve_ivp(rates, span, point, "DOP853", rtol=1e-12, atol=1e-12, max_step=5e-3).y[:, -1]
