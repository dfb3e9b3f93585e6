"""Independent answers, from SPICE's ordinary interface and its kernel pool."""

from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import spiceypy
from scipy.integrate import solve_ivp

SHIPPED_KERNEL = str(Path(__file__).parents[1] / "kernels" / "sun_earth_moon_2020_2050.bsp")
PLANETS_KERNEL = str(Path(SHIPPED_KERNEL).with_name("planets_2000_2060.bsp"))
RADIUS_KM = {"sun": 695700.0, "earth": 6378.137, "moon": 1737.4, "mars": 3389.5}
GM_KM3_S2 = {"sun": 132712440041.279, "earth": 398600.435507, "moon": 4902.800118}
# 2027-01-01T00:00:00 UTC: TT − UTC is 69.184 s, and TDB − TT is below 0.1 ms on that day.
ET_2027 = 9861.5 * 86400 + 69.184


@contextmanager
def loaded(*kernels):
    try:
        for kernel in (PLANETS_KERNEL, SHIPPED_KERNEL, *kernels):
            spiceypy.furnsh(str(kernel))
        yield
    finally:
        spiceypy.kclear()


def geocentric(body, et, correction="NONE"):
    return spiceypy.spkpos(body, et, "J2000", correction, "earth")[0]


def rotating_to_j2000(position, et, mu):
    """A CR3BP position as kilometres from the Earth."""
    moon = spiceypy.spkezr("moon", et, "J2000", "NONE", "earth")[0]
    rotation = spiceypy.twovec(moon[:3], 1, moon[3:], 2)
    return np.linalg.norm(moon[:3]) * rotation.T @ (np.asarray(position) + np.array([mu, 0, 0]))


def disc_overlap(to_sun_km, to_body_km, body):
    """The Sun's apparent radius plus the body's, less the angle between their centres."""
    sun_disc = np.arcsin(RADIUS_KM["sun"] / np.linalg.norm(to_sun_km))
    body_disc = np.arcsin(min(1, RADIUS_KM[body] / np.linalg.norm(to_body_km)))
    return sun_disc + body_disc - spiceypy.vsep(to_sun_km, to_body_km)


def occultations(kind, body, observer_id, start_et, end_et, step_s, correction="NONE"):
    """Rows of entry and exit times from gfoclt, for spherical bodies."""
    for name, radius_km in RADIUS_KM.items():
        prefix = f"BODY{spiceypy.bodn2c(name)}"
        spiceypy.pdpool(f"{prefix}_RADII", [radius_km] * 3)
        for key, angle in (("POLE_RA", 0.0), ("POLE_DEC", 90.0), ("PM", 0.0)):
            spiceypy.pdpool(f"{prefix}_{key}", [angle, 0.0, 0.0])
    window, found = spiceypy.cell_double(2), spiceypy.cell_double(2000)
    spiceypy.wninsd(start_et, end_et, window)
    front, back = (body, "ELLIPSOID", f"IAU_{body}"), ("sun", "ELLIPSOID", "IAU_SUN")
    spiceypy.gfoclt(kind, *front, *back, correction, str(observer_id), step_s, window, found)
    return np.reshape(list(found), (-1, 2))


def fly_in_real_sky(solution, departure_et, t_days, tolerance=1e-11):
    """Fly an Earth-centred solution's thrust history in one piece, with SciPy and SPICE.

    Returns position, velocity and mass at each of `t_days`.
    """
    craft = solution.transfer.spacecraft

    def rates(t_s, y):
        position, control = y[:3], solution.sample([min(t_s / 86400, solution.duration_days)])
        thrust_n = craft.thrust_n * control.throttle[0]
        acceleration = 1e-3 * thrust_n / y[6] * control.direction[0]
        acceleration -= GM_KM3_S2["earth"] * position / np.linalg.norm(position) ** 3
        for body in ("moon", "sun"):
            place = geocentric(body, departure_et + t_s)
            direct = (place - position) / np.linalg.norm(place - position) ** 3
            acceleration += GM_KM3_S2[body] * (direct - place / np.linalg.norm(place) ** 3)
        return [*y[3:6], *acceleration, -thrust_n / (craft.isp_s * 9.80665)]

    edges_s = 86400 * np.unique([0, *np.ravel(solution.thrust_arcs_days), solution.duration_days])
    state, states = [*solution.transfer.departure, craft.mass_kg], np.empty((len(t_days), 7))
    for start_s, end_s in pairwise(edges_s):
        # A short first step resolves the smoothed switch with which each piece starts.
        steps = {"first_step": min(0.1, end_s - start_s), "max_step": 7200, "dense_output": True}
        piece = solve_ivp(
            rates, (start_s, end_s), state, "DOP853", rtol=tolerance, atol=tolerance, **steps
        )
        state, within = piece.y[:, -1], (start_s <= 86400 * t_days) & (86400 * t_days <= end_s)
        if within.any():
            states[within] = piece.sol(86400 * t_days[within]).T
    return states
