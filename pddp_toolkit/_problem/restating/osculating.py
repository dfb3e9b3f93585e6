"""Any Cartesian model, restated in osculating elements about one of its bodies.

The coordinates are ln p and the other five equinoctial elements. They describe the inertial motion,
but their angles are measured on the model's axes, which may rotate.
"""

import copy
from typing import Any

import numpy as np
import sympy
from sympy import Matrix, Rational, exp, sqrt

from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME, Parameter
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro import equinoctial

_STATE = list(CARTESIAN[:6])


class _Osculating(Dynamics):
    def __init__(self, model: Dynamics, name: str, ends: np.ndarray) -> None:
        self._model, self._body = model, model.bodies(TIME)[name]
        shared = ("length_km", "time_s", "nondimensional", "frame_rate", "ephemerides")
        vars(self).update({key: getattr(model, key) for key in shared})
        *self._centre, self._gm = as_function([*self._body.position, self._body.gm])(0.0)
        # The elements are singular at an inclination of 180°, so y and z are reversed for
        # retrograde orbits.
        self._signs = np.ones(3)
        momenta = np.cross(*self._inertial(ends))
        if (momenta[:, 2] / np.linalg.norm(momenta, axis=1)).sum() < -0.5:
            self._signs[1:] = -1

    def _inertial(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = states[:, :3] - self._centre
        velocity = states[:, 3:] + np.cross([0, 0, self.frame_rate], position)
        return position * self._signs, velocity * self._signs

    def _flipped(self, vector: Any) -> Any:
        return Matrix([int(sign) * part for sign, part in zip(self._signs, vector, strict=True)])

    def bodies(self, t: Expression) -> dict[str, Body]:
        return self._model.bodies(t)

    def angles(self) -> tuple[int, ...]:
        return (5,)

    def from_cartesian(self, states: np.ndarray) -> np.ndarray:
        position, velocity = self._inertial(states)
        elements = equinoctial.from_cartesian(np.hstack([position, velocity / self._gm**0.5]))
        elements[:, 0] = np.log(elements[:, 0])
        return elements

    def to_cartesian(self, x: Vector) -> Vector:
        state = equinoctial.to_cartesian([exp(x[0]), *x[1:]])
        position, velocity = self._flipped(state[:3]), self._flipped(state[3:])
        velocity = sqrt(self._body.gm) * velocity - self._spin.cross(position)
        return [*(position + Matrix(self._body.position)), *velocity]

    @property
    def _spin(self) -> Any:
        return Matrix([0, 0, sympy.nsimplify(self.frame_rate)])

    def B(self, x: Vector) -> list[list[Any]]:
        rows = Matrix(equinoctial.gauss_matrix([exp(x[0]), *x[1:]])) / sqrt(self._body.gm)
        rows[0, :] /= exp(x[0])
        return list(rows.tolist())

    def thrust_axes(self, x: Vector) -> list[Any]:
        return [self._flipped(axis) for axis in equinoctial.orbit_axes(x)]

    def f0(self, x: Vector, t: Expression) -> Vector:
        _, f, g, h, k, _ = x
        turn = -int(self._signs[2]) * self._spin[2]
        rates = Matrix(equinoctial.drift([exp(x[0]), *x[1:]])) * sqrt(self._body.gm)
        rates += turn * Matrix([0, -g, f, -k, h, 1])
        if (rest := self._perturbation(t)).is_zero_matrix:
            return list(rates)
        rest = rest.xreplace(dict(zip(_STATE, self.to_cartesian(x), strict=True)))
        push = [rest.dot(axis) for axis in self.thrust_axes(x)]
        return list(rates + Matrix(self.B(x)) * Matrix(push))

    def _perturbation(self, t: Expression) -> Any:
        """The inertial acceleration, less the body's own gravity."""
        offset, velocity = Matrix(_STATE[:3]) - Matrix(self._body.position), Matrix(_STATE[3:])
        pull = self._body.gm * offset.dot(offset) ** Rational(-3, 2)
        turning = 2 * self._spin.cross(velocity) + self._spin.cross(self._spin.cross(offset))
        return Matrix(self._model.f0(_STATE, t)[3:]) + pull * offset + turning


def in_elements(transfer: Transfer, name: str) -> Transfer | None:
    """Restate the transfer in coordinates with one fast angle about a body; None if impossible.

    The copy shares the prepared plugins, and serves only for building a problem.
    """
    model = transfer.dynamics
    if model.angles():
        is_fast = sympy.sympify(model.f0(_STATE, TIME)[model.angles()[0]]) != 0
        return transfer if len(model.angles()) == 1 and is_fast else None
    # The body of a force moves, as the next test would find.
    if (body := model.bodies(TIME).get(name)) is None:
        return None
    symbols = sympy.Tuple(*body.position, body.gm).free_symbols
    is_still = all(isinstance(symbol, Parameter) for symbol in symbols)
    if not is_still or list(model.to_cartesian(_STATE)) != _STATE:
        return None
    ends = np.array([transfer.departure, transfer.arrival]) / state_unit(model)
    twin = copy.copy(transfer)
    with np.errstate(all="ignore"):
        vars(twin)["dynamics"] = elements = _Osculating(model, name, ends)
        return twin if np.abs(elements.from_cartesian(ends)).max() < 1e3 else None
