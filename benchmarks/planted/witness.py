"""The witness: a flight under Pontryagin's law, from costates that are drawn for each leg.

It is flown by the toolkit's own routines in a *probe*. That is a transfer with the physics and the
dates of the case, whose ends only stand in for those that the flight has yet to show.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

import pddp_toolkit as pddp
from benchmarks.planted.draws import require
from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    IS_SHARP,
    MASS,
    OUTPUT_THROTTLE,
    STATES,
)
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.events import Peaks, find_peaks
from pddp_toolkit._flight.propagation.flight import (
    Flight,
    cartesian_jacobians,
    evaluate_outputs,
    record_flight,
)
from pddp_toolkit._trajectory.trajectory import Trajectory

#: The witness has the throttle and the accuracy of a verified solution.
_SMOOTHING, _TOLERANCE = 1e-4, 1e-13
#: A λm of this many exhaust speeds holds the engine on, and its negative holds it off.
_OVERRIDE = 1e3
#: The range of the mean throttle that a leg aims for, and the most by which it may miss its aim.
_DUTIES, _DUTY_MISS = (0.2, 0.8), 0.12
_BISECTIONS, _SAMPLES = 14, 512
#: A leg of more radians than this is a spiral.
_SPIRAL_RADIANS = 20.0
#: An aimed leg starts from a miss of at most this many units of length.
_AIMING_REACH = 0.8


@dataclass(frozen=True, eq=False)
class Witness(Trajectory):
    """All the legs and stays. It is sampled as a `Solution` is."""

    transfer: pddp.Transfer
    pieces: tuple[Flight, ...]

    @property
    def converged(self) -> bool:
        return bool((self._peaks.values < 0).all())

    @cached_property
    def _flight(self) -> Flight:
        *earlier, last = self.pieces
        return Flight(
            last.problem,
            last.params,
            np.concatenate([*(piece.fractions[:-1] for piece in earlier), last.fractions]),
            np.vstack([*(piece.points[:-1] for piece in earlier), last.points]),
            np.vstack([piece.ends for piece in self.pieces]),
            complete=True,
        )

    @cached_property
    def _peaks(self) -> Peaks:
        return find_peaks(self._flight)

    @property
    def _stage_fractions(self) -> np.ndarray:
        return np.array([*(piece.fractions[0] for piece in self.pieces), 1.0])


class Pilot:
    """Flies the pieces of one witness. States have the scenario's units, and masses are in kg."""

    def __init__(
        self, probe: pddp.Transfer, rng: np.random.Generator, is_flat_out: bool, climb: float
    ) -> None:
        self._probe, self._rng, self._is_flat_out, self._climb = probe, rng, is_flat_out, climb
        self._problem = scaled_problem(probe)
        self._params = self._problem.params(_SMOOTHING)
        self._params[IS_SHARP] = 1.0

    def forward(self, state: np.ndarray, mass_kg: float, days: tuple[float, float]) -> Flight:
        return self._flown(self._steered(self._point(state, mass_kg), days), days)

    def backward(self, state: np.ndarray, mass_kg: float, days: tuple[float, float]) -> Flight:
        """Fly the leg that ends with this state and this mass."""
        back = self._flown(self._steered(self._point(state, mass_kg), days[::-1]), days[::-1])
        return self._flown(back.points[-1], days)

    def aimed(
        self, state: np.ndarray, mass_kg: float, days: tuple[float, float], goal: np.ndarray
    ) -> Flight:
        """Fly from this position to that of the goal, by changing only the first velocity."""
        unit, start = self._problem.model.state_unit, self._point(state, mass_kg)
        costates = self._steered(start, days)[STATES:CANONICAL]

        def flown(kick: np.ndarray) -> Flight:
            point = self._point(state + np.append(np.zeros(3), kick) * unit, mass_kg)
            point[STATES:CANONICAL] = costates
            return self._flown(point, days)

        def miss(kick: np.ndarray) -> np.ndarray:
            return ((self.ends_of(flown(kick))[0][1] - goal) / unit)[:3]

        require(np.linalg.norm(miss(np.zeros(3))) < _AIMING_REACH, "the goal is out of phase")
        kick = least_squares(miss, np.zeros(3), xtol=1e-15, gtol=1e-15, max_nfev=30).x
        flight = flown(kick)
        require(_duty(flight) > _DUTIES[0] / 2, "the aimed leg hardly burns")
        return flight

    def stay(self, state: np.ndarray, mass_kg: float, days: tuple[float, float]) -> Flight:
        return self._flown(self._overridden(self._point(state, mass_kg), -1), days)

    def ends_of(self, flight: Flight) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and the last state of a piece, and its two masses."""
        ends = evaluate_outputs(
            self._problem, self._params, flight.fractions[[0, -1]], flight.points[[0, -1]]
        )
        masses_kg = ends.points[:, MASS] * self._probe.spacecraft.mass_kg
        return ends.cartesian * self._problem.model.state_unit, masses_kg

    def _point(self, state: np.ndarray, mass_kg: float) -> np.ndarray:
        point = self._problem.model.point_at(state)
        point[MASS] = mass_kg / self._probe.spacecraft.mass_kg
        return point

    def _overridden(self, point: np.ndarray, sign: int) -> np.ndarray:
        point = point.copy()
        point[STATES + MASS] = sign * _OVERRIDE * self._problem.model.exhaust_speed
        return point

    def _flown(self, point: np.ndarray, days: tuple[float, ...]) -> Flight:
        fractions = np.divide(days, self._probe.duration_days)
        flight = record_flight(self._problem, self._params, fractions, point[None], _TOLERANCE)
        require(flight.complete, "the witness crashes")
        return flight

    def _steered(self, point: np.ndarray, days: tuple[float, ...]) -> np.ndarray:
        """Draw the costates. Their direction steers, and their size sets how long the burns are."""
        point, own = point.copy(), slice(STATES, STATES + COORDINATES)
        direction = point[own] = self._costate_direction(point, days)
        flat_out = self._overridden(point, 1)
        if self._is_flat_out:
            return flat_out
        primers, wanted = (
            self._flown(flat_out, days).steps.primer_sizes,
            self._rng.uniform(*_DUTIES),
        )
        # The engine burns where |p| exceeds about 1, so these sizes give no burn and no coast.
        least, greatest = 0.5 / primers.max(), 2 / primers.min()
        for _ in range(_BISECTIONS):
            size = math.sqrt(least * greatest)
            point[own] = size * direction
            excess = _duty(self._flown(point, days)) - wanted
            if abs(excess) < _DUTY_MISS / 4:
                break
            least, greatest = (least, size) if excess > 0 else (size, greatest)
        require(abs(excess) < _DUTY_MISS, "no size of the costates gives the wanted burns")
        return point

    def _costate_direction(self, point: np.ndarray, days: tuple[float, ...]) -> np.ndarray:
        problem, at = self._problem, np.array(days[:1]) / self._probe.duration_days
        span = abs(days[1] - days[0]) / problem.model.time_days
        pull = evaluate_outputs(problem, self._params, at, point).total_pull[0]
        # A position's costate turns the primer at the rate of the orbit, or else once in the leg.
        weights = np.repeat([max(math.sqrt(pull), 1 / span), 1.0], 3)
        (slopes,) = cartesian_jacobians(problem, self._params, at, point[None])
        flow = slopes @ problem.rates(self._params, at[0], point)[:COORDINATES]
        costates = weights * self._rng.normal(size=COORDINATES)
        if span * weights[0] > _SPIRAL_RADIANS:
            # A costate along the flow makes the primer grow without end, which gives one long burn.
            along = weights**2 * flow
            costates -= along * (costates @ flow) / (along @ flow)
        # The gradient of the orbit's energy is (−a, v), and the thrust opposes the costates.
        costates -= self._climb * np.append(-flow[3:], flow[:3]) / np.linalg.norm(flow[:3])
        return np.asarray(slopes.T @ costates)


def _duty(flight: Flight) -> float:
    """Return the mean throttle."""
    order = flight.fractions.argsort()
    even = np.linspace(flight.fractions[0], flight.fractions[-1], _SAMPLES)
    throttles = flight.steps.values[order, OUTPUT_THROTTLE]
    return float(np.interp(even, flight.fractions[order], throttles).mean())
