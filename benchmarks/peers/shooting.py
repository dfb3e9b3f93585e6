"""Indirect single shooting with pykep's Pontryagin problems and their analytic gradients.

A start is drawn evenly from the problem's own bounds. MINPACK's hybrid method (SciPy's `hybr`)
solves the boundary conditions; it updates the Jacobian between evaluations, and on `earth_mars`
was 2 to 4 times as fast as Levenberg–Marquardt or IPOPT. pykep's logarithmic smoothing ε then falls
from 0.1 until the mass is within 0.01 kg of bang-bang (1e-5 or 1e-6); a step that fails is halved.

Flights are at a tolerance of 1e-8 and gradients at a far looser one, where pykep's defaults are
1e-16 and 1e-8. Only the last ε is solved to a miss of 1e-7, and hopeless flights are cut short.
Cartesian flights are about 20 times as cheap as equinoctial ones, but over several revolutions
they seldom converge, and cannot be told how many to make.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import root

import pddp_toolkit as pddp
from benchmarks.peers.pykep_import import import_pykep

pykep = import_pykep()

_MOST_FAILED_STEPS = 3
# The arrival error that the toolkit allows itself, and a looser one on the way there.
_LAST_MISS, _PASSING_MISS = 1e-7, 1e-3


@dataclass(frozen=True)
class Settings:
    is_equinoctial: bool
    #: Whether the cost's multiplier is an unknown and the costates lie on the unit sphere.
    is_normalised: bool
    #: The values of pykep's ε to pass through.
    smoothings: tuple[float, ...]
    tolerance: float = 1e-8
    gradient_tolerance: float = 1e-3
    most_flights: int = 100
    most_steps: int = 1000


class _Arrived(Exception):
    """Stops MINPACK, which has no test on the size of the residual."""


class _CappedIntegrator:
    """One of the problem's integrators, made to give up on flights that fall into the Sun."""

    def __init__(self, integrator: Any, most_steps: int) -> None:
        self._integrator, self._most_steps = integrator, most_steps
        self.state, self.pars, self.time = integrator.state, integrator.pars, 0.0
        self.get_vslice = integrator.get_vslice

    def propagate_until(self, end: float) -> None:
        self._integrator.time = self.time
        self._integrator.propagate_until(end, max_steps=self._most_steps)
        if self._integrator.time != end:
            # A huge miss makes the solver shorten its step.
            self.state[:] = 1e3


class Shooter:
    def __init__(self, transfer: pddp.Transfer, settings: Settings) -> None:
        self._settings, self._mass_kg = settings, transfer.spacecraft.mass_kg
        self._problem = problem = _problem_of(transfer, settings)
        problem.ta = _CappedIntegrator(problem.ta, settings.most_steps)
        problem.ta_var = _CappedIntegrator(problem.ta_var, settings.most_steps)

    def solve(self, rng: np.random.Generator) -> float:
        """The final mass in kg from one random start, or NaN if that start fails."""
        guess = rng.uniform(*self._problem.get_bounds())
        if self._settings.is_normalised:
            guess /= np.linalg.norm(guess)
        waiting, reached, failures = list(self._settings.smoothings), None, 0
        while waiting:
            found = self._shoot(guess, waiting[0], _PASSING_MISS if waiting[1:] else _LAST_MISS)
            if found is not None:
                guess, reached = found, waiting.pop(0)
                continue
            failures += 1
            if reached is None or failures > _MOST_FAILED_STEPS:
                return math.nan
            waiting.insert(0, math.sqrt(reached * waiting[0]))
        return float(self._problem.ta.state[6]) * self._mass_kg

    def _shoot(self, guess: np.ndarray, smoothing: float, allowed_miss: float) -> np.ndarray | None:
        problem = self._problem
        problem.eps = smoothing

        # SciPy evaluates both functions at the guess to check their shapes, and then again.
        @_remembering_last
        def miss(costates: np.ndarray) -> np.ndarray:
            residual = np.array(problem.fitness(costates)[1:])
            if np.linalg.norm(residual) < allowed_miss:
                raise _Arrived(costates.copy())
            return residual

        @_remembering_last
        def slopes(costates: np.ndarray) -> np.ndarray:
            return np.reshape(problem.gradient(costates), (len(costates), -1))

        options = {"maxfev": self._settings.most_flights, "xtol": 1e-14, "factor": 1.0}
        try:
            root(miss, guess, jac=slopes, method="hybr", options=options)
        except _Arrived as arrival:
            costates: np.ndarray = arrival.args[0]
            # With a negative multiplier the extremal would maximise the fuel.
            return None if self._settings.is_normalised and costates[-1] <= 0 else costates
        return None


def _remembering_last(
    function: Callable[[np.ndarray], np.ndarray],
) -> Callable[[np.ndarray], np.ndarray]:
    by_bytes = lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda costates: by_bytes(costates.tobytes()).copy()


def _problem_of(transfer: pddp.Transfer, settings: Settings) -> Any:
    craft = transfer.spacecraft
    ends_m = 1e3 * np.reshape([transfer.departure, transfer.arrival], (2, 2, 3))
    arguments = {
        "posvel0": ends_m[0].tolist(),
        "posvelf": ends_m[1].tolist(),
        "tof": transfer.duration_days,
        "mu": 1e9 * transfer.dynamics.gm_km3_s2,
        "lambda0": None if settings.is_normalised else 1.0,
        "T_max": craft.thrust_n,
        "Isp": craft.isp_s,
        "m0": craft.mass_kg,
        "MASS": craft.mass_kg,
        "with_gradient": True,
        "taylor_tolerance": settings.tolerance,
        "taylor_tolerance_var": settings.gradient_tolerance,
    }
    if settings.is_equinoctial:
        revolutions = transfer.revolutions or 0
        return pykep.trajopt.pontryagin_equinoctial_mass(n_rev=revolutions, **arguments)
    return pykep.trajopt.pontryagin_cartesian_mass(**arguments)
