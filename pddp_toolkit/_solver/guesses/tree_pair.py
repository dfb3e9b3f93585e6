"""Guesses from two trees of coasts, one from each end, which grow where they nearly meet.

The cheapest long routes take many small burns, each of which the unstable flow magnifies. A coast
costs a thousandth of a descent, so the trees find such chains before any is worth optimising.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.integrators.coast_lanes import FRACTION
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.coast_tree import DELTA_V, CoastTree
from pddp_toolkit._solver.guesses.initial_guess import Arc, InitialGuess, chained
from pddp_toolkit._solver.guesses.joints import (
    KEY_SIZE,
    SPENT,
    cells_of,
    find_joints,
    keys_and_places,
)
from pddp_toolkit._solver.tuning.tree import TREE

_SIDES = (0, 1)
_KEY_COLUMNS = np.array([*range(COORDINATES), FRACTION, DELTA_V])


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
        usual = TREE.largest_kick, TREE.orbital_rate, TREE.slip_price * speed, TREE.cell * speed
        self._kick, rate, slip_price, cell = usual * TREE.spread ** rng.uniform(-1, 1, 4)
        #: They turn a difference of state and time into one of speed.
        self._weights = np.array([rate, rate, rate, 1, 1, 1, slip_price, 1])
        self._weights[:SPENT] *= TREE.mismatch_price
        self._cell = TREE.mismatch_price * np.array(
            [*[cell] * COORDINATES, TREE.cell_time * slip_price]
        )
        #: By side and joint, the cheapest first.
        self._joints, self._delta_v = np.empty((2, 0), int), np.empty(0)
        #: For each side, the joints that are the best of their cell, and those cells.
        self._leading, self._cells = [np.empty(0, int)] * 2, [np.empty(0, int)] * 2
        #: By side and cell, the branches that it has had.
        self._uses: list[dict[int, float]] = [{}, {}]
        #: By cell of the departure's tree, the Δv of its last guess.
        self._guessed: dict[int, float] = {}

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
            kicks = self._kick * delta_v * TREE.kick_range ** -rng.random(coasts)
            tree.branch(*self._places(side, coasts), kicks, rng)
        keys, places = zip(*map(self._placed, self._trees), strict=True)
        found = [self._cheaper_joints(side, sizes[side], keys, places) for side in _SIDES]
        joints, delta_vs = zip((self._joints, self._delta_v), *found, strict=True)
        self._keep_best(np.hstack(joints), np.hstack(delta_vs), places)
        return sum(tree.steps for tree in self._trees) - before

    def guesses(self) -> Iterator[InitialGuess]:
        """The cheapest first, and from each cell again only if it has become cheaper."""
        early, late = self._trees
        for joint, cell in zip(self._leading[0], self._cells[0].tolist(), strict=True):
            if self._delta_v[joint] < TREE.retry_gain * self._guessed.get(cell, np.inf):
                self._guessed[cell] = self._delta_v[joint]
                head, tail = (
                    early.flight(self._joints[0, joint]),
                    late.flight(self._joints[1, joint]),
                )
                if head.complete and tail.complete:
                    leave, join = head.fractions[-1], tail.fractions[-1]
                    arcs = [Arc(head, 0, leave), Arc(tail, join, 1)]
                    guess = chained(arcs, [leave / (leave + 1 - join)])
                    yield replace(guess, is_clear=self._keep_clear)

    def _places(self, side: int, coasts: int) -> tuple[np.ndarray, np.ndarray]:
        """Tips to branch off the way to, and the ages at which to."""
        tree, leading, rng = self._trees[side], self._leading[side], self._rng
        if not len(leading):
            return np.full(coasts, tree.trunk), TREE.latest_kick * rng.random(coasts)
        tips, uses = self._joints[side, leading], self._uses[side]
        cells = self._cells[side].tolist()
        used = np.fromiter(map(uses.get, cells, repeat(0.0)), float, len(cells))
        wear = 1 + used / TREE.wearing_uses
        chances = np.exp(1 - (self._delta_v[leading] + 1e-300) / (self._delta_v[0] + 1e-300)) / wear
        counts = rng.multinomial(coasts, chances / chances.sum())
        uses.update(zip(cells, (used + counts).tolist(), strict=True))
        ages = tree.ages(tips := tips.repeat(counts))
        recent = np.minimum(ages, TREE.recent_time / self._problem.duration)
        spans = np.where(rng.random(coasts) < TREE.anywhere_share, ages, recent)
        return tips, ages - spans * rng.random(coasts)

    def _placed(self, tree: CoastTree) -> tuple[np.ndarray, np.ndarray]:
        return keys_and_places(tree.points, _KEY_COLUMNS, self._weights, self._cell)

    def _cheaper_joints(
        self, side: int, first: int, keys: Sequence[np.ndarray], places: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """With their Δv: those of this side's apoapses from `first` on that now lead a cell."""
        seekers, mates = self._trees[side].apoapses, self._trees[1 - side].apoapses
        seekers = seekers[seekers >= first]
        if not (len(seekers) and len(mates)):
            return np.empty((2, 0), int), np.empty(0)
        held = self._delta_v[self._leading[side]]
        bound = TREE.dearest_joint * self._delta_v.min(initial=np.inf)
        bound = min(bound, held[-1]) if len(held) == TREE.cells else bound
        seekers = seekers[np.argsort(places[side][seekers])]
        mates = mates[np.argsort(places[1 - side][mates])]
        cells = np.append(cells_of(places[side][seekers]), self._cells[side])
        cells, homes = np.unique(cells, return_inverse=True)
        delta_v = np.full(len(cells), bound)
        delta_v[homes[len(seekers) :]] = np.minimum(held, bound)
        own, others = keys[side].take(seekers, 0), keys[1 - side].take(mates, 0)
        rows, partners = find_joints(own, homes, others, TREE.roughness, delta_v)
        joints = np.array([seekers[rows], mates[partners]])[:: -1 if side else 1]
        return joints[:, rows >= 0], delta_v[rows >= 0]

    def _keep_best(
        self, joints: np.ndarray, delta_v: np.ndarray, places: Sequence[np.ndarray]
    ) -> None:
        order, leading = np.argsort(delta_v), []
        for side in _SIDES:
            numbers = cells_of(places[side][joints[side, order]])
            leading.append(np.sort(np.unique(numbers, return_index=True)[1])[: TREE.cells])
            self._cells[side] = numbers[leading[side]]
        ranks = np.union1d(*leading)
        self._leading = [ranks.searchsorted(own) for own in leading]
        self._delta_v, kept = delta_v[order[ranks]], joints[:, order[ranks]]
        self._joints = np.array([tree.prune(kept[side]) for side, tree in enumerate(self._trees)])


def compile_trees(problem: ScaledProblem) -> None:
    """They serve only where there are several bodies."""
    if len(problem.body_names) > 1:
        tree, no_points = CoastTree(problem, 0, False), np.empty(0, int)
        tree.branch(no_points, np.empty(0), np.empty(0), np.random.default_rng(0))
        keys, _ = keys_and_places(tree.points, _KEY_COLUMNS, np.ones(KEY_SIZE), np.ones(SPENT))
        find_joints(keys[:0], no_points, keys, 1.0, np.empty(0))
