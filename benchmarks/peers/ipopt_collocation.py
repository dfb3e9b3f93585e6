"""Direct collocation of a three-body transfer, written in CasADi and solved by IPOPT with MUMPS.

The transcription is Gauss–Legendre, in the toolkit's non-dimensional units, as one expanded (SX)
graph with exact second derivatives. The mesh is even in the angle that the starting path sweeps
about the bodies. Each collocation point has its own throttle u in [0, 1] and its own vector d:

    unit:  thrust u d, with |d|² = 1        cone:  thrust d, with |d|² ≤ u²

The states start on the given path. With `energy_first`, IPOPT minimises ∫|d|² dt with unbounded
thrust and constant mass, as the toolkit does, and starts the fuel problem from the result; both
solves are timed. A minimum radius holds at every mesh and collocation point.

The answer is IPOPT's own final mass. Unlike ours, it is not flown again to verify it.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import casadi
import numpy as np

import pddp_toolkit as pddp
from benchmarks.peers.casadi_parts import IPOPT_OPTIONS, natural_acceleration
from benchmarks.peers.three_body import SweptAngle, primaries
from pddp_toolkit._compiler.layout import COORDINATES, MASS, STATES
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

_CONTROLS = 4
_FIRST_THROTTLE = 0.1
# The energy solution is only a guess for the next solve.
_ENERGY_TOLERANCE = 1e-2
_OPTIONS = IPOPT_OPTIONS | {
    "tol": 1e-4,
    # The arrival error that the toolkit allows itself.
    "constr_viol_tol": 1e-7,
    "max_iter": 200,
    "mumps_mem_percent": 50,
}


@dataclass(frozen=True)
class Settings:
    throttle: Literal["unit", "cone"] = "unit"
    barrier: Literal["adaptive", "monotone"] = "adaptive"
    #: The objective is this times the mean throttle.
    objective_scale: float = 100.0
    energy_first: bool = False
    degree: int = 3

    def __str__(self) -> str:
        words = f"{self.throttle}, {self.barrier}, ×{self.objective_scale:g}, degree {self.degree}"
        return words + ", energy first" * self.energy_first


class Collocation:
    """The nonlinear program on one mesh. Building it is slow; only `solve` is timed."""

    def __init__(
        self, transfer: pddp.Transfer, path: InitialGuess, intervals: int, settings: Settings
    ) -> None:
        self._transfer, self._problem, self._settings = transfer, scaled_problem(transfer), settings
        self._mesh = mesh = SweptAngle(self._problem, path).mesh(intervals)
        self._roots = casadi.collocation_points(settings.degree, "legendre")
        inner_fractions = (mesh[:-1, None] + np.outer(np.diff(mesh), self._roots)).ravel()
        self._edges = casadi.SX.sym("edges", STATES, len(mesh))
        self._inner = casadi.SX.sym("inner", STATES, len(inner_fractions))
        self._controls = casadi.SX.sym("controls", _CONTROLS, len(inner_fractions))
        self._states = np.vstack(
            [path.points(self._problem, at)[:, :STATES] for at in (mesh, inner_fractions)]
        )
        self._energy = self._program("energy") if settings.energy_first else None
        self._fuel = self._program(settings.throttle)
        self.iterations = 0

    def solve(self) -> float:
        """The final mass in kg, or NaN if IPOPT does not converge."""
        self.iterations = 0
        states, push = self._states, np.zeros((self._controls.shape[1], 3))
        throttle = np.full(len(push), _FIRST_THROTTLE)
        if self._energy:
            states, controls, _ = self._run(self._energy, states, np.zeros((len(push), _CONTROLS)))
            push = controls[:, 1:]
            throttle = np.clip(np.linalg.norm(push, axis=1), 0.01, 0.99)
        elif self._settings.throttle == "unit":
            push = states[len(self._mesh) :, 3:COORDINATES]
        push = push / (np.linalg.norm(push, axis=1, keepdims=True) + 1e-300)
        if self._settings.throttle == "cone":
            push *= 0.9 * throttle[:, None]
        states, _, has_converged = self._run(self._fuel, states, np.column_stack([throttle, push]))
        final_mass_kg = states[len(self._mesh) - 1, MASS] * self._transfer.spacecraft.mass_kg
        return float(final_mass_kg) if has_converged else math.nan

    def _run(
        self, program: tuple[Any, dict[str, Any]], states: np.ndarray, controls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        solver, bounds = program
        result = solver(x0=np.append(states, controls), **bounds)["x"].full().ravel()
        report = solver.stats()
        self.iterations += report["iter_count"]
        return (
            result[: states.size].reshape(states.shape),
            result[states.size :].reshape(controls.shape),
            report["success"],
        )

    def _program(self, form: str) -> tuple[Any, dict[str, Any]]:
        """IPOPT's solver and its bounds, for a form of the throttle or for `energy`."""
        throttle, squared = self._controls[0, :], casadi.sum1(self._controls[1:, :] ** 2)
        zeros, negatives = self._defects(form), self._intrusions()
        if form == "unit":
            zeros.append(squared - 1)
        elif form == "cone":
            negatives.append(squared - throttle**2)
        quadrature = casadi.collocation_coeff(self._roots)[2].full()
        weights = casadi.DM(np.outer(np.diff(self._mesh), quadrature).ravel())
        options = {**_OPTIONS, "mu_strategy": self._settings.barrier}
        if form == "energy":
            objective = squared @ weights
            options |= {"tol": _ENERGY_TOLERANCE, "constr_viol_tol": _ENERGY_TOLERANCE}
        else:
            objective = self._settings.objective_scale * throttle @ weights
        problem = {
            "x": casadi.veccat(self._edges, self._inner, self._controls),
            "f": objective,
            "g": casadi.veccat(*zeros, *negatives),
        }
        floors = np.full(problem["g"].numel(), -np.inf)
        floors[: sum(part.numel() for part in zeros)] = 0.0
        least, most = self._bounds(most_throttle=0.0 if form == "energy" else 1.0)
        solver = casadi.nlpsol(form, "ipopt", problem, {"print_time": False, "ipopt": options})
        bounds = {"lbx": least, "ubx": most, "lbg": floors, "ubg": 0.0}
        return solver, {name: casadi.DM(values) for name, values in bounds.items()}

    def _defects(self, form: str) -> list[Any]:
        degree = self._settings.degree
        slopes, ends, _ = casadi.collocation_coeff(self._roots)
        equations = _equations_of_motion(self._problem, self._transfer.dynamics.mu, form)
        rates = equations.map(self._inner.shape[1])(self._inner, self._controls)
        defects = []
        for k, span in enumerate(np.diff(self._mesh) * self._problem.boundary.duration):
            own = slice(k * degree, (k + 1) * degree)
            points = casadi.horzcat(self._edges[:, k], self._inner[:, own])
            defects += [
                points @ slopes - span * rates[:, own],
                points @ ends - self._edges[:, k + 1],
            ]
        return defects

    def _intrusions(self) -> list[Any]:
        """For each minimum radius, by how much its square exceeds the squared distances."""
        bodies = primaries(self._transfer.dynamics.mu)
        x, y, z = casadi.vertsplit(casadi.horzcat(self._inner, self._edges[:, 1:-1])[:3, :])
        return [
            sphere.scale() ** 2 - (x - bodies[sphere.body].position[0]) ** 2 - y**2 - z**2
            for sphere in self._transfer.constraints
        ]

    def _bounds(self, most_throttle: float) -> np.ndarray:
        states = np.multiply.outer([-np.inf, np.inf], np.ones_like(self._states))
        states[:, 0] = self._problem.boundary.departure[:STATES]
        states[:, len(self._mesh) - 1, :COORDINATES] = self._problem.boundary.arrival[:COORDINATES]
        controls = np.multiply.outer([-np.inf, np.inf], np.ones(self._controls.shape[::-1]))
        controls[0, :, 0], controls[1, :, 0] = 0.0, most_throttle
        return np.hstack([states.reshape(2, -1), controls.reshape(2, -1)])


def _equations_of_motion(scaled: ScaledProblem, mass_ratio: float, form: str) -> casadi.Function:
    state, control = casadi.SX.sym("state", STATES), casadi.SX.sym("control", _CONTROLS)
    push = control[0] * control[1:] if form == "unit" else control[1:]
    acceleration = natural_acceleration(state, mass_ratio) + scaled.thrust / state[MASS] * push
    flow = -scaled.thrust / scaled.model.exhaust_speed * control[0]
    rates = casadi.vertcat(state[3:COORDINATES], acceleration, flow)
    return casadi.Function("rates", [state, control], [rates])
