"""A tree of coasts that branch off one another by small impulses, from one end of a transfer."""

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
    PERIAPSIS,
)
from pddp_toolkit._flight.orbits.rough_coasts import RoughCoasts, rough_coasts
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs

#: The share of kicks that are along the velocity at a periapsis.
PERIAPSIS_SHARE = 0.1
#: As shares of the flight: the latest of the first kicks; how far a tree reaches; and how far a
#: late branch flies all the same.
TREE_REACH = 0.62
SHORTEST_COAST = 0.15

#: A point of a tree is an apsis, or else of kind 0. Its last columns are its Δv and its parent.
DELTA_V, _PARENT = COAST, EARLIER
_ROOT = 0


class CoastTree:
    """Each point follows from its parent by a coast, and perhaps an impulse at the end of that.

    The tree of the departure (`side` 0) grows forward in time, and that of the arrival backward.
    """

    def __init__(self, problem: ScaledProblem, side: int, keep_clear: bool) -> None:
        self._problem, self._side, self._keep_clear = problem, side, keep_clear
        end = problem.boundary.arrival if side else problem.boundary.departure
        state = evaluate_outputs(problem, problem.params(), np.array([side]), end).cartesian[0]
        root = np.array([[*state, side, 0.0, 0.0, _ROOT]])
        self.points = root[:0]
        #: Of the integrator, so far.
        self.steps = 0
        self._coast_on(root)
        #: The last point of the coast from the root.
        self.trunk = len(self.points) - 1

    @property
    def apoapses(self) -> np.ndarray:
        return np.flatnonzero(self.points[:, KIND] == APOAPSIS)

    def ages(self, points: np.ndarray) -> np.ndarray:
        """Their shares of the flight from the root."""
        return np.asarray(np.abs(self.points[points, FRACTION] - self._side))

    def branch(
        self, tips: np.ndarray, ages: np.ndarray, kicks: np.ndarray, rng: np.random.Generator
    ) -> None:
        """From the way to each tip, at these ages, by impulses of these sizes."""
        at_periapsis = rng.random(len(tips)) < PERIAPSIS_SHARE
        bases, headings = self._bases(tips, ages, at_periapsis), rng.standard_normal((len(tips), 3))
        kicked = self.points.take(bases, 0)
        at_periapsis &= bases != _ROOT
        # There an impulse along the velocity changes the energy most.
        along = kicked[at_periapsis, 3:COORDINATES]
        headings[at_periapsis] = np.sign(headings[at_periapsis, :1]) * along
        fractions = np.where(at_periapsis, kicked[:, FRACTION], np.abs(self._side - ages))
        kicked[:, :COORDINATES] = self._fly(kicked, fractions).finals
        sizes = np.sqrt(np.einsum("ij,ij->i", headings, headings))
        kicked[:, 3:COORDINATES] += headings * (kicks / sizes)[:, None]
        kicked[:, FRACTION], kicked[:, KIND], kicked[:, _PARENT] = fractions, 0.0, bases
        kicked[:, DELTA_V] += kicks
        self._coast_on(kicked.compress(np.isfinite(kicked[:, 0]), 0))

    def prune(self, tips: np.ndarray) -> np.ndarray:
        """Keep only the trunk and the ways to these points, and return their new indices."""
        places = np.zeros(len(self.points), np.int64)
        places[: self.trunk + 1] = places[tips] = 1
        self.points = self.points[: _compact(self.points, places)]
        return np.asarray(places[tips])

    def positions(self, tips: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """Roughly, on the way to each tip at its fraction."""
        bases = self._bases(tips, np.abs(fractions - self._side), np.zeros(len(tips), bool))
        return self._fly(self.points.take(bases, 0), fractions).finals[:, :3]

    def ways(self, tips: np.ndarray) -> list[np.ndarray]:
        """To each tip, rows of a state and its fraction, about half a radian apart and in order.

        They are flown afresh from each point on the way, so that they cannot stray.
        """
        parents, legs = self.points[:, _PARENT], []
        for owner, point in enumerate(tips.tolist()):
            legs.append((owner, point, point))
            while point != _ROOT:
                legs.append((owner, point, point := int(parents.item(point))))
        owners, ends, starts = np.array(legs).T
        # A kick at a periapsis has that one's time.
        is_kept = (ends == starts) | (self.points[ends, FRACTION] != self.points[starts, FRACTION])
        owners, ends, starts = owners[is_kept], ends[is_kept], starts[is_kept]
        points = self.points.take(starts, 0)
        flown = self._fly(points, self.points[ends, FRACTION], is_traced=True).apses
        flown = flown.compress(flown[:, KIND] == 0, 0)
        owners = np.append(owners, owners[flown[:, COAST].astype(int)])
        rows = np.concatenate([points, flown])[:, : FRACTION + 1]
        rows = rows.take(np.argsort(2 * owners + rows[:, FRACTION]), 0)
        return [rows[a:b] for a, b in pairwise([0, *np.bincount(owners).cumsum().tolist()])]

    def _bases(self, tips: np.ndarray, ages: np.ndarray, at_periapsis: np.ndarray) -> np.ndarray:
        _climb(self.points, ages, at_periapsis, bases := tips.copy())
        return bases

    def _fly(self, points: np.ndarray, ends: np.ndarray, is_traced: bool = False) -> RoughCoasts:
        states, starts = points[:, :COORDINATES], points[:, FRACTION]
        flown = rough_coasts(
            self._problem, states, starts, ends, self._keep_clear, is_traced=is_traced
        )
        self.steps += flown.steps
        return flown

    def _coast_on(self, sources: np.ndarray) -> None:
        """Add these points, and the apses of the coasts from them."""
        ages = np.abs(sources[:, FRACTION] - self._side) + SHORTEST_COAST
        apses = self._fly(sources, np.abs(self._side - ages.clip(TREE_REACH, 1.0))).apses
        first = len(self.points)
        self.points = np.concatenate([self.points, sources, apses])
        _link(self.points, first, first + len(sources))


@entry
def _climb(
    points: np.ndarray, ages: np.ndarray, at_periapsis: np.ndarray, bases: np.ndarray
) -> None:
    """Move each base rootward until it is no older than its age, and a periapsis if so asked."""
    for n in range(len(bases)):
        while bases[n] != _ROOT:
            is_past = abs(points[bases[n], FRACTION] - points[_ROOT, FRACTION]) > ages[n]
            if not (is_past or (at_periapsis[n] and points[bases[n], KIND] != PERIAPSIS)):
                break
            bases[n] = int(points[bases[n], _PARENT])


@entry
def _link(points: np.ndarray, first_source: int, first_apsis: int) -> None:
    """Turn the last rows, which are apses of the coasts from the rows before them, into points."""
    for n in range(first_apsis, len(points)):
        source, earlier = first_source + int(points[n, COAST]), points[n, EARLIER]
        points[n, DELTA_V] = points[source, DELTA_V]
        points[n, _PARENT] = source if earlier == NO_APSIS else first_apsis + earlier


@entry
def _compact(points: np.ndarray, places: np.ndarray) -> int:
    """Move up the points whose `places` are not 0, and their ancestors; return how many they are.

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
