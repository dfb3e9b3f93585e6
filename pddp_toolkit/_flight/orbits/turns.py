"""Motion about the central body, on non-rotating axes."""

import math

import numpy as np

from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Outputs, end_outputs, evaluate_outputs


def central_body(ends: Outputs) -> int | None:
    """Return the body that dominates at the first and last instants together, if there is any."""
    bodies, positions = ends.bodies[[0, -1]], ends.cartesian[[0, -1], None, :3]
    distances = np.linalg.norm(positions - bodies[:, :, :3], axis=2)
    pulls = (bodies[:, :, 3] / distances**3).prod(axis=0)
    return int(pulls.argmax()) if pulls.size else None


def _rotated(vectors: np.ndarray, angles: np.ndarray) -> np.ndarray:
    if not angles.any():
        return vectors
    planar = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles)
    return np.column_stack([planar.real, planar.imag, vectors[:, 2]])


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the cross product. NumPy's takes four times as long on short arrays."""
    x, y, z = first[..., 0], first[..., 1], first[..., 2]
    u, v, w = second[..., 0], second[..., 1], second[..., 2]
    along_x = y * w - z * v
    product = np.empty((*along_x.shape, 3))
    product[..., 0], product[..., 1], product[..., 2] = along_x, z * u - x * w, x * v - y * u
    return product


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.sqrt(np.vecdot(vectors, vectors))[..., None])


class InertialAxes:
    """Non-rotating axes centred on a body."""

    def __init__(self, problem: ScaledProblem, body: int) -> None:
        self._problem, self._body = problem, body
        self._spin = np.array([0.0, 0.0, problem.model.dynamics.frame_rate])
        self._rotation = problem.model.dynamics.frame_rate * problem.boundary.duration

    def _body_states(self, fractions: np.ndarray) -> np.ndarray:
        return self._sampled(fractions) if self._problem.model.reads_time else self._at_rest

    @lazy
    def _at_rest(self) -> np.ndarray:
        return np.append(end_outputs(self._problem).bodies[0, self._body, :3], np.zeros(3))

    def _sampled(self, fractions: np.ndarray) -> np.ndarray:
        problem, nudge = self._problem, 1e-6
        inside = np.clip(fractions, 0, 1 - nudge)
        at = np.append(inside, inside + nudge)
        duration, point = problem.boundary.duration, problem.boundary.departure
        bodies = evaluate_outputs(problem, problem.params(), at, point).bodies
        now, soon = np.split(bodies[:, self._body, :3], 2)
        velocity = (soon - now) / (nudge * duration)
        return np.hstack([now + velocity * (fractions - inside)[:, None] * duration, velocity])

    def enter(self, fractions: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert the model's Cartesian states to positions and velocities on these axes."""
        position, velocity = np.hsplit(states - self._body_states(fractions), 2)
        velocity = velocity + cross(self._spin, position)
        angles = self._rotation * fractions
        return _rotated(position, angles), _rotated(velocity, angles)

    def leave(
        self, fractions: np.ndarray, position: np.ndarray, velocity: np.ndarray
    ) -> np.ndarray:
        """Convert positions and velocities on these axes to the model's Cartesian states."""
        position, velocity = (
            _rotated(v, -self._rotation * fractions) for v in (position, velocity)
        )
        relative = np.hstack([position, velocity - cross(self._spin, position)])
        return np.asarray(relative + self._body_states(fractions))


def turns_flown(problem: ScaledProblem, flight: Outputs) -> int | None:
    """Count the whole revolutions about the central body, on non-rotating axes."""
    body = central_body(flight)
    if body is None:
        return None
    position, velocity = InertialAxes(problem, body).enter(flight.fractions, flight.cartesian)
    pole = unit_vectors(unit_vectors(cross(position, velocity))[[0, -1]].sum(axis=0) + 1e-12)
    flat = position - np.outer(position @ pole, pole)
    steps = np.arctan2(cross(flat[:-1], flat[1:]) @ pole, np.vecdot(flat[:-1], flat[1:]))
    return math.floor(abs(steps.sum()) / math.tau + 1e-6)
