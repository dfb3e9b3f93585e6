"""The decision vector of a transfer: costates on even stages, homotopy parameters, and then θ."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    EXHAUST_SPEED,
    FUEL_WEIGHT,
    IS_SHARP,
    MASS,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    ROW_WIDTH,
    SMOOTHING,
    START_TIME,
    STATES,
    STAY_FACTORS,
)
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.analysis.transversality import boundary_slopes
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import even_fractions, orbital_rates, running_integral
from pddp_toolkit._problem.scenario.design_space import Boundaries
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import end_coasts

# Position costates reach a thousand at the periapsis of a low orbit.
_LARGEST_COSTATE = 1e4
_LOG_SMOOTHINGS = math.log(1e-7), math.log(10.0)
# A path penalty's weight is η = unit × (cosh w − 1): off at w = 0 with no kink there, and then
# nearly logarithmic up to 1e11.
_WEIGHT_UNIT, _WEIGHTS = 1e-6, (0.0, 40.0)
# Widths are fractions of the constraint's scale, and durations of the scenario's.
_LOG_WIDTHS = math.log(1e-9), math.log(10.0)
_LOG_STAY_FACTORS = math.log(1e-3), math.log(1e3)
_DURATIONS = 0.01, 10.0
_STAGE_RADIANS, _FEWEST_STAGES, _MOST_STAGES = 2.0, 6, 2000


def natural_stages(scaled: ScaledProblem) -> int:
    """Choose enough even stages to limit the growth of errors, judging by the end orbits."""
    radians = [
        running_integral(orbital_rates(coast.steps, scaled.boundary.duration), coast.fractions)[-1]
        / span
        for coast in end_coasts(scaled)
        if (span := coast.fractions[-1] - coast.fractions[0])
    ]
    stages = math.ceil(sum(radians) / 2 / _STAGE_RADIANS)
    return min(max(stages, _FEWEST_STAGES * len(scaled.boundary.junctions.phases)), _MOST_STAGES)


def _design_box(scaled: ScaledProblem) -> np.ndarray:
    """Return the lower and upper bounds. pygmo needs them even for an unbounded duration."""
    space, durations = scaled.boundary.space, np.multiply(_DURATIONS, scaled.boundary.duration_days)
    return np.where(np.isfinite(space.upper), [space.lower, space.upper], durations[:, None])


class LiveParams(NamedTuple):
    """The homotopy parameters in which a flight must be differentiated."""

    #: Their places among the entries after the costates, and the derivative of each in its entry.
    entries: np.ndarray
    slopes: np.ndarray
    #: Their indices in `params`; and then those of the duration and the start, if θ is not empty.
    indices: list[int]


class Encoding:
    """Converts between decision vectors and the propagator's inputs.

    Each entry after the costates encodes one homotopy parameter, or is one design variable.
    """

    def __init__(self, transfer: Transfer, scaled: ScaledProblem, stages: int) -> None:
        self.problem, self.stages, self._latest = scaled, stages, scaled
        self.is_timed, self.is_for_fuel = transfer.objective == "time", transfer.objective == "fuel"
        self._scales = np.array([limit.scale for limit in scaled.model.limits])
        places = np.arange(len(scaled.params()))
        penalties = np.ravel([places[PENALTY_WEIGHTS], places[PENALTY_WIDTHS]], "F").tolist()
        self._limits_stay = np.array(
            [bool(limit.longest_stay) for limit in scaled.model.limits], bool
        )
        stays = places[STAY_FACTORS][self._limits_stay].tolist()
        #: The homotopy parameter that each such entry sets.
        self.param_indices = [SMOOTHING, *penalties, *stays]
        self._param_bounds = np.array(
            [
                _LOG_SMOOTHINGS,
                *[_WEIGHTS, _LOG_WIDTHS] * len(scaled.model.limits),
                *[_LOG_STAY_FACTORS] * len(stays),
            ]
        ).T
        self._design_bounds = _design_box(scaled)
        first = STATES * stages + len(self.param_indices)
        self.design_entries = slice(first, first + len(scaled.boundary.space))
        self._weights = slice(1, 1 + len(penalties), 2)
        self._widths = slice(2, 1 + len(penalties), 2)
        self._stays = slice(1 + len(penalties), None)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        costates = np.full(STATES * self.stages, _LARGEST_COSTATE)
        lower, upper = np.hstack([[-costates, costates], self._param_bounds, self._design_bounds])
        return lower, upper

    @cached_property
    def size(self) -> int:
        return len(self.bounds[0])

    @property
    def slices(self) -> dict[str, slice]:
        size, first = STATES * self.stages, self.design_entries.start
        parts = {
            "costates": (0, size),
            "smoothing": (size, size + 1),
            "penalties": (size + 1, first),
        }
        parts |= {
            name: (i, i + 1) for i, name in enumerate(self.problem.boundary.space.names, first)
        }
        return {name: slice(*part) for name, part in parts.items()}

    def problem_at(self, x: np.ndarray) -> ScaledProblem:
        """Return the problem at the vector's θ. The latest is kept, as ends are slow to place."""
        if not len(self.problem.boundary.space):
            return self.problem
        design, latest = np.clip(x[self.design_entries], *self._design_bounds), self._latest
        if not np.array_equal(design, latest.boundary.design):
            latest = self._latest = self.problem.at(design)
        return latest

    def fractions(self, x: np.ndarray) -> np.ndarray:
        """Return the stage boundaries, which always include the encounters."""
        if self.problem.boundary.has_junctions:
            return even_fractions(self.problem_at(x).boundary.junctions, self.stages)
        return self._fixed_fractions.copy()

    @cached_property
    def _fixed_fractions(self) -> np.ndarray:
        return even_fractions(self.problem.boundary.junctions, self.stages)

    def design_slopes(self, x: np.ndarray, problem: ScaledProblem) -> Boundaries:
        """Return the derivatives of the times and end states, a row for each design entry."""
        is_inside = problem.boundary.design == x[self.design_entries]
        return Boundaries(*((part.T * is_inside).T for part in boundary_slopes(problem)))

    def checked(self, x: ArrayLike) -> np.ndarray:
        vector = np.asarray(x, dtype=float)
        if vector.shape != (self.size,):
            raise InputError(
                f"the decision vector must have {self.size} entries, not the shape {vector.shape}"
            )
        return vector

    def costates(self, x: np.ndarray) -> np.ndarray:
        return x[: STATES * self.stages].reshape(self.stages, STATES)

    def nodes(self, x: np.ndarray) -> np.ndarray:
        """Return nodes for an unbroken propagation, which reads only the first one's state."""
        nodes = np.zeros((self.stages + 1, ROW_WIDTH))
        nodes[:] = self.problem_at(x).boundary.departure
        nodes[:-1, STATES:CANONICAL] = self.costates(x)
        return nodes

    def params(self, x: np.ndarray) -> np.ndarray:
        params = self.problem_at(x).params()
        params[self.param_indices], _ = self._decode_params(x)
        params[IS_SHARP] = 1.0
        if not self.is_for_fuel:
            params[FUEL_WEIGHT] = 0.0
        return params

    def live_params(self, x: np.ndarray) -> LiveParams:
        """Find the entries that affect the flight, as a path penalty that is off does not."""
        values, slopes = self._decode_params(x)
        has_effect = np.ones(len(values), dtype=bool)
        has_effect[self._weights] = has_effect[self._widths] = values[self._weights] > 0
        has_effect[self._stays] = has_effect[self._weights][self._limits_stay]
        (live,) = np.nonzero(slopes * has_effect)
        times = [DURATION, START_TIME] if len(self.problem.boundary.space) else []
        return LiveParams(live, slopes[live], [self.param_indices[i] for i in live] + times)

    def by_entries(
        self,
        x: np.ndarray,
        flight: Flight,
        live: LiveParams,
        by_params: np.ndarray,
        by_departure: np.ndarray,
    ) -> np.ndarray:
        """Apply the chain rule from `live` and the first state to the later entries."""
        columns = np.zeros((*by_params.shape[:-1], len(self.param_indices)))
        columns[..., live.entries] = by_params[..., : len(live.entries)] * live.slopes
        if not len(self.problem.boundary.space):
            return columns
        slopes = self.design_slopes(x, flight.problem)
        by_design = by_params[..., -2:] @ [slopes.duration, slopes.start]
        by_design += by_departure[..., :COORDINATES] @ slopes.departure.T
        return np.concatenate([columns, by_design], axis=-1)

    def costates_along(self, flight: Flight, nodes: np.ndarray) -> np.ndarray:
        """Return the nodes' costates, shifted so that a vector gives the same trajectory."""
        costates = nodes[:, STATES:CANONICAL].copy()
        if not self.is_for_fuel:
            # Fuel has no cost here. Lowering λm by c × its weight keeps the switching function.
            costates[:, MASS] -= flight.params[FUEL_WEIGHT] * flight.params[EXHAUST_SPEED]
        return costates

    def encode(self, costates: np.ndarray, flight: Flight) -> np.ndarray:
        values = flight.params[self.param_indices]
        encoded = values.copy()
        encoded[0] = math.log(values[0])
        encoded[self._weights] = np.arccosh(1 + values[self._weights] / _WEIGHT_UNIT)
        encoded[self._widths] = np.log(values[self._widths] / self._scales)
        encoded[self._stays] = np.log(values[self._stays])
        design = np.clip(flight.problem.boundary.design, *self._design_bounds)
        return np.concatenate([costates.ravel(), np.clip(encoded, *self._param_bounds), design])

    def _decode_params(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        given = x[STATES * self.stages :][: len(self.param_indices)]
        # pygmo lets a population hold vectors that are out of bounds.
        encoded = given.clip(*self._param_bounds)
        values, slopes = np.empty((2, len(encoded)))
        values[0] = slopes[0] = math.exp(encoded[0])
        values[self._weights] = _WEIGHT_UNIT * (np.cosh(encoded[self._weights]) - 1)
        slopes[self._weights] = _WEIGHT_UNIT * np.sinh(encoded[self._weights])
        values[self._widths] = slopes[self._widths] = self._scales * np.exp(encoded[self._widths])
        values[self._stays] = slopes[self._stays] = np.exp(encoded[self._stays])
        return values, np.where(encoded == given, slopes, 0.0)
