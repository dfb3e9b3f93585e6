"""Starts from a pair of trees of coasts, which goes on growing from one batch to the next."""

import numpy as np

from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.tree_pair import TreePair
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.tuning.tree import TREE


class TreeStarts:
    def __init__(
        self, problem: ScaledProblem, keep_clear: bool, monitor: Monitor, rng: np.random.Generator
    ) -> None:
        bodies = evaluate_outputs(problem, problem.params(), PROBES, problem.departure).bodies
        gm = np.where(bodies[0, :, 3] > 0, bodies[0, :, 3], np.inf)
        # At the unit rate, this is about the size of its Hill sphere, and the speed within that.
        self._centres, self._scale = bodies[:, gm.argmin(), :3], float(gm.min()) ** (1 / 3)
        self._trees = TreePair(problem, self._scale, keep_clear, rng)
        self._monitor, self._novelty = monitor, Novelty(self._near)

    def batch(self, delta_v: float) -> list[InitialGuess]:
        """`delta_v` is that of a good route at minimum energy."""
        if self._trees.most_turns > TREE.most_turns:
            return []
        for _ in range(TREE.generations):
            self._monitor.tick(work=self._trees.grow(delta_v) // TREE.steps_per_work)
        return self._novelty.first_new(self._trees.guesses(), TREE.guesses, TREE.most_repeats)

    def _near(self, positions: np.ndarray) -> np.ndarray:
        """Routes that share one wide loop may still differ in all that they do near the body."""
        distances = np.linalg.norm(positions - self._centres, axis=1)
        return np.asarray(TREE.new_route * np.maximum(distances, TREE.near_body * self._scale))
