"""Guesses from two trees of coasts, one from each end, which grow where they nearly meet.

The cheapest long routes take many small burns, each of which the unstable flow magnifies. A coast
costs a thousandth of a descent, so the trees find such chains before any is worth optimising.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.integrators.coast_lanes import FRACTION
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.coast_tree import DELTA_V, CoastTree
from pddp_toolkit._solver.guesses.initial_guess import Arc, InitialGuess, chained
from pddp_toolkit._solver.tuning.tree import TREE

_SIDES = (0, 1)
# Turns the indices of a cell into one number.
_HASH = 499 ** np.arange(COORDINATES + 1, dtype=np.int64)
# Symmetric orbits have their apses at zeros, which must not lie on the edge of a cell.
_CELL_OFFSET = 0.37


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
        self._weights = np.array([rate, rate, rate, 1, 1, 1, slip_price])
        self._cell = np.array([*[cell] * COORDINATES, TREE.cell_time * slip_price])
        #: By side and joint, the cheapest first.
        self._joints, self._delta_v = np.empty((2, 0), int), np.empty(0)
        #: For each side, the joints that are the best of their cell.
        self._leading = [np.empty(0, int)] * 2
        #: By side and cell, the branches that it has had.
        self._uses: list[dict[int, float]] = [defaultdict(float), defaultdict(float)]
        #: By cell of the departure's tree, the Δv of its last guess.
        self._guessed: dict[int, float] = {}

    @property
    def most_turns(self) -> int:
        """Of the coast from either end, within the trees' reach."""
        return max(tree.trunk for tree in self._trees) // 2

    def grow(self, delta_v: float) -> int:
        """One generation, for routes of about this Δv; returns the integrator's steps."""
        rng, before = self._rng, sum(tree.steps for tree in self._trees)
        sizes = [len(tree.points) if len(self._delta_v) else 0 for tree in self._trees]
        delta_v = self._delta_v.min(initial=delta_v)
        for side, tree in enumerate(self._trees):
            kicks = self._kick * delta_v * TREE.kick_range ** -rng.random(TREE.coasts)
            tree.branch(*self._places(side), kicks, rng)
        found = [self._nearest(side, sizes[side]) for side in _SIDES]
        self._keep_best(np.hstack([self._joints, *found]))
        return sum(tree.steps for tree in self._trees) - before

    def guesses(self) -> Iterator[InitialGuess]:
        """The cheapest first, and from each cell again only if it has become cheaper."""
        (early, late), leading = self._trees, self._leading[0]
        for joint, cell in zip(leading, self._cells(0, self._joints[0, leading]), strict=True):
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

    def _places(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Tips to branch off the way to, and the ages at which to."""
        tree, leading, rng = self._trees[side], self._leading[side], self._rng
        if not len(leading):
            return np.full(TREE.coasts, tree.trunk), TREE.latest_kick * rng.random(TREE.coasts)
        tips, uses = self._joints[side, leading], self._uses[side]
        cells = self._cells(side, tips)
        wear = 1 + np.array([uses[cell] for cell in cells]) / TREE.wearing_uses
        chances = np.exp(1 - (self._delta_v[leading] + 1e-300) / (self._delta_v[0] + 1e-300)) / wear
        counts = rng.multinomial(TREE.coasts, chances / chances.sum())
        for cell, count in zip(cells, counts.tolist(), strict=True):
            uses[cell] += count
        ages = tree.ages(tips := tips.repeat(counts))
        recent = np.minimum(ages, TREE.recent_time / self._problem.duration)
        spans = np.where(rng.random(TREE.coasts) < TREE.anywhere_share, ages, recent)
        return tips, ages - spans * rng.random(TREE.coasts)

    def _keys(self, side: int, points: np.ndarray) -> np.ndarray:
        return np.asarray(self._trees[side].points[points, : FRACTION + 1] * self._weights)

    def _cell_numbers(self, side: int, points: np.ndarray) -> np.ndarray:
        indices = np.floor(self._keys(side, points) / self._cell + _CELL_OFFSET).astype(np.int64)
        return np.asarray(indices @ _HASH)

    def _cells(self, side: int, points: np.ndarray) -> list[int]:
        return list(self._cell_numbers(side, points).tolist())

    def _nearest(self, side: int, first: int) -> np.ndarray:
        """A joint for each of this side's apoapses from `first` on, if it has one worth keeping."""
        from scipy.spatial import KDTree

        own, others = self._trees[side].apoapses, self._trees[1 - side].apoapses
        own = own[own >= first]
        if not (len(own) and len(others)):
            return np.empty((2, 0), int)

        # The Δv of the two ways lies along one more axis, on which they point apart.
        def placed(of: int, points: np.ndarray, sign: int) -> np.ndarray:
            spent = sign * self._trees[of].points[points, DELTA_V]
            return np.column_stack([TREE.mismatch_price * self._keys(of, points), spent])

        bound = TREE.dearest_joint * self._delta_v.min(initial=np.inf)
        if len(leading := self._leading[side]) == TREE.cells:
            bound = min(bound, self._delta_v[leading[-1]])
        index = KDTree(placed(1 - side, others, 1), compact_nodes=False, balanced_tree=False)
        distances, mates = index.query(placed(side, own, -1), 1, TREE.roughness, 2, bound)
        is_found = distances < np.inf
        return np.array([own[is_found], others[mates[is_found]]])[:: -1 if side else 1]

    def _keep_best(self, joints: np.ndarray) -> None:
        offsets = self._keys(0, joints[0]) - self._keys(1, joints[1])
        delta_v = TREE.mismatch_price * np.sqrt(np.vecdot(offsets, offsets))
        for tree, points in zip(self._trees, joints, strict=True):
            delta_v += tree.points[points, DELTA_V]
        order = np.argsort(delta_v)
        leading = []
        for side in _SIDES:
            _, firsts = np.unique(self._cell_numbers(side, joints[side, order]), return_index=True)
            leading.append(np.sort(firsts)[: TREE.cells])
        ranks = np.union1d(*leading)
        self._leading = [ranks.searchsorted(own) for own in leading]
        self._delta_v, kept = delta_v[order[ranks]], joints[:, order[ranks]]
        self._joints = np.array([tree.prune(kept[side]) for side, tree in enumerate(self._trees)])
