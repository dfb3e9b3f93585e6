"""Guesses from two trees of coasts, one from each end, which grow where they nearly meet.

The cheapest long routes take many small burns, each of which the unstable flow magnifies. A coast
costs far less than an optimisation, so the trees find such chains first. The method is akin to
bidirectional expansive-space trees (Hsu, Latombe and Motwani, 1997), and keeps the best joint of
each cell as MAP-Elites does (Mouret and Clune, 2015).

All the constants here are empirical. Speeds are in the unit that `TreePair` is given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.integrators.coast_lanes import FRACTION
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.kicks import KICK_RANGE, LATEST_KICK
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, end_to_end
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.trees.coast_tree import DELTA_V, CoastTree
from pddp_toolkit._solver.trees.joints import (
    KEY_SIZE,
    SPENT,
    cells_of,
    find_joints,
    first_of_each,
    keys_and_places,
)

#: An impulse is at most this fraction of a good route's Δv.
LARGEST_KICK = 0.35
#: A cell's chance of another branch is halved once it has had this many.
HALVING_BRANCHES = 5.0
#: A mismatch in position counts as a speed at this non-dimensional rate.
DISTANCE_WEIGHT = 1.7
#: A mismatch in time of the whole duration counts as this speed.
TIME_WEIGHT = 5.0
#: The size of a cell, as a speed along each weighted axis of state and time.
CELL_SPEED = 0.9
#: The number of cells that each tree keeps.
CELLS = 1000
#: Each pair of trees varies its impulses, its two weights and its cells within this factor.
SPREAD = 1.4
#: The search may miss a mate that would gain nothing at this factor times its distance. An exact
#: search took a quarter more time, and found no better routes.
SEARCH_SLACK = 1.8
#: A cell gives another guess once its Δv has fallen to this fraction of the last guess's.
RETRY_GAIN = 0.8

_SIDES = (0, 1)
_KEY_COLUMNS = np.array([*range(COORDINATES), FRACTION, DELTA_V])
# Cells are counted in hash tables of this prime size. The few that collide only wear out sooner.
_COUNTERS = 65521


class _Apoapses(NamedTuple):
    """The apoapses of one tree, in Morton order."""

    points: np.ndarray
    keys: np.ndarray
    cells: np.ndarray


class TreePair:
    """Two trees, and the best joints between them.

    A joint is an apoapsis of each tree. Its Δv is that of both paths and of their mismatch. The
    apoapses are sorted into coarse cells of state and time, and each cell keeps only its best
    joint, since otherwise all the growth would crowd around one route.
    """

    def __init__(
        self, problem: ScaledProblem, speed: float, keep_clear: bool, rng: np.random.Generator
    ) -> None:
        self._problem, self._keep_clear, self._rng = problem, keep_clear, rng
        self._trees = [CoastTree(problem, side, keep_clear) for side in _SIDES]
        # Each pair has its own settings, so that two pairs do not agree through a shared bias.
        usual = LARGEST_KICK, DISTANCE_WEIGHT, TIME_WEIGHT * speed, CELL_SPEED * speed
        self._kick, rate, shift_weight, cell = usual * SPREAD ** rng.uniform(-1, 1, 4)
        #: The weights that convert a difference in state and time to a speed.
        self._weights = np.array([rate, rate, rate, 1, 1, 1, shift_weight, 1])
        self._cell = np.full(SPENT, cell)
        #: The joints' points, indexed by side and joint, and their Δv. The cheapest comes first.
        self._joints, self._delta_v = np.empty((2, 0), int), np.empty(0)
        #: For each side, the joints that are the best of their cell, and those cells.
        self._leading, self._cells = [np.empty(0, int)] * 2, [np.empty(0, int)] * 2
        #: The number of branches that each cell has had, indexed by side and cell.
        self._uses = np.zeros((2, _COUNTERS), np.int32)
        #: The Δv of the last guess from each cell of the departure's tree.
        self._guessed = np.full(_COUNTERS, np.inf, np.float32)

    @property
    def most_turns(self) -> int:
        """The most revolutions that the coast from either end makes within the trees' reach."""
        return max(tree.trunk for tree in self._trees) // 2

    def grow(self, delta_v: float, coasts: int) -> int:
        """Add `coasts` branches to each tree, for routes of about this Δv. Count the steps."""
        rng, before = self._rng, sum(tree.steps for tree in self._trees)
        sizes = [len(tree.points) if len(self._delta_v) else 0 for tree in self._trees]
        delta_v = self._delta_v.min(initial=delta_v)
        for side, tree in enumerate(self._trees):
            kicks = self._kick * delta_v * KICK_RANGE ** -rng.random(coasts)
            tree.branch(*self._places(side, coasts), kicks, rng)
        early, late = map(self._sorted, self._trees)
        forward, forward_delta_v = self._cheaper_joints(0, sizes[0], early, late)
        backward, backward_delta_v = self._cheaper_joints(1, sizes[1], late, early)
        self._keep_best(
            np.hstack([self._joints, forward, backward[::-1]]),
            np.hstack([self._delta_v, forward_delta_v, backward_delta_v]),
        )
        return sum(tree.steps for tree in self._trees) - before

    def guesses(
        self, count: int, most_repeats: int, choose: Callable[[np.ndarray, int], list[int]]
    ) -> list[NodeGuess]:
        """Return up to `count` guesses, the cheapest first, from cells that are new or improved.

        `choose` selects them by their positions at PROBES, from up to `most_repeats` more.
        """
        leading, cells = self._leading[0], self._cells[0] % _COUNTERS
        ranks = np.flatnonzero(self._delta_v[leading] < RETRY_GAIN * self._guessed[cells])
        if not len(ranks := ranks[: count + most_repeats]):
            return []
        chosen = choose(self._at_probes(self._joints[:, leading[ranks]]), count)
        judged = ranks[: chosen[-1] + 1] if len(chosen) == count else ranks
        self._guessed[cells[judged]] = self._delta_v[leading[judged]]
        if not chosen:
            return []
        guesses, tips = [], self._joints[:, leading[ranks[chosen]]]
        for head, tail in zip(*map(CoastTree.paths, self._trees, tips), strict=True):
            tail[:, FRACTION] += head[-1, FRACTION] - tail[0, FRACTION]
            guesses.append(end_to_end(self._problem, [head, tail], self._keep_clear))
        return guesses

    def _at_probes(self, tips: np.ndarray) -> np.ndarray:
        """Return the positions at PROBES of each joint's guess, with both paths stretched alike."""
        early, late = (tree.ages(own) for tree, own in zip(self._trees, tips, strict=True))
        stretch = (early + late)[:, None]
        is_early = stretch * PROBES < early[:, None]
        positions = np.empty((len(early), len(PROBES), 3))
        for side, is_own in enumerate([is_early, ~is_early]):
            fractions = side + stretch * (PROBES - side)
            own = tips[side, is_own.nonzero()[0]]
            positions[is_own] = self._trees[side].positions(own, fractions[is_own])
        return positions

    def _places(self, side: int, coasts: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw the tips from whose paths new branches start, and the ages at which they do."""
        tree, leading, rng = self._trees[side], self._leading[side], self._rng
        if not len(leading):
            return np.full(coasts, tree.trunk), LATEST_KICK * rng.random(coasts)
        tips, counters = self._joints[side, leading], self._cells[side] % _COUNTERS
        wear = 1 + self._uses[side, counters] / HALVING_BRANCHES
        chances = np.exp(1 - (self._delta_v[leading] + 1e-300) / (self._delta_v[0] + 1e-300)) / wear
        counts = rng.multinomial(coasts, chances / chances.sum())
        self._uses[side, counters] += counts
        tips = tips.repeat(counts)
        return tips, tree.ages(tips) * rng.random(coasts)

    def _placed(self, tree: CoastTree, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return keys_and_places(tree.points, points, _KEY_COLUMNS, self._weights, self._cell)

    def _sorted(self, tree: CoastTree) -> _Apoapses:
        keys, places = self._placed(tree, points := tree.apoapses)
        order = np.argsort(places)
        return _Apoapses(points[order], keys.take(order, 0), cells_of(places[order]))

    def _cheaper_joints(
        self, side: int, first: int, own: _Apoapses, mates: _Apoapses
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the better joints that this side's points from `first` on make, and their Δv."""
        seekers = np.flatnonzero(own.points >= first)
        if not (len(seekers) and len(mates.points)):
            return np.empty((2, 0), int), np.empty(0)
        held = self._delta_v[self._leading[side]]
        bound = held[-1] if len(held) == CELLS else np.inf
        is_first = np.append(True, own.cells[1:] != own.cells[:-1])
        cells, homes = own.cells[is_first], is_first.cumsum() - 1
        delta_v = np.full(len(cells), bound)
        delta_v[cells.searchsorted(self._cells[side])] = held
        rows, partners = find_joints(
            own.keys.take(seekers, 0), homes[seekers], mates.keys, SEARCH_SLACK, delta_v
        )
        found = np.flatnonzero(rows >= 0)
        joints = own.points[seekers[rows[found]]], mates.points[partners[found]]
        return np.array(joints), delta_v[found]

    def _keep_best(self, joints: np.ndarray, delta_v: np.ndarray) -> None:
        order = np.argsort(delta_v)
        is_leading = np.zeros((2, len(order)), bool)
        for side, tree in enumerate(self._trees):
            cells = cells_of(self._placed(tree, joints[side, order])[1])
            leading = first_of_each(cells)[:CELLS]
            self._cells[side], is_leading[side, leading] = cells[leading], True
        ranks = np.flatnonzero(is_leading.any(axis=0))
        self._leading = [np.flatnonzero(own[ranks]) for own in is_leading]
        self._delta_v, kept = delta_v[order[ranks]], joints[:, order[ranks]]
        self._joints = np.array([tree.prune(kept[side]) for side, tree in enumerate(self._trees)])


def compile_trees(problem: ScaledProblem) -> None:
    TreePair(problem, 1.0, False, np.random.default_rng(0)).grow(0.0, 0)
    keys = np.ones((1, KEY_SIZE), np.float32)
    find_joints(keys[:0], np.empty(0, int), keys, 1.0, np.empty(0))
