"""The osculating orbit about the central body, along a trajectory."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.orbits.turns import InertialAxes, central_body, cross, unit_vectors
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Outputs

# Below this eccentricity, revolutions are counted from the departure instead of the periapsis.
_CIRCULAR = 1e-3


class Orbits(NamedTuple):
    """The elements at each instant. The inclination is relative to the model's x–y plane."""

    a_km: np.ndarray
    e: np.ndarray
    i_deg: np.ndarray
    #: The revolutions since the first periapsis. Instants must be under half a revolution apart.
    turns: np.ndarray


def osculating_orbits(problem: ScaledProblem, outputs: Outputs) -> Orbits | None:
    """Return the elements at each instant, or None in a model without bodies."""
    if (body := central_body(outputs)) is None:
        return None
    position, velocity = InertialAxes(problem, body).enter(outputs.fractions, outputs.cartesian)
    gm = outputs.bodies[0, body, 3]
    momentum = cross(position, velocity)
    radial = unit_vectors(position)
    eccentricity, pole = cross(velocity, momentum) / gm - radial, unit_vectors(momentum)
    sizes = np.linalg.norm(eccentricity, axis=1)
    axis = 1 / (2 / np.linalg.norm(position, axis=1) - np.vecdot(velocity, velocity) / gm)
    marks = np.vstack([eccentricity[0] if sizes[0] > _CIRCULAR else radial[0], radial[:-1]])
    steps = np.arctan2(np.vecdot(cross(marks, radial), pole), np.vecdot(marks, radial))
    steps[0] = (steps[0] + 1e-9) % (2 * np.pi)
    tilt = np.degrees(np.arctan2(np.hypot(pole[:, 0], pole[:, 1]), pole[:, 2]))
    return Orbits(
        axis * problem.model.dynamics.length_km, sizes, tilt, steps.cumsum() / (2 * np.pi)
    )
