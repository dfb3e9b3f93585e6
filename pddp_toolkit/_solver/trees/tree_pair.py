"""Guesses from two trees of coasts, one from each end, which grow where they nearly meet.

The cheapest long routes take many small burns, each of which the unstable flow magnifies. A coast
costs far less than a descent, so the trees find such chains before any is worth optimising.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.integrators.coast_lanes import FRACTION
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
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

#: A kick is at most this share of a good route's Δv, and ranges over this factor.
TREE_LARGEST_KICK = 0.35
TREE_KICK_RANGE = 12.0
#: As shares of the flight: the latest of the first kicks; how far a tree reaches; and how far a
#: late branch flies all the same.
TREE_LATEST_KICK = 0.45
#: This share of the branches leave anywhere before their joint, and the rest within this time.
ANYWHERE_SHARE = 0.3
RECENT_TIME = 8.0
#: A cell's share of the branches halves after so many.
WEARING_USES = 5.0
#: The Δv of a mismatch is the first factor on that of the velocity, with a distance counted at
#: the second rate, and a slip by the whole flight as the third speed.
MISMATCH_PRICE = 1.15
TREE_ORBITAL_RATE = 1.7
TREE_SLIP_PRICE = 5.0
#: A cell's size as a speed, and as a share of the flight; and how many each side keeps.
CELL = 0.9
CELL_TIME = 0.1
CELLS = 1000
#: Each pair of trees draws its kicks, rate, slip price and cell within this factor of those.
SPREAD = 1.4
#: No joint is sought above this factor on the best one's Δv.
DEAREST_JOINT = 2.5
#: A mate may be missed unless it would still gain at this factor on its distance.
ROUGHNESS = 1.8
#: A cell gives another guess once its Δv has fallen to this share.
RETRY_GAIN = 0.8

_SIDES = (0, 1)
_KEY_COLUMNS = np.array([*range(COORDINATES), FRACTION, DELTA_V])
# Cells are noted in hash tables of this size; the few that collide only wear sooner.
_COUNTERS = 65521


class _Apoapses(NamedTuple):
    """Those of one tree, in the order of their places."""

    points: np.ndarray
    keys: np.ndarray
    cells: np.ndarray


class TreePair:
    """A *joint* is an apoapsis of each tree; its Δv is that of both ways, and of their mismatch.

    The apoapses are sorted into coarse cells of state and time, and each cell keeps only its best
    joint. Without that, all growth would crowd round one route.
    """

    def __init__(
        self, problem: ScaledProblem, speed: float, keep_clear: bool, rng: np.random.Generator
    ) -> None:
        """`speed` is the unit of those in TREE."""
        self._problem, self._keep_clear, self._rng = problem, keep_clear, rng
        self._trees = [CoastTree(problem, side, keep_clear) for side in _SIDES]
        # Each pair has its own, so that two which agree do not owe it to a shared bias.
        usual = TREE_LARGEST_KICK, TREE_ORBITAL_RATE, TREE_SLIP_PRICE * speed, CELL * speed
        self._kick, rate, slip_price, cell = usual * SPREAD ** rng.uniform(-1, 1, 4)
        #: They turn a difference of state and time into one of speed.
        self._weights = np.array([rate, rate, rate, 1, 1, 1, slip_price, 1])
        self._weights[:SPENT] *= MISMATCH_PRICE
        self._cell = MISMATCH_PRICE * np.array([*[cell] * COORDINATES, CELL_TIME * slip_price])
        #: By side and joint, the cheapest first.
        self._joints, self._delta_v = np.empty((2, 0), int), np.empty(0)
        #: For each side, the joints that are the best of their cell, and those cells.
        self._leading, self._cells = [np.empty(0, int)] * 2, [np.empty(0, int)] * 2
        #: By side and cell, the branches that it has had.
        self._uses = np.zeros((2, _COUNTERS), np.int32)
        #: By cell of the departure's tree, the Δv of its last guess.
        self._guessed = np.full(_COUNTERS, np.inf, np.float32)

    @property
    def most_turns(self) -> int:
        """Of the coast from either end, within the trees' reach."""
        return max(tree.trunk for tree in self._trees) // 2

    def grow(self, delta_v: float, coasts: int) -> int:
        """So many branches on each tree, for routes of about this Δv; returns the steps flown."""
        rng, before = self._rng, sum(tree.steps for tree in self._trees)
        sizes = [len(tree.points) if len(self._delta_v) else 0 for tree in self._trees]
        delta_v = self._delta_v.min(initial=delta_v)
        for side, tree in enumerate(self._trees):
            kicks = self._kick * delta_v * TREE_KICK_RANGE ** -rng.random(coasts)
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
        """Of so many joints, the cheapest first; from a cell again only if it has become cheaper.

        `choose` picks so many by their positions at PROBES.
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
        for head, tail in zip(*map(CoastTree.ways, self._trees, tips), strict=True):
            tail[:, FRACTION] += head[-1, FRACTION] - tail[0, FRACTION]
            guesses.append(end_to_end(self._problem, [head, tail], self._keep_clear))
        return guesses

    def _at_probes(self, tips: np.ndarray) -> np.ndarray:
        """The positions of each joint's guess, whose two ways are stretched alike."""
        early, late = (tree.ages(own) for tree, own in zip(self._trees, tips, strict=True))
        stretch = (early + late)[:, None]
        is_early, positions = (
            stretch * PROBES < early[:, None],
            np.empty((len(early), len(PROBES), 3)),
        )
        for side, is_own in enumerate([is_early, ~is_early]):
            fractions = side + stretch * (PROBES - side)
            own = tips[side, is_own.nonzero()[0]]
            positions[is_own] = self._trees[side].positions(own, fractions[is_own])
        return positions

    def _places(self, side: int, coasts: int) -> tuple[np.ndarray, np.ndarray]:
        """Tips to branch off the way to, and the ages at which to."""
        tree, leading, rng = self._trees[side], self._leading[side], self._rng
        if not len(leading):
            return np.full(coasts, tree.trunk), TREE_LATEST_KICK * rng.random(coasts)
        tips, counters = self._joints[side, leading], self._cells[side] % _COUNTERS
        wear = 1 + self._uses[side, counters] / WEARING_USES
        chances = np.exp(1 - (self._delta_v[leading] + 1e-300) / (self._delta_v[0] + 1e-300)) / wear
        counts = rng.multinomial(coasts, chances / chances.sum())
        self._uses[side, counters] += counts
        ages = tree.ages(tips := tips.repeat(counts))
        recent = np.minimum(ages, RECENT_TIME / self._problem.boundary.duration)
        spans = np.where(rng.random(coasts) < ANYWHERE_SHARE, ages, recent)
        return tips, ages - spans * rng.random(coasts)

    def _placed(self, tree: CoastTree, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return keys_and_places(tree.points, points, _KEY_COLUMNS, self._weights, self._cell)

    def _sorted(self, tree: CoastTree) -> _Apoapses:
        keys, places = self._placed(tree, points := tree.apoapses)
        order = np.argsort(places)
        return _Apoapses(points[order], keys.take(order, 0), cells_of(places[order]))

    def _cheaper_joints(
        self, side: int, first: int, own: _Apoapses, mates: _Apoapses
    ) -> tuple[np.ndarray, np.ndarray]:
        """This side's apoapses from `first` on that now lead a cell, their mates, and the Δv."""
        seekers = np.flatnonzero(own.points >= first)
        if not (len(seekers) and len(mates.points)):
            return np.empty((2, 0), int), np.empty(0)
        held = self._delta_v[self._leading[side]]
        bound = DEAREST_JOINT * self._delta_v.min(initial=np.inf)
        bound = min(bound, held[-1]) if len(held) == CELLS else bound
        is_first = np.append(True, own.cells[1:] != own.cells[:-1])
        cells, homes = own.cells[is_first], is_first.cumsum() - 1
        delta_v = np.full(len(cells), bound)
        delta_v[cells.searchsorted(self._cells[side])] = np.minimum(held, bound)
        rows, partners = find_joints(
            own.keys.take(seekers, 0), homes[seekers], mates.keys, ROUGHNESS, delta_v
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
