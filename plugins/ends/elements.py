"""An orbit by its osculating elements, some of which may be free."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from pddp_toolkit import End, InputError, Transfer, Variable, setting
from pddp_toolkit.astro import AU_KM, DAY_S
from pddp_toolkit.plugin_tools import TIME, BodyDict, as_function, state_unit, time_derivative

from .conics import check_anomaly, conic_states, true_anomaly_deg

KEYS = ("a_km", "e", "i_deg", "raan_deg", "argp_deg", "anomaly_deg")
GREATEST_FREE_E = 0.95
#: A free semi-major axis stays within this factor of the other end's distance.
FREE_A_RANGE = 20.0
#: A free anomaly on a hyperbola stays within this fraction of the way to the asymptote.
HYPERBOLIC_REACH = 0.9


@dataclass
class Elements(End):
    """Osculating elements about a body; those left out are free.

    The axes are the model's at the first departure epoch, and do not turn. A circular orbit's
    periapsis lies at its node, and an equatorial one's node on the x axis, unless they are given.
    """

    a_km: float | None = setting("semi-major axis; negative for a hyperbola", default=None)
    e: float | None = setting("eccentricity", default=None, at_least=0, at_most=1000)
    i_deg: float | None = setting("inclination", default=None, at_least=0, at_most=180)
    raan_deg: float | None = setting("right ascension of the ascending node", default=None)
    argp_deg: float | None = setting("argument of periapsis", default=None)
    anomaly_deg: float | None = setting("true anomaly", default=None)
    body: str | None = setting("which body it orbits; by default the model's first", default=None)
    _: KW_ONLY
    a_au: float | None = setting("in place of a_km", default=None)
    mean_anomaly_deg: float | None = setting("in place of anomaly_deg; it needs e", default=None)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self._convert_alternatives()
        self._given = {key: getattr(self, key) for key in KEYS if getattr(self, key) is not None}
        if not self._given:
            raise InputError(f"elements needs at least one of {', '.join(KEYS)}")
        if self.e == 0:
            self._given.setdefault("argp_deg", 0.0)
        if self.i_deg in (0, 180):
            self._given.setdefault("raan_deg", 0.0)
        self._choose_body()
        self._check_shape()
        other = transfer.departure if self.is_arrival else transfer.arrival
        self._variables = self._free_elements(self._shape_of(np.array(other)))

    @property
    def needs_other_end(self) -> bool:
        return self.a_km is None and self.a_au is None

    @property
    def met_body_name(self) -> None:
        """None, since `body` names the body that this end orbits."""

    @property
    def orbited_body_name(self) -> str:
        return self._name

    def settings_after(self, days: float) -> dict[str, Any]:
        """The node counts from where the model's x axis points at the first epoch."""
        turn_deg = math.degrees(self.dynamics.frame_rate * days * DAY_S / self.dynamics.time_s)
        is_turned = turn_deg and "raan_deg" in self._given
        return {"raan_deg": (self._given["raan_deg"] - turn_deg) % 360} if is_turned else {}

    def _convert_alternatives(self) -> None:
        for key, alternative in (("a_km", "a_au"), ("anomaly_deg", "mean_anomaly_deg")):
            if None not in (getattr(self, key), getattr(self, alternative)):
                raise InputError(f"give either {key} or {alternative}, and not both")
        if self.a_au is not None:
            self.a_km = self.a_au * AU_KM
        if self.mean_anomaly_deg is not None:
            if self.e in (None, 1):
                raise InputError("mean_anomaly_deg needs the e of an ellipse or a hyperbola")
            self.anomaly_deg = true_anomaly_deg(self.mean_anomaly_deg, self.e or 0.0)

    def _choose_body(self) -> None:
        bodies = self.dynamics.bodies(TIME)
        self._name = BodyDict(bodies).resolve(self.body, "the")
        body = bodies[self._name]
        self._radius_km = body.radius_km or 0.0
        rates = [time_derivative(part) for part in body.position]
        self._centre = sympy.Tuple(*body.position, *rates, body.gm)
        self._still_centre = None
        if all(rate == 0 for rate in rates):
            numbers = {symbol: symbol.value for symbol in self._centre.free_symbols}
            self._still_centre = np.array([self._centre.xreplace(numbers)], dtype=float)

    def _centre_at(self, t: np.ndarray) -> np.ndarray:
        """Non-dimensional position, velocity and GM."""
        if self._still_centre is not None:
            return self._still_centre
        return np.asarray(self._moving_centre(t))

    @cached_property
    def _moving_centre(self) -> Callable[..., np.ndarray]:
        return as_function(self._centre)

    def __getstate__(self) -> dict[str, Any]:
        # A generated function cannot be pickled, and is made again on first use.
        return {key: value for key, value in vars(self).items() if key != "_moving_centre"}

    def _check_shape(self) -> None:
        a_km, e = self.a_km, self.e
        if a_km == 0 or e == 1:
            raise InputError("a_km = 0 and e = 1 describe no orbit; give an ellipse or a hyperbola")
        is_open = (a_km or 1) < 0 or (e or 0) > 1
        if is_open and not ((a_km or 1) < 0 and (e or 0) > 1):
            raise InputError(
                f"a_km = {a_km} and e = {e} contradict each other; an ellipse has a_km > 0 and "
                "e < 1, and a hyperbola needs both a_km < 0 and e > 1"
            )
        if a_km is not None and (periapsis_km := a_km * (1 - (e or 0))) <= self._radius_km:
            raise InputError(
                f"its periapsis is {periapsis_km:.6g} km from the centre of the body "
                f"{self._name!r}, whose radius is {self._radius_km:g} km; a_km is no altitude"
            )
        check_anomaly(self.anomaly_deg or 0.0, e or 0.0)

    def _shape_of(self, state: np.ndarray) -> dict[str, float]:
        """The semi-major axis, eccentricity and inclination of the orbit through a state."""
        *centre, gm = self._centre_at(np.zeros(1))[0]
        position, velocity = np.split(state / state_unit(self.dynamics) - centre, 2)
        velocity = velocity + np.cross([0, 0, self.dynamics.frame_rate], position)
        distance, momentum = np.linalg.norm(position), np.cross(position, velocity)
        e = float(np.linalg.norm(np.cross(velocity, momentum) / gm - position / distance))
        a = momentum @ momentum / gm / (1 - e**2) if e < GREATEST_FREE_E else distance
        tilt_deg = math.degrees(math.atan2(math.hypot(*momentum[:2]), momentum[2]))
        return {"a_km": float(a) * self.dynamics.length_km, "e": e, "i_deg": tilt_deg}

    def _free_elements(self, other: dict[str, float]) -> list[Variable]:
        """List the free elements. a, e and i start from the other end's, which costs the least."""
        ranges = {"e": (0.0, GREATEST_FREE_E), "i_deg": (0.0, 180.0)}
        if self.a_km is None:
            least_km = max(self._radius_km / (1 - (self.e or 0)), other["a_km"] / FREE_A_RANGE)
            ranges["a_km"] = least_km, max(other["a_km"], least_km) * FREE_A_RANGE
        elif self.a_km > 0:
            ranges["e"] = 0.0, min(GREATEST_FREE_E, 1 - self._radius_km / self.a_km)
        found = []
        for key in (key for key in KEYS if key not in self._given):
            if key in ranges:
                lower, upper = ranges[key]
                # The start is kept off e = 0 and i = 0, where the gradient in the angles vanishes.
                inset = 0.0 if key == "a_km" else 0.01 * (upper - lower)
                start = min(max(other[key], lower + inset), upper - inset)
                found.append(Variable(key, lower, upper, start=start))
            elif key == "anomaly_deg" and (self.e or 0) > 1:
                reach = HYPERBOLIC_REACH * math.degrees(math.acos(-1 / (self.e or 1)))
                found.append(Variable(key, -reach, reach))
            else:
                found.append(Variable(key, 0.0, 360.0, periodic=True))
        return found

    def variables(self) -> list[Variable]:
        return self._variables

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        model, elements = self.dynamics, {**self._given, **free}
        t = t_days * DAY_S / model.time_s
        values = np.empty((len(KEYS), len(t)))
        for row, key in zip(values, KEYS, strict=True):
            row[:] = elements[key]
        a_km, e, angles = values[0], values[1], np.radians(values[2:])
        angles[1] -= model.frame_rate * t
        centre = self._centre_at(t)
        states = conic_states(centre[:, 6], a_km / model.length_km * (1 - e**2), e, angles)
        if model.frame_rate:
            states[:, 3:5] += model.frame_rate * states[:, 1::-1] * [1, -1]
        return np.asarray((states + centre[:, :6]) * state_unit(model))
