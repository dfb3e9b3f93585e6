"""The equations of the averaged Hamiltonian H̄ = Σ τ H / Σ τ, and their propagation.

The sums are the trapezoidal rule over one revolution of the fast angle, and τ is the time per
radian of that angle. A point holds the angle's mean value.

    dx/dt = Σ τ ∂H/∂λ / Σ τ        dλ/dt = −Σ (τ ∂H/∂x + (H − H̄) ∂τ/∂x) / Σ τ

For orbit averaging in optimal control, see Geffroy and Epenoy, Acta Astronautica 41 (1997).
"""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    GAUSS_POINTS,
    ORBIT_HAMILTONIAN,
    ORBIT_SLOWNESS,
    ORBIT_SLOWNESS_SLOPES,
    ROW_WIDTH,
    STATES,
)
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, call_routine, load_row, store_row

# An orbit that spends this fraction of its period at one quadrature point is nearly parabolic, and
# the sum no longer approximates the mean (empirical).
_LARGEST_WEIGHT = 0.3


class Quadrature(NamedTuple):
    #: The address of the `around_orbit` routine, and the constants that it reads.
    routine: int
    constants: np.ndarray
    #: The index of the fast angle among the coordinates, and its values in rows of GAUSS_POINTS.
    angle: int
    angles: np.ndarray


@inner
def _mean_rates(
    quadrature: Quadrature,
    params: np.ndarray,
    fraction: float,
    point: np.ndarray,
    samples: np.ndarray,
    rates: np.ndarray,
) -> None:
    routine, constants, angle, angles = quadrature
    period = mean = longest = 0.0
    for i in range(ROW_WIDTH):
        rates[i] = 0.0
    for row in range(len(angles)):
        values = samples[row]
        call_routine(routine, fraction, point, params, constants, angles[row], values)
        for j in range(GAUSS_POINTS):
            period += values[ORBIT_SLOWNESS, j]
            mean += values[ORBIT_SLOWNESS, j] * values[ORBIT_HAMILTONIAN, j]
            longest = max(longest, values[ORBIT_SLOWNESS, j])
    mean /= period
    for row in range(len(angles)):
        values = samples[row]
        for j in range(GAUSS_POINTS):
            for i in range(ROW_WIDTH):
                rates[i] += values[ORBIT_SLOWNESS, j] * values[i, j]
            excess = values[ORBIT_HAMILTONIAN, j] - mean
            for i in range(COORDINATES):
                rates[STATES + i] -= excess * values[ORBIT_SLOWNESS_SLOPES + i, j]
    rates[STATES + angle] = 0.0
    for i in range(ROW_WIDTH):
        rates[i] = rates[i] / period if longest < _LARGEST_WEIGHT * period else math.nan


@entry
def propagate_averaged(
    quadrature: Quadrature,
    params: np.ndarray,
    fractions: np.ndarray,
    points: np.ndarray,
    rates: np.ndarray,
    samples: np.ndarray,
    work: np.ndarray,
) -> None:
    """Propagate points[0], and fill in the point, its rates and its samples at each fraction.

    The method is the classical fourth-order Runge–Kutta rule. Its steps are fixed, so that finite
    differences between trajectories are smooth.
    """
    for k in range(len(fractions)):
        _mean_rates(quadrature, params, fractions[k], points[k], samples[k], rates[k])
        if k + 1 == len(fractions):
            break
        step = fractions[k + 1] - fractions[k]
        start = load_row(points, k)
        slope = load_row(rates, k)
        end = add_scaled(start, step / 6.0, slope)
        for stage in range(3):
            reach = step if stage == 2 else 0.5 * step
            store_row(work, 0, add_scaled(start, reach, slope))
            _mean_rates(quadrature, params, fractions[k] + reach, work[0], samples[k + 1], work[1])
            slope = load_row(work, 1)
            end = add_scaled(end, step / (6.0 if stage == 2 else 3.0), slope)
        store_row(points, k + 1, end)
