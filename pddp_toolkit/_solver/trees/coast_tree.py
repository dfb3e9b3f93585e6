"""A tree of coasts that grows from one end of a transfer, and branches by small impulses."""

from itertools import pairwise

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._flight.integrators.coast_lanes import (
    APOAPSIS,
    COAST,
    EARLIER,
    FRACTION,
    KIND,
    NO_APSIS,
)
from pddp_toolkit._flight.orbits.rough_coasts import RoughCoasts, rough_coasts
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._solver.guesses.kicks import LATEST_KICK

#: A tree extends over this fraction of the flight, so that the two trees overlap (empirical).
TREE_REACH = 0.62
#: A branch that starts late still coasts for as long as the latest of the first branches does.
SHORTEST_COAST = TREE_REACH - LATEST_KICK

#: A point of a tree is a row as in `coast_lanes`: an apsis, or of kind 0 if it follows an impulse.
#: Its last two columns are reused for the Δv spent so far and the index of its parent.
DELTA_V, _PARENT = COAST, EARLIER
_ROOT = 0


class CoastTree:
    """A tree in which each point follows from its parent by a coast and perhaps an impulse.

    The departure's tree (`side` 0) grows forward in time, and the arrival's grows backward. The age
    of a point is its time from the root, as a fraction of the flight.
    """

    def __init__(self, problem: ScaledProblem, side: int, keep_clear: bool) -> None:
        self._problem, self._side, self._keep_clear = problem, side, keep_clear
        end = problem.boundary.arrival if side else problem.boundary.departure
        state = evaluate_outputs(problem, problem.params(), np.array([side]), end).cartesian[0]
        root = np.array([[*state, side, 0.0, 0.0, _ROOT]])
        self.points = root[:0]
        #: The number of integration steps taken so far.
        self.steps = 0
        self._coast_on(root)
        #: The index of the last point on the coast from the root.
        self.trunk = len(self.points) - 1

    @property
    def apoapses(self) -> np.ndarray:
        return np.flatnonzero(self.points[:, KIND] == APOAPSIS)

    def ages(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(self.points[points, FRACTION] - self._side))

    def branch(
        self, tips: np.ndarray, ages: np.ndarray, kicks: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Add a branch on the path to each tip, at the given age and size of impulse."""
        bases, headings = self._bases(tips, ages), rng.standard_normal((len(tips), 3))
        kicked, fractions = self.points.take(bases, 0), np.abs(self._side - ages)
        kicked[:, :COORDINATES] = self._propagate(kicked, fractions).finals
        sizes = np.sqrt(np.einsum("ij,ij->i", headings, headings))
        kicked[:, 3:COORDINATES] += headings * (kicks / sizes)[:, None]
        kicked[:, FRACTION], kicked[:, KIND], kicked[:, _PARENT] = fractions, 0.0, bases
        kicked[:, DELTA_V] += kicks
        self._coast_on(kicked.compress(np.isfinite(kicked[:, 0]), 0))

    def prune(self, tips: np.ndarray) -> np.ndarray:
        """Keep only the trunk and the paths to these tips, and return the tips' new indices."""
        places = np.zeros(len(self.points), np.int64)
        places[: self.trunk + 1] = places[tips] = 1
        self.points = self.points[: _compact(self.points, places)]
        return np.asarray(places[tips])

    def positions(self, tips: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """Return the approximate position on the path to each tip, at the given fraction."""
        bases = self._bases(tips, np.abs(fractions - self._side))
        return self._propagate(self.points.take(bases, 0), fractions).finals[:, :3]

    def paths(self, tips: np.ndarray) -> list[np.ndarray]:
        """Return the path to each tip, as rows of a state and a fraction about half a radian apart.

        The propagation restarts at each point of the path, so that its errors do not grow.
        """
        parents, legs = self.points[:, _PARENT], []
        for owner, point in enumerate(tips.tolist()):
            legs.append((owner, point, point))
            while point != _ROOT:
                legs.append((owner, point, point := int(parents.item(point))))
        owners, ends, starts = np.array(legs).T
        points = self.points.take(starts, 0)
        coasts = self._propagate(points, self.points[ends, FRACTION], is_traced=True).apses
        coasts = coasts.compress(coasts[:, KIND] == 0, 0)
        owners = np.append(owners, owners[coasts[:, COAST].astype(int)])
        rows = np.concatenate([points, coasts])[:, : FRACTION + 1]
        rows = rows.take(np.argsort(2 * owners + rows[:, FRACTION]), 0)
        return [rows[a:b] for a, b in pairwise([0, *np.bincount(owners).cumsum().tolist()])]

    def _bases(self, tips: np.ndarray, ages: np.ndarray) -> np.ndarray:
        _climb(self.points, ages, bases := tips.copy())
        return bases

    def _propagate(
        self, points: np.ndarray, ends: np.ndarray, is_traced: bool = False
    ) -> RoughCoasts:
        states, starts = points[:, :COORDINATES], points[:, FRACTION]
        coasts = rough_coasts(
            self._problem, states, starts, ends, self._keep_clear, is_traced=is_traced
        )
        self.steps += coasts.steps
        return coasts

    def _coast_on(self, sources: np.ndarray) -> None:
        """Add these points, and the apses of the coasts that start from them."""
        ages = np.abs(sources[:, FRACTION] - self._side) + SHORTEST_COAST
        apses = self._propagate(sources, np.abs(self._side - ages.clip(TREE_REACH, 1.0))).apses
        first = len(self.points)
        self.points = np.concatenate([self.points, sources, apses])
        _link(self.points, first, first + len(sources))


@entry
def _climb(points: np.ndarray, ages: np.ndarray, bases: np.ndarray) -> None:
    """Move each base towards the root until it is no older than its age."""
    for n in range(len(bases)):
        while abs(points[bases[n], FRACTION] - points[_ROOT, FRACTION]) > max(ages[n], 0.0):
            bases[n] = int(points[bases[n], _PARENT])


@entry
def _link(points: np.ndarray, first_source: int, first_apsis: int) -> None:
    """Set the Δv and the parent of each new apsis, from the source at which its coast started."""
    for n in range(first_apsis, len(points)):
        source, earlier = first_source + int(points[n, COAST]), points[n, EARLIER]
        points[n, DELTA_V] = points[source, DELTA_V]
        points[n, _PARENT] = source if earlier == NO_APSIS else first_apsis + earlier


@entry
def _compact(points: np.ndarray, places: np.ndarray) -> int:
    """Keep the points whose `places` are nonzero and their ancestors, and return their number.

    Their `places` become their new indices. A parent always comes before its children.
    """
    for n in range(len(points) - 1, -1, -1):
        places[int(points[n, _PARENT])] |= places[n]
    kept = 0
    for n in range(len(points)):
        if places[n]:
            places[n] = kept
            for i in range(_PARENT):
                points[kept, i] = points[n, i]
            points[kept, _PARENT], kept = places[int(points[n, _PARENT])], kept + 1
    return kept
