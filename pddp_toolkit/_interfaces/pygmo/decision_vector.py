"""The decision vector of a transfer: costates on even stages, then the homotopy parameters."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    DURATION,
    EXHAUST_SPEED,
    FUEL_WEIGHT,
    MASS,
    PATH_PENALTIES,
    ROW_WIDTH,
    SMOOTHING,
    STATES,
)
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import end_coasts

# Position costates reach a thousand at the periapsis of a low orbit.
_LARGEST_COSTATE = 1e4
_LOG_SMOOTHINGS = math.log(1e-7), math.log(10.0)
# A path penalty's weight is η = unit × (cosh w − 1): off at w = 0 with no kink there, and then
# nearly logarithmic up to 1e11.
_WEIGHT_UNIT, _WEIGHTS = 1e-6, (0.0, 40.0)
# Widths are shares of the constraint's scale, and durations of the scenario's.
_LOG_WIDTHS = math.log(1e-9), math.log(10.0)
_DURATIONS = 0.01, 10.0
_STAGE_RADIANS, _FEWEST_STAGES, _MOST_STAGES = 2.0, 6, 2000


def natural_stages(scaled: ScaledProblem) -> int:
    """Enough even stages that errors grow only so far within each, judged by the end orbits."""
    radians = [
        running_integral(orbital_rates(coast.steps, scaled.duration), coast.fractions)[-1] / span
        for coast in end_coasts(scaled)
        if (span := coast.fractions[-1] - coast.fractions[0])
    ]
    stages = math.ceil(sum(radians) / 2 / _STAGE_RADIANS)
    return min(max(stages, _FEWEST_STAGES), _MOST_STAGES)


class Encoding:
    """Between decision vectors and what the propagator takes.

    Each entry after the costates encodes one homotopy parameter.
    """

    def __init__(self, transfer: Transfer, scaled: ScaledProblem, stages: int) -> None:
        self.problem, self.stages = scaled, stages
        self.fractions = np.linspace(0, 1, stages + 1)
        self.is_timed = transfer.objective == "time"
        self._scales = np.array([limit.scale for limit in scaled.limits])
        penalties = range(PATH_PENALTIES, PATH_PENALTIES + 2 * len(scaled.limits))
        #: The homotopy parameter that each such entry sets.
        self.param_indices = [SMOOTHING, *penalties, *[DURATION] * self.is_timed]
        durations = np.multiply(_DURATIONS, transfer.duration_days)
        self._param_bounds = np.array(
            [
                _LOG_SMOOTHINGS,
                *[_WEIGHTS, _LOG_WIDTHS] * len(scaled.limits),
                *[durations] * self.is_timed,
            ]
        ).T
        self._weights = slice(1, 1 + len(penalties), 2)
        self._widths = slice(2, 1 + len(penalties), 2)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        costates = np.full(STATES * self.stages, _LARGEST_COSTATE)
        return np.append(-costates, self._param_bounds[0]), np.append(
            costates, self._param_bounds[1]
        )

    def checked(self, x: ArrayLike) -> np.ndarray:
        vector = np.asarray(x, dtype=float)
        if vector.shape != (size := len(self.bounds[0]),):
            raise InputError(
                f"the decision vector must have {size} entries, not the shape {vector.shape}"
            )
        return vector

    def costates(self, x: np.ndarray) -> np.ndarray:
        return x[: STATES * self.stages].reshape(self.stages, STATES)

    def nodes(self, x: np.ndarray) -> np.ndarray:
        """Nodes for an unbroken flight, which reads only the first one's state."""
        nodes = np.zeros((self.stages + 1, ROW_WIDTH))
        nodes[:] = self.problem.departure
        nodes[:-1, STATES:CANONICAL] = self.costates(x)
        return nodes

    def params(self, x: np.ndarray) -> np.ndarray:
        params = self.problem.params()
        params[self.param_indices], _ = self._decode_params(x)
        if self.is_timed:
            params[FUEL_WEIGHT] = 0.0
        return params

    def param_slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each homotopy parameter by its entry."""
        return self._decode_params(x)[1]

    def live_params(self, x: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The entries that act on the flight, and their places among the homotopy parameters.

        Those of a path penalty that is off do not, and so need no derivative.
        """
        is_felt = np.ones(len(self.param_indices), dtype=bool)
        is_felt[self._weights] = is_felt[self._widths] = self.params(x)[PATH_PENALTIES::2] > 0
        (live,) = np.nonzero(self.param_slopes(x) * is_felt)
        return live, [self.param_indices[i] for i in live]

    def costates_along(self, flight: Flight, nodes: np.ndarray) -> np.ndarray:
        """Those of the flight's nodes, changed where need be to fly alike from a vector."""
        costates = nodes[:, STATES:CANONICAL].copy()
        if self.is_timed:
            # Fuel is free here. Lowering λm by c × price gives the very same switching function.
            costates[:, MASS] -= flight.params[FUEL_WEIGHT] * flight.params[EXHAUST_SPEED]
        return costates

    def encode(self, costates: np.ndarray, params: np.ndarray) -> np.ndarray:
        values = params[self.param_indices]
        encoded = values.copy()
        encoded[0] = math.log(values[0])
        encoded[self._weights] = np.arccosh(1 + values[self._weights] / _WEIGHT_UNIT)
        encoded[self._widths] = np.log(values[self._widths] / self._scales)
        if self.is_timed:
            encoded[-1] *= self.problem.time_days
        return np.append(costates, np.clip(encoded, *self._param_bounds))

    def _decode_params(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        given = x[STATES * self.stages :][: len(self.param_indices)]
        # pygmo lets a population hold vectors that are out of bounds.
        encoded = np.clip(given, *self._param_bounds)
        values, slopes = np.empty((2, len(encoded)))
        values[0] = slopes[0] = math.exp(encoded[0])
        values[self._weights] = _WEIGHT_UNIT * (np.cosh(encoded[self._weights]) - 1)
        slopes[self._weights] = _WEIGHT_UNIT * np.sinh(encoded[self._weights])
        values[self._widths] = slopes[self._widths] = self._scales * np.exp(encoded[self._widths])
        if self.is_timed:
            values[-1], slopes[-1] = (
                encoded[-1] / self.problem.time_days,
                1 / self.problem.time_days,
            )
        return values, np.where(encoded == given, slopes, 0.0)
