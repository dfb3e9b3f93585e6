"""Starts from a pair of trees of coasts, which goes on growing from one batch to the next."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.trees.tree_pair import TreePair


class Batch(NamedTuple):
    """How far a pair of trees grows for one batch of starts."""

    generations: int
    #: The number of new branches on each tree in a generation.
    coasts: int
    guesses: int


#: Trees serve routes whose Δv at minimum energy is below this many speeds of the Hill sphere.
LARGEST_DELTA_V = 2.5
#: An end orbit that makes more revolutions than this is left by a spiral, and not by kicks.
MOST_REVOLUTIONS = 25
#: The usual batch for a whole flight.
WHOLE = Batch(5, 3000, 56)
#: A batch ends early once this many of the best pairings have repeated a known route.
MOST_REPEATS = 150
#: A guess must differ from each earlier one by this fraction of its distance from the smallest
#: body. That distance counts as at least the second number, in Hill radii.
NEW_ROUTE, NEAR_BODY = 0.6, 0.7
#: This many steps of the integrator count as a unit of work, and a generation as so many more.
STEPS_PER_WORK, GENERATION_WORK = 400, 150


def _smallest_body(problem: ScaledProblem) -> tuple[np.ndarray, float]:
    """Return its positions at `PROBES`, and μ^(1/3), the scale of lengths and speeds near it."""
    bodies = evaluate_outputs(problem, problem.params(), PROBES, problem.boundary.departure).bodies
    gm = np.where(bodies[0, :, 3] > 0, bodies[0, :, 3], np.inf)
    return bodies[:, gm.argmin(), :3], float(gm.min()) ** (1 / 3)


def takes_small_kicks(problem: ScaledProblem, delta_v: float) -> bool:
    """Whether the natural flow shapes a route of this Δv, so that coasts say much about it."""
    return delta_v < LARGEST_DELTA_V * _smallest_body(problem)[1]


class TreeStarts:
    def __init__(
        self, problem: ScaledProblem, keep_clear: bool, monitor: Monitor, rng: np.random.Generator
    ) -> None:
        self._centres, self._scale = _smallest_body(problem)
        self._trees = TreePair(problem, self._scale, keep_clear, rng)
        self._monitor, self._novelty = monitor, Novelty(self._near)

    def batch(self, delta_v: float, size: Batch | None = None) -> list[NodeGuess]:
        """Grow the trees and return new guesses. `delta_v` is a good route's, at minimum energy."""
        if self._trees.most_turns > MOST_REVOLUTIONS:
            return []
        size = size or WHOLE
        for _ in range(size.generations):
            steps = self._trees.grow(delta_v, size.coasts)
            self._monitor.tick(work=GENERATION_WORK + steps // STEPS_PER_WORK)
        return self._trees.guesses(size.guesses, MOST_REPEATS, self._novelty.first_new)

    def _near(self, positions: np.ndarray) -> np.ndarray:
        """Routes that share one wide loop may still differ in all that they do near the body."""
        distances = np.linalg.norm(positions - self._centres, axis=2)
        return np.asarray(NEW_ROUTE * np.maximum(distances, NEAR_BODY * self._scale))
