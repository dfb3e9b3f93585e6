"""A trajectory of the averaged problem, and its first-order short-period terms."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.equations.propulsion import COAST_EDGE
from pddp_toolkit._compiler.layout import CANONICAL, DURATION, GAUSS_POINTS, ROW_WIDTH, STATES
from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import end_outputs
from pddp_toolkit._flight.propagation.forced_coasts import EDGE_WIDTHS, edge_fractions
from pddp_toolkit._solver.averaging.orbit_mean import Quadrature, propagate_averaged

#: The number of quadrature points in the fast angle (empirical).
ANGLES = 64
#: The same number where there are shadows, which cover little of a high orbit (empirical).
ANGLES_WITH_SWITCHES = 192
#: The fewest Runge–Kutta steps in a trajectory (empirical).
STEPS = 32

_SLOW_RATES: WeakKeyDictionary[ScaledProblem, float] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class MeanFlight:
    problem: ScaledProblem
    params: np.ndarray
    fractions: np.ndarray
    points: np.ndarray
    rates: np.ndarray
    #: The output of `around_orbit`, indexed by fraction, row of angles, quantity and angle.
    raw_samples: np.ndarray

    @property
    def angle(self) -> int:
        return self.problem.model.dynamics.angles()[0]

    @property
    def turns(self) -> float:
        return float(self.points[-1, self.angle] - self.points[0, self.angle]) / math.tau

    @lazy
    def samples(self) -> np.ndarray:
        """The samples, indexed by fraction, value of the fast angle and quantity."""
        count, _, quantities, _ = self.raw_samples.shape
        return self.raw_samples.transpose(0, 1, 3, 2).reshape(count, -1, quantities)

    @property
    def final_hamiltonian(self) -> float:
        """The averaged Hamiltonian H̄ at the arrival, multiplied by the duration."""
        last = self.samples[-1]
        return float(
            np.average(last[:, layout.ORBIT_HAMILTONIAN], weights=last[:, layout.ORBIT_SLOWNESS])
        )

    @property
    def peaks(self) -> np.ndarray:
        """The largest value of each path constraint g."""
        return np.asarray(self.samples[..., layout.ORBIT_PATH :].max(axis=(0, 1)))

    @lazy
    def oscillations(self) -> np.ndarray:
        """The short-period terms (osculating minus mean), indexed by fraction and fast angle."""
        samples, duration = self.samples, self.params[DURATION]
        slowness, energy = (
            samples[..., [i]] for i in (layout.ORBIT_SLOWNESS, layout.ORBIT_HAMILTONIAN)
        )
        weights = slowness / slowness.sum(axis=1, keepdims=True)
        excess = energy - (weights * energy).sum(axis=1, keepdims=True)
        changes = slowness * (samples[..., :CANONICAL] - self.rates[:, None, :CANONICAL])
        gradients = samples[..., layout.ORBIT_SLOWNESS_SLOPES : layout.ORBIT_PATH]
        changes[..., STATES : CANONICAL - 1] -= excess * gradients
        terms = periodic_integral(changes / duration)
        terms -= (weights * terms).sum(axis=1, keepdims=True)
        # H is constant around an osculating orbit, which determines the fast angle's costate.
        terms[..., STATES + self.angle] = -(excess * slowness)[..., 0] / duration
        return terms

    def oscillations_at(self, fractions: np.ndarray, angles: np.ndarray) -> np.ndarray:
        table, count = self.oscillations, self.oscillations.shape[1]
        place = np.interp(fractions, self.fractions, np.arange(len(table)))
        row = np.minimum(place.astype(int), len(table) - 2)
        column, across = np.divmod(angles * count / math.tau, 1)
        before, after = (
            (1 - (place - row))[:, None] * table[row, at % count]
            + (place - row)[:, None] * table[row + 1, at % count]
            for at in (column.astype(int), column.astype(int) + 1)
        )
        return np.asarray(before + across[:, None] * (after - before))

    def points_at(self, fractions: np.ndarray) -> np.ndarray:
        """Return the mean points at these fractions, by cubic Hermite interpolation."""
        k = np.clip(self.fractions.searchsorted(fractions) - 1, 0, len(self.fractions) - 2)
        step = np.diff(self.fractions)[k, None]
        s = (fractions - self.fractions[k])[:, None] / step
        chord = s * s * (3 - 2 * s) * (self.points[k + 1] - self.points[k])
        bend = step * s * (1 - s) * ((1 - s) * self.rates[k] - s * self.rates[k + 1])
        return np.asarray(self.points[k] + chord + bend)


def periodic_integral(values: np.ndarray) -> np.ndarray:
    """Integrate the periodic part of samples that cover one revolution evenly along axis 1."""
    spectrum = np.fft.rfft(values, axis=1)
    spectrum[:, 0] = spectrum[:, -1] = 0
    spectrum[:, 1:] /= 1j * np.arange(1, spectrum.shape[1])[:, None]
    return np.fft.irfft(spectrum, axis=1)


def fly_mean(problem: ScaledProblem, params: np.ndarray, start: np.ndarray) -> MeanFlight:
    """Propagate the averaged problem. The points are NaN once the orbit opens or collapses."""
    has_edges = problem.model.has_state_switches
    count = ANGLES_WITH_SWITCHES if has_edges else ANGLES
    angles = np.linspace(0, math.tau, count, endpoint=False).reshape(-1, GAUSS_POINTS)
    routine, angle = problem.model.averaging_routine, problem.model.dynamics.angles()[0]
    fractions = _steps(problem, params)
    points, rates = np.empty((2, len(fractions), ROW_WIDTH))
    quantities = layout.ORBIT_PATH + len(problem.model.limits)
    samples = np.empty((len(fractions), len(angles), quantities, GAUSS_POINTS))
    points[0], quadrature = start, Quadrature(routine, problem.constants, angle, angles)
    propagate_averaged(
        quadrature, params, fractions, points, rates, samples, np.empty((2, ROW_WIDTH))
    )
    return MeanFlight(problem, params, fractions, points, rates, samples)


def _slow_rate(problem: ScaledProblem) -> float:
    """The rate of the frame, or else the mean motion about the bodies that are not central."""
    if problem not in _SLOW_RATES:
        ends = end_outputs(problem)
        distances = np.linalg.norm(ends.bodies[0, :, :3] - ends.cartesian[0, :3], axis=1)
        others = np.sort(ends.bodies[0, :, 3] / distances**3)[:-1].sum()
        _SLOW_RATES[problem] = abs(problem.model.dynamics.frame_rate) or math.sqrt(others)
    return _SLOW_RATES[problem]


def _steps(problem: ScaledProblem, params: np.ndarray) -> np.ndarray:
    """Return an even mesh, with one short step added across each edge of a forced coast."""
    # Each revolution of the frame, or of the other bodies, gets as many steps as a whole flight.
    rotation = _slow_rate(problem.nominal or problem) * params[DURATION]
    even = np.linspace(0, 1, 1 + max(STEPS, math.ceil(rotation * STEPS / math.tau)))
    windows = (problem.model.coast_windows - params[layout.START_TIME]) / params[DURATION]
    edges = np.append(list(edge_fractions(problem, params).values()), windows)
    if not len(edges):
        return even
    reach = EDGE_WIDTHS * COAST_EDGE * params[layout.SMOOTHING] / 2
    return np.union1d(even, np.append(edges - reach, edges + reach).clip(0, 1))
