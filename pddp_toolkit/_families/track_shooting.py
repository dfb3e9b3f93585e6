"""Multiple shooting that turns laps of a periodic orbit into ballistic tracks of another model.

A track has free ends, so its defects d do not determine its nodes x. Each step is the least change
that closes them, with Levenberg–Marquardt damping μ:

    minimise  Σ w (|Δx|² + |d + J Δx|² / μ)

Its normal equations are block tridiagonal. All tracks take the same sequence of μ, which makes the
result a smooth function of the first guess, so that it can be interpolated between tracks.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.orbits.coast import EXACT_TOLERANCE
from pddp_toolkit._flight.orbits.coast_batch import coast_batch
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem

#: The largest defect of a closed track, in the units of `Shooting.sizes`.
CLOSED = 2e-10
#: Tracks that need more steps than this are too far from their guess to be smooth in it.
MOST_ITERATIONS = 12
#: The first μ, and the factors by which it falls after a good step and rises after a bad one.
FIRST_DAMPING, RELIEF, CAUTION, GREATEST_DAMPING = 1e-2, 30.0, 10.0, 1e3
#: The integrator's tolerance far from convergence, and whenever it finds Φ.
ROUGH_TOLERANCE = 1e-8
#: Below this defect Φ hardly changes any more, and only the states are propagated.
NEARLY_CLOSED = 1e-5
# A segment that crashes counts as having this squared defect.
_CRASH_COST = 1.0


class Shooting(NamedTuple):
    """Tracks of equal numbers of nodes. Arrays are indexed by track, and then by node."""

    problem: ScaledProblem
    t_days: np.ndarray
    weights: np.ndarray
    #: The non-dimensional size of a unit change in each of the six components.
    sizes: np.ndarray

    def defects(self, nodes: np.ndarray, stops_at_surface: bool = False) -> np.ndarray:
        spans = self.t_days[:, :-1], self.t_days[:, 1:]
        ends, _ = coast_batch(
            self.problem, nodes[:, :-1], *spans, EXACT_TOLERANCE, stops_at_surface=stops_at_surface
        )
        return np.asarray((ends - nodes[:, 1:]) / self.sizes)

    def closed(self, nodes: np.ndarray) -> np.ndarray | None:
        """Return the corrected nodes, or None if the defects do not close."""
        damping, (defects, transitions) = FIRST_DAMPING, self._linearised(nodes)
        for _ in range(MOST_ITERATIONS):
            is_near = np.abs(defects).max() < NEARLY_CLOSED
            if is_near and (polished := self._polished(nodes, transitions)) is not None:
                return polished
            trial, shot = nodes, (defects, transitions)
            # A long step along a track's slow modes opens new defects, which a second one closes.
            for _ in range(2):
                trial = trial + self._step(*shot, damping)
                shot = self._linearised(trial)
                if is_better := self._merit(shot[0]) < self._merit(defects):
                    break
            if is_better:
                nodes, (defects, transitions), damping = trial, shot, damping / RELIEF
            elif (damping := max(damping, 1e-6) * CAUTION) > GREATEST_DAMPING:
                break
        return None

    def _polished(self, nodes: np.ndarray, transitions: np.ndarray) -> np.ndarray | None:
        """Finish by the chord method, until rounding stops it."""
        best, least = nodes, np.inf
        for _ in range(MOST_ITERATIONS):
            defects = self.defects(nodes)
            if not (largest := np.abs(defects).max()) < 0.7 * least:
                break
            best, least = nodes, largest
            if least < CLOSED / 10:
                break
            nodes = nodes + self._step(defects, transitions, 0.0)
        return best if least < CLOSED else None

    def _linearised(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spans = self.t_days[:, :-1], self.t_days[:, 1:]
        ends, transitions = coast_batch(
            self.problem, nodes[:, :-1], *spans, ROUGH_TOLERANCE, with_transitions=True
        )
        transitions = transitions * self.sizes / self.sizes[:, None]
        transitions[np.isnan(ends[..., 0])] = np.eye(6)
        return (ends - nodes[:, 1:]) / self.sizes, transitions

    def _merit(self, defects: np.ndarray) -> float:
        squares = np.nan_to_num(np.vecdot(defects, defects), nan=_CRASH_COST)
        return float((self.weights[:, 1:] * squares).sum())

    def _step(self, defects: np.ndarray, transitions: np.ndarray, damping: float) -> np.ndarray:
        """Solve (J W⁻¹ Jᵀ + μ W⁻¹) y = d for all tracks at once, and return −W⁻¹ Jᵀ y."""
        from scipy.linalg import solveh_banded

        slack = 1 / self.weights[..., None, None]
        columns = np.zeros((*defects.shape[:2], 18, 6))
        columns[..., :6, :] = slack[:, :-1] * (transitions @ transitions.swapaxes(-1, -2))
        columns[..., :6, :] += slack[:, 1:] * (1 + damping) * np.eye(6)
        columns[:, :-1, 6:12] = -slack[:, 1:-1] * transitions[:, 1:]
        below, column = np.ogrid[:12, :6]
        bands = np.moveaxis(columns[..., below + column, column], -2, 0).reshape(12, -1)
        y = solveh_banded(bands, np.nan_to_num(defects).ravel(), lower=True).reshape(defects.shape)
        pull = np.zeros((*self.t_days.shape, 6))
        pull[:, :-1] = -(y[..., None, :] @ transitions)[..., 0, :]
        pull[:, 1:] += y
        return np.asarray(pull * slack[..., 0] * self.sizes)
