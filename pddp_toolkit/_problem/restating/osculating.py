"""Any Cartesian model, restated in osculating elements about one of its bodies.

The coordinates are ln p and the other five equinoctial elements. They are taken on axes that do not
rotate, so that five of them are slow even if the model's own axes turn.
"""

import copy
from typing import Any

import numpy as np
import sympy
from sympy import Matrix, Rational, exp, sqrt

from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.numeric import as_function, time_derivative, value_at
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro import equinoctial
from pddp_toolkit.astro.epochs import DAY_S

_STATE = list(CARTESIAN[:6])


class _Osculating(Dynamics):
    def __init__(self, model: Dynamics, body: Body, ends: np.ndarray, t: np.ndarray) -> None:
        self._model, self._body = model, body
        shared = ("length_km", "time_s", "nondimensional", "frame_rate", "ephemerides")
        vars(self).update({key: getattr(model, key) for key in shared})
        self._motion = Matrix([time_derivative(part) for part in body.position])
        self._centre_at = as_function([*body.position, *self._motion])
        self._gm = value_at(body.gm, 0.0)
        # The elements are singular at an inclination of 180°, so y and z are reversed for
        # retrograde orbits.
        self._signs = np.ones(3)
        momenta = np.cross(*self._inertial(ends, t))
        if (momenta[:, 2] / np.linalg.norm(momenta, axis=1)).sum() < -0.5:
            self._signs[1:] = -1

    def _inertial(self, states: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relative = states - self._centre_at(t)
        position, velocity = relative[:, :3], relative[:, 3:]
        velocity[:, :2] += self.frame_rate * position[:, 1::-1] * [-1, 1]
        for vectors in (position, velocity):
            planar = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * self.frame_rate * t)
            vectors[:, 0], vectors[:, 1] = planar.real, planar.imag
        return position * self._signs, velocity * self._signs

    def _on_model_axes(self, vector: Any) -> Any:
        x, y, z = (int(sign) * part for sign, part in zip(self._signs, vector, strict=True))
        cosine, sine = sympy.cos(self._spin[2] * TIME), sympy.sin(self._spin[2] * TIME)
        return Matrix([cosine * x + sine * y, cosine * y - sine * x, z])

    def bodies(self, t: Expression) -> dict[str, Body]:
        return self._model.bodies(t)

    def angles(self) -> tuple[int, ...]:
        return (5,)

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        is_steady = self._motion.is_zero_matrix and not self.frame_rate
        assert is_steady, "these elements depend on the time"
        return self._coordinates_at(states, np.zeros(len(states)))

    def _coordinates_at(self, states: np.ndarray, t: np.ndarray) -> np.ndarray:
        position, velocity = self._inertial(states, t)
        elements = equinoctial.from_cartesian(np.hstack([position, velocity / self._gm**0.5]))
        elements[:, 0] = np.log(elements[:, 0])
        return elements

    def to_cartesian(self, x: Vector) -> Vector:
        state = equinoctial.to_cartesian([exp(x[0]), *x[1:]])
        position, velocity = self._on_model_axes(state[:3]), self._on_model_axes(state[3:])
        velocity = sqrt(self._body.gm) * velocity - self._spin.cross(position)
        return [*(position + Matrix(self._body.position)), *(velocity + self._motion)]

    @property
    def _spin(self) -> Any:
        return Matrix([0, 0, sympy.nsimplify(self.frame_rate)])

    def B(self, x: Vector) -> list[list[Any]]:
        rows = Matrix(equinoctial.gauss_matrix([exp(x[0]), *x[1:]])) / sqrt(self._body.gm)
        rows[0, :] /= exp(x[0])
        return list(rows.tolist())

    def thrust_axes(self, x: Vector) -> list[Any]:
        return [self._on_model_axes(axis) for axis in equinoctial.orbit_axes(x)]

    def f0(self, x: Vector, t: Expression) -> Vector:
        rates = Matrix(equinoctial.drift([exp(x[0]), *x[1:]])) * sqrt(self._body.gm)
        if (rest := self._perturbation(t)).is_zero_matrix:
            return list(rates)
        rest = rest.xreplace(dict(zip(_STATE, self.to_cartesian(x), strict=True)))
        push = [rest.dot(axis) for axis in self.thrust_axes(x)]
        return list(rates + Matrix(self.B(x)) * Matrix(push))

    def _perturbation(self, t: Expression) -> Any:
        """The inertial acceleration, relative to the body, less the body's own gravity."""
        offset = Matrix(_STATE[:3]) - Matrix(self._body.position)
        velocity, fall = Matrix(_STATE[3:]) - self._motion, self._motion.applyfunc(time_derivative)
        pull = self._body.gm * offset.dot(offset) ** Rational(-3, 2)
        turning = 2 * self._spin.cross(velocity) + self._spin.cross(self._spin.cross(offset))
        return Matrix(self._model.f0(_STATE, t)[3:]) + pull * offset + turning - fall


def in_elements(transfer: Transfer, name: str) -> Transfer | None:
    """Restate the transfer in coordinates with one fast angle about a body; None if impossible.

    The copy shares the prepared plugins, and serves only for building a problem.
    """
    model = transfer.dynamics
    if model.angles():
        is_fast = sympy.sympify(model.f0(_STATE, TIME)[model.angles()[0]]) != 0
        return transfer if len(model.angles()) == 1 and is_fast else None
    if list(model.to_cartesian(_STATE)) != _STATE:
        return None
    ends = np.array([transfer.departure, transfer.arrival]) / state_unit(model)
    t, twin = np.array([0.0, transfer.duration_days * DAY_S / model.time_s]), copy.copy(transfer)
    with np.errstate(all="ignore"):
        vars(twin)["dynamics"] = elements = _Osculating(model, transfer.bodies(TIME)[name], ends, t)
        return twin if np.abs(elements._coordinates_at(ends, t)).max() < 1e3 else None
