"""Indirect multiple shooting, the paper's baseline, on the toolkit's own integrator.

The unknowns are the costates at departure, and the states and costates at every later node. The
equations are continuity at those nodes, the arrival state, and λm(tf) = 0.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, MASS, ROW_WIDTH, STATES
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem

TOLERANCE = 1e-6  # on the residuals, as in the paper
_FLIGHT_TOLERANCE, _TRANSITION_TOLERANCE = 1e-10, 1e-7
_MOST_STEPS = 2000
# Stands for the residuals of a flight that hits a body, so that the solver steps back.
_CRASHED = 1e10
_ARRIVAL_ROWS = [*range(COORDINATES), STATES + MASS]


class Shot(NamedTuple):
    converged: bool
    final_mass_kg: float
    iterations: int


class Shooting:
    """The equations at ρ1 = 1 on even stages."""

    def __init__(self, transfer: pddp.Transfer, stages: int) -> None:
        self._problem = scaled_problem(transfer)
        self._propagator = self._problem.propagator(self._problem.params(1.0), _MOST_STEPS)
        self._spans = list(pairwise(np.linspace(0, 1, stages + 1)))
        self._point = np.zeros((1 + CANONICAL, ROW_WIDTH))

    def _fly(self, stage: int, node: np.ndarray, with_transition: bool = False) -> bool:
        self._point[0, :CANONICAL] = node
        tolerance = _TRANSITION_TOLERANCE if with_transition else _FLIGHT_TOLERANCE
        span = self._spans[stage]
        return fly_stage(self._propagator, *span, self._point, with_transition, tolerance, 0.0) >= 0

    def _nodes(self, unknowns: np.ndarray) -> np.ndarray:
        return np.concatenate([self._problem.boundary.departure[:STATES], unknowns]).reshape(
            -1, CANONICAL
        )

    def first_guess(self, costates: np.ndarray) -> np.ndarray | None:
        """The states come from flying the costates, as they do in PDDP; None after a crash."""
        state, nodes = self._problem.boundary.departure[:STATES], []
        for stage, costate in enumerate(costates):
            nodes.append(np.concatenate([state, costate]))
            if not self._fly(stage, nodes[-1]):
                return None
            state = self._point[0, :STATES]
        return np.concatenate(nodes)[STATES:]

    def residuals(self, unknowns: np.ndarray) -> np.ndarray:
        nodes = self._nodes(unknowns)
        ends = np.empty_like(nodes)
        for stage, node in enumerate(nodes):
            if not self._fly(stage, node):
                return np.full(len(unknowns), _CRASHED)
            ends[stage] = self._point[0, :CANONICAL]
        miss = ends[-1, _ARRIVAL_ROWS] - self._problem.boundary.arrival[_ARRIVAL_ROWS]
        return np.append(ends[:-1] - nodes[1:], miss)

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        nodes = self._nodes(unknowns)
        full = -np.eye(nodes.size, k=CANONICAL)
        for stage, node in enumerate(nodes):
            self._fly(stage, node, with_transition=True)
            block = slice(stage * CANONICAL, (stage + 1) * CANONICAL)
            full[block, block] = self._point[1:, :CANONICAL]
        return np.vstack([full[:-CANONICAL], full[-CANONICAL:][_ARRIVAL_ROWS]])[:, STATES:]

    def final_mass(self, unknowns: np.ndarray) -> float:
        self._fly(-1, self._nodes(unknowns)[-1])
        return float(self._point[0, MASS])


def shoot(transfer: pddp.Transfer, costates: np.ndarray, most_iterations: int) -> Shot:
    """Solve from stage costates by MINPACK's Levenberg–Marquardt method."""
    problem = Shooting(transfer, len(costates))
    if (unknowns := problem.first_guess(costates)) is None:
        return Shot(False, math.nan, 0)
    options = {
        "maxiter": most_iterations,
        "ftol": 1e-6,
        "xtol": 1e-10,
        "diag": np.ones(len(unknowns)),
    }
    result = root(problem.residuals, unknowns, method="lm", jac=problem.jacobian, options=options)
    if np.linalg.norm(result.fun) > TOLERANCE:
        return Shot(False, math.nan, result.nfev)
    return Shot(True, problem.final_mass(result.x) * transfer.spacecraft.mass_kg, result.nfev)
