"""The departure of a transfer that has a launch."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.mass.launch import Launch, greatest_c3, payload_kg
from pddp_toolkit._problem.plugin_api.end import End, Variable
from pddp_toolkit._problem.plugin_api.symbols import Table
from pddp_toolkit._problem.plugin_api.waypoint import Waypoint
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time

#: The search starts from the excess speed at which the payload is this fraction of the greatest.
FIRST_PAYLOAD = 0.8
_SPEED, _RATED, _SHARE = "v_inf_km_s", "rated_v_inf_km_s", "v_inf_share"
_ASCENSION, _DECLINATION = "right_ascension_deg", "declination_deg"


class LaunchedEnd(End):
    """A body with an excess velocity, whose angles refer to the Earth's equator of J2000.

    If the spacecraft's own limit cuts the payload curve, the greatest mass has a corner there, at
    which the optimum often lies. Two variables then make that corner a bound: a rated speed beyond
    it, which sets the payload, and the fraction of that speed which is used.
    """

    def __init__(self, body: End, launch: Launch, transfer: Any, is_mass_free: bool) -> None:
        self.dynamics, self.ephemerides = body.dynamics, body.ephemerides
        self.is_arrival, self.dates_days = False, body.dates_days
        self._body, self.launch = body, launch
        self._mass_kg = mass_kg = transfer.spacecraft.mass_kg
        self._least_km_s, self.v_inf_km_s = np.sqrt(launch.c3_km2_s2).tolist()
        corner_km_s, first_km_s = (
            math.sqrt(greatest_c3(launch, launch.c3_km2_s2, fraction * mass_kg))
            for fraction in (1.0, FIRST_PAYLOAD)
        )
        if not is_mass_free:
            _check_lifted(launch, mass_kg)
            self.v_inf_km_s = first_km_s = corner_km_s
        speeds = [Variable(_SPEED, self._least_km_s, self.v_inf_km_s, start=first_km_s)]
        if self._least_km_s < corner_km_s < self.v_inf_km_s:
            rated = Variable(_RATED, corner_km_s, self.v_inf_km_s, start=corner_km_s)
            speeds = [rated, Variable(_SHARE, 0.0, 1.0, start=1.0)]
        self._is_capped = corner_km_s == self.v_inf_km_s
        south, north = launch.declination_deg
        angles = [
            Variable(_ASCENSION, 0.0, 360.0, periodic=True),
            Variable(_DECLINATION, south, north, start=min(max(0.0, south), north)),
        ]
        self._variables = [v for v in speeds + angles if v.lower < v.upper and self.v_inf_km_s]
        self._turning, self._axes = _model_axes(body, transfer)

    @property
    def met_body_name(self) -> str | None:
        return self._body.met_body_name

    def variables(self) -> list[Variable]:
        return self._variables

    def asymptote(self, free: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """Return the excess speed in km/s, and its right ascension and declination in degrees."""
        speed = free.get(_SPEED, self._least_km_s)
        if _RATED in free:
            speed = self._least_km_s + free[_SHARE] * (free[_RATED] - self._least_km_s)
        return (
            speed,
            free.get(_ASCENSION, 0.0),
            free.get(_DECLINATION, self.launch.declination_deg[0]),
        )

    def waypoint(self) -> Waypoint:
        speeds_km_s = self._least_km_s, self.v_inf_km_s
        return Waypoint(partial(self._body.states, {}), self._values_for, speeds_km_s)

    def _values_for(self, _: np.ndarray, excess: np.ndarray, t_days: float) -> dict[str, float]:
        axes = self._turning.evaluate(np.array([t_days])) if self._turning else self._axes
        x, y, z = np.linalg.solve(axes.reshape(3, 3), excess)
        speed = float(np.linalg.norm(excess))
        rated = max([speed, *(each.lower for each in self._variables if each.name == _RATED)])
        return {
            _SPEED: speed,
            _RATED: rated,
            _SHARE: (speed - self._least_km_s) / (rated - self._least_km_s or 1.0),
            _ASCENSION: math.degrees(math.atan2(y, x)),
            _DECLINATION: math.degrees(math.atan2(z, math.hypot(x, y))),
        }

    def mass_limits(self, free: Mapping[str, Any]) -> Any:
        """Return the greatest launch mass, as a fraction of the unit of mass."""
        if self._is_capped:
            return 1.0
        return payload_kg(self.launch, free.get(_RATED, free.get(_SPEED)) ** 2) / self._mass_kg

    def velocity_by_mass(self, free: Mapping[str, float], t_days: float) -> np.ndarray:
        """Return how the first state changes for each kg of a given mass that bounds the speed."""
        least, greatest = self.launch.c3_km2_s2
        speed = free.get(_SPEED, 0.0)
        is_bound = least < speed**2 and self.v_inf_km_s**2 < greatest * (1 - 1e-12)
        if not (is_bound and math.isclose(speed, self.v_inf_km_s, rel_tol=1e-6)):
            return np.zeros(6)
        # The state is linear in the speed, and the mass is the payload at the square of that.
        pair = {name: np.full(2, value) for name, value in free.items()} | {_SPEED: np.arange(2.0)}
        by_speed = np.diff(self.states(pair, np.full(2, t_days)), axis=0)[0]
        slope = Polynomial(self.launch.payload_kg or [0.0]).deriv()(speed**2)
        return np.asarray(by_speed / (2 * speed * slope))

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        states = np.array(self._body.states({}, t_days))
        if not free:
            return states
        speed, *angles = np.broadcast_arrays(*self.asymptote(free))
        ascension, declination = np.radians(angles)
        level = np.cos(declination)
        heading = np.array(
            [level * np.cos(ascension), level * np.sin(ascension), np.sin(declination)]
        )
        axes = self._turning.evaluate(t_days).reshape(-1, 3, 3) if self._turning else self._axes
        states[:, 3:] += np.vecdot(axes, (speed * heading).T[:, None])
        return states


def _check_lifted(launch: Launch, mass_kg: float) -> None:
    least_c3 = launch.c3_km2_s2[0]
    if (most_kg := float(payload_kg(launch, least_c3))) < mass_kg:
        raise InputError(
            f"spacecraft.mass_kg is {mass_kg:g}, and the launcher lifts only {most_kg:.6g} kg at "
            f"its least C3 of {least_c3:g}"
        )


def _model_axes(body: End, transfer: Any) -> tuple[Table | None, np.ndarray]:
    """Return the matrix from a J2000 velocity to the scenario's, and its table if that turns."""
    frame, sky = body.dynamics.frame(), body.ephemerides or body.dynamics.sky()
    unit = frame.time_s if body.dynamics.nondimensional else frame.length_km
    if not frame.turns_with:
        return None, unit * np.linalg.inv(frame.axes_km([0.0], sky))
    first_et, days = ephemeris_time(transfer.epoch), (-1.0, transfer.window_days + 1.0)
    et_s = frame.sample_times(*(first_et + day * DAY_S for day in days))
    axes = unit * np.linalg.inv(frame.axes_km(et_s, sky))
    return Table("launch_axes", *days, axes.reshape(-1, 9)), axes[:1]
