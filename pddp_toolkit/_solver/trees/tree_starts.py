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
    #: New branches of each tree in a generation.
    coasts: int
    guesses: int


#: Routes that take more Δv than this at minimum energy are improved without trees.
LARGEST_DELTA_V = 2.5
#: An end orbit that makes more turns within the reach is left by a spiral, and not by kicks.
MOST_TURNS = 25
WHOLE = Batch(5, 3000, 56)
MOST_REPEATS = 150
#: A guess must differ from each earlier one by this share of its distance from the smallest
#: body, which counts as no less than the second.
TREE_NEW_ROUTE = 0.6
NEAR_BODY = 0.7
#: So many of the integrator's steps, with the pairing that they bring, are a unit of work; and
#: a generation is so many more.
STEPS_PER_WORK = 400
GENERATION_WORK = 150


def _smallest_body(problem: ScaledProblem) -> tuple[np.ndarray, float]:
    """Its positions at PROBES; and about the size of its Hill sphere, and the speed within that."""
    bodies = evaluate_outputs(problem, problem.params(), PROBES, problem.boundary.departure).bodies
    gm = np.where(bodies[0, :, 3] > 0, bodies[0, :, 3], np.inf)
    return bodies[:, gm.argmin(), :3], float(gm.min()) ** (1 / 3)


def takes_small_kicks(problem: ScaledProblem, delta_v: float) -> bool:
    """Otherwise the burns shape the route, and not the flow, and coasts say little about it."""
    return delta_v < LARGEST_DELTA_V * _smallest_body(problem)[1]


class TreeStarts:
    def __init__(
        self, problem: ScaledProblem, keep_clear: bool, monitor: Monitor, rng: np.random.Generator
    ) -> None:
        self._centres, self._scale = _smallest_body(problem)
        self._trees = TreePair(problem, self._scale, keep_clear, rng)
        self._monitor, self._novelty = monitor, Novelty(self._near)

    def batch(self, delta_v: float, size: Batch | None = None) -> list[NodeGuess]:
        """`delta_v` is that of a good route at minimum energy."""
        if self._trees.most_turns > MOST_TURNS:
            return []
        size = size or WHOLE
        for _ in range(size.generations):
            steps = self._trees.grow(delta_v, size.coasts)
            self._monitor.tick(work=GENERATION_WORK + steps // STEPS_PER_WORK)
        return self._trees.guesses(size.guesses, MOST_REPEATS, self._novelty.first_new)

    def _near(self, positions: np.ndarray) -> np.ndarray:
        """Routes that share one wide loop may still differ in all that they do near the body."""
        distances = np.linalg.norm(positions - self._centres, axis=2)
        return np.asarray(TREE_NEW_ROUTE * np.maximum(distances, NEAR_BODY * self._scale))
