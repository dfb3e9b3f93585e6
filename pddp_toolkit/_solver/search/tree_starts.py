"""Starts from a pair of trees of coasts, which goes on growing from one batch to the next."""

import numpy as np

from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.guesses.tree_pair import TreePair
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.tuning.tree import TREE, Batch


def _smallest_body(problem: ScaledProblem) -> tuple[np.ndarray, float]:
    """Its positions at PROBES; and about the size of its Hill sphere, and the speed within that."""
    bodies = evaluate_outputs(problem, problem.params(), PROBES, problem.departure).bodies
    gm = np.where(bodies[0, :, 3] > 0, bodies[0, :, 3], np.inf)
    return bodies[:, gm.argmin(), :3], float(gm.min()) ** (1 / 3)


def takes_small_kicks(problem: ScaledProblem, delta_v: float) -> bool:
    """Otherwise the burns shape the route, and not the flow, and coasts say little about it."""
    return delta_v < TREE.largest_delta_v * _smallest_body(problem)[1]


class TreeStarts:
    def __init__(
        self, problem: ScaledProblem, keep_clear: bool, monitor: Monitor, rng: np.random.Generator
    ) -> None:
        self._centres, self._scale = _smallest_body(problem)
        self._trees = TreePair(problem, self._scale, keep_clear, rng)
        self._monitor, self._novelty = monitor, Novelty(self._near)

    def batch(self, delta_v: float, size: Batch | None = None) -> list[NodeGuess]:
        """`delta_v` is that of a good route at minimum energy."""
        if self._trees.most_turns > TREE.most_turns:
            return []
        size = size or TREE.whole
        for _ in range(size.generations):
            steps = self._trees.grow(delta_v, size.coasts)
            self._monitor.tick(work=TREE.generation_work + steps // TREE.steps_per_work)
        return self._trees.guesses(size.guesses, TREE.most_repeats, self._novelty.first_new)

    def _near(self, positions: np.ndarray) -> np.ndarray:
        """Routes that share one wide loop may still differ in all that they do near the body."""
        distances = np.linalg.norm(positions - self._centres, axis=2)
        return np.asarray(TREE.new_route * np.maximum(distances, TREE.near_body * self._scale))
