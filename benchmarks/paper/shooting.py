"""Indirect multiple shooting, the paper's baseline, on the toolkit's own integrator.

The unknowns are the costates at departure, and the states and costates at every later node. The
equations are continuity at those nodes, the arrival state, and λm(tf) = 0.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import pddp_toolkit as pddp
from pddp_toolkit._flow.integrate import fly_stage
from pddp_toolkit._flow.model import model_of
from pddp_toolkit._model.layout import CANONICAL, COORDINATES, LANES, MASS, STATES

TOLERANCE = 1e-6  # on the residuals, as in the paper
_FLIGHT_TOLERANCE, _TRANSITION_TOLERANCE = 1e-9, 1e-5
_MOST_STEPS = 2000
# Stands for the residuals of a flight that hits a body, so that the solver steps back.
_CRASHED = 1e10
_ARRIVAL_ROWS = [*range(COORDINATES), STATES + MASS]
_RIDGE = 1e-13

_OfUnknowns = Callable[[np.ndarray], np.ndarray]


class Shot(NamedTuple):
    converged: bool
    final_mass_kg: float
    iterations: int


class Shooting:
    """The equations at ρ1 = 1 on even stages."""

    def __init__(self, transfer: pddp.Transfer, stages: int) -> None:
        self._model = model_of(transfer)
        self._pilot = self._model.pilot(self._model.shaping(1.0), _MOST_STEPS)
        self._spans = list(pairwise(np.linspace(0, 1, stages + 1)))
        self._point = np.zeros((1 + CANONICAL, LANES))

    def _fly(self, stage: int, node: np.ndarray, with_transition: bool = False) -> bool:
        self._point[0, :CANONICAL] = node
        tolerance = _TRANSITION_TOLERANCE if with_transition else _FLIGHT_TOLERANCE
        span = self._spans[stage]
        return fly_stage(self._pilot, *span, self._point, with_transition, tolerance, 0.0) >= 0

    def _nodes(self, unknowns: np.ndarray) -> np.ndarray:
        return np.concatenate([self._model.departure[:STATES], unknowns]).reshape(-1, CANONICAL)

    def first_guess(self, costates: np.ndarray) -> np.ndarray | None:
        """The states come from flying the costates, as they do in PDDP; None after a crash."""
        state, nodes = self._model.departure[:STATES], []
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
        miss = ends[-1, _ARRIVAL_ROWS] - self._model.arrival[_ARRIVAL_ROWS]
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


class _LeastSquares:
    """½|F|² and its Gauss–Newton model, with one flight for each point that SciPy asks about."""

    def __init__(self, problem: Shooting) -> None:
        self.residuals = _remembering(problem.residuals)
        self._jacobian = _remembering(problem.jacobian)

    def value(self, unknowns: np.ndarray) -> float:
        return 0.5 * float(np.sum(self.residuals(unknowns) ** 2))

    def gradient(self, unknowns: np.ndarray) -> np.ndarray:
        return self.residuals(unknowns) @ self._jacobian(unknowns)

    def hessian(self, unknowns: np.ndarray) -> np.ndarray:
        product = self._jacobian(unknowns).T @ self._jacobian(unknowns)
        # The ridge keeps Cholesky going where a stage that never thrusts makes it singular.
        return product + _RIDGE * np.diag(product.diagonal() + 1.0)


def _remembering(function: _OfUnknowns) -> _OfUnknowns:
    of_bytes = lru_cache(maxsize=2)(lambda key: function(np.frombuffer(key)))
    return lambda unknowns: of_bytes(unknowns.tobytes())


def shoot(
    transfer: pddp.Transfer, costates: np.ndarray, most_iterations: int, patience: int
) -> Shot:
    """Powell's dogleg method with an exact Jacobian at each iterate, as in MATLAB's fsolve.

    Like the published method, it gives up far from a root if `patience` iterations gain little.
    """
    problem = Shooting(transfer, len(costates))
    model, unknowns = _LeastSquares(problem), problem.first_guess(costates)
    if unknowns is None:
        return Shot(False, math.nan, 0)
    sizes = []

    def stop_if_done(intermediate_result: OptimizeResult) -> None:
        sizes.append(math.sqrt(2 * intermediate_result.fun))
        is_stuck = len(sizes) > patience and sizes[-1] > max(1e-3, 0.75 * sizes[-1 - patience])
        if sizes[-1] <= TOLERANCE or is_stuck:
            raise StopIteration

    result = minimize(
        model.value,
        unknowns,
        method="dogleg",
        jac=model.gradient,
        hess=model.hessian,
        callback=stop_if_done,
        options={"maxiter": most_iterations, "gtol": 0.0},
    )
    mass_kg = problem.final_mass(result.x) * transfer.spacecraft.mass_kg
    return Shot(math.sqrt(2 * result.fun) <= TOLERANCE, mass_kg, len(sizes))
