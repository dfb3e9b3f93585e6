"""A tree of coasts that branch off one another by small impulses, from one end of a transfer."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._flight.integrators.coast_lanes import (
    APOAPSIS,
    COAST,
    FRACTION,
    KIND,
    PERIAPSIS,
)
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE, unpowered
from pddp_toolkit._flight.orbits.rough_coasts import rough_coasts
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs, record_flight
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.tuning.tree import TREE

#: A point of a tree is an apsis, or else of kind 0. In place of its coast it has its Δv.
DELTA_V = COAST
_ROOT = 0


class CoastTree:
    """Each point follows from its parent by a coast, and perhaps an impulse at the end of that.

    The tree of the departure (`side` 0) grows forward in time, and that of the arrival backward.
    """

    def __init__(self, problem: ScaledProblem, side: int, keep_clear: bool) -> None:
        self._problem, self._side, self._keep_clear = problem, side, keep_clear
        end = problem.arrival if side else problem.departure
        state = evaluate_outputs(problem, problem.params(), np.array([side]), end).cartesian[0]
        self.points, self._parents = np.array([[*state, side, 0.0, 0.0]]), np.array([_ROOT])
        #: Of the integrator, so far.
        self.steps = 0
        self._coast_on(np.array([_ROOT]))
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
        bases, headings = tips.copy(), rng.standard_normal((len(tips), 3))
        at_periapsis = rng.random(len(tips)) < TREE.periapsis_share
        _climb(self.points, self._parents, ages, at_periapsis, bases)
        sources = self.points.take(bases, 0)
        at_periapsis &= bases != _ROOT
        # There an impulse along the velocity changes the energy most.
        along = sources[at_periapsis, 3:COORDINATES]
        headings[at_periapsis] = np.sign(headings[at_periapsis, :1]) * along
        fractions = np.where(at_periapsis, sources[:, FRACTION], np.abs(self._side - ages))
        flown = rough_coasts(
            self._problem,
            sources[:, :COORDINATES],
            sources[:, FRACTION],
            fractions,
            self._keep_clear,
        )
        self.steps += flown.steps
        states = flown.finals
        states[:, 3:] += headings * (kicks / np.sqrt(np.vecdot(headings, headings)))[:, None]
        kicked = np.column_stack([states, fractions, 0 * kicks, sources[:, DELTA_V] + kicks])
        is_flown = np.isfinite(states[:, 0])
        self._coast_on(self._append(kicked[is_flown], bases[is_flown]))

    def prune(self, tips: np.ndarray) -> np.ndarray:
        """Keep only the trunk and the ways to these points, and return their new indices."""
        is_kept, waiting = np.arange(len(self.points)) <= self.trunk, tips
        while len(waiting := waiting[~is_kept[waiting]]):
            is_kept[waiting] = True
            waiting = self._parents[waiting]
        places = is_kept.cumsum() - 1
        self.points = self.points.compress(is_kept, 0)
        self._parents = places[self._parents[is_kept]]
        return np.asarray(places[tips])

    def flight(self, tip: int) -> Flight:
        """From the root, and afresh from each point on the way, so that it cannot stray."""
        way = [tip]
        while way[-1] != _ROOT:
            way.append(self._parents[way[-1]])
        points = self.points[way[::-1]]
        # A kick at a periapsis has that one's time.
        points = points[np.diff(points[:, FRACTION], append=np.nan) != 0]
        problem, nodes = self._problem, np.zeros((len(points), ROW_WIDTH))
        nodes[:, :COORDINATES] = problem.dynamics.from_cartesian(points[:, :COORDINATES])
        nodes[:, MASS] = 1.0
        fractions = points[:, FRACTION]
        return record_flight(problem, unpowered(problem), fractions, nodes, GUESS_TOLERANCE)

    def _coast_on(self, sources: np.ndarray) -> None:
        starts = self.points.take(sources, 0)
        ages = np.clip(self.ages(sources) + TREE.shortest_coast, TREE.reach, 1.0)
        flown = rough_coasts(
            self._problem,
            starts[:, :COORDINATES],
            starts[:, FRACTION],
            np.abs(self._side - ages),
            self._keep_clear,
        )
        self.steps += flown.steps
        order = np.argsort(flown.apses[:, COAST].astype(np.uint16), kind="stable")
        apses = flown.apses.take(order, 0)
        coasts = apses[:, COAST].astype(int)
        apses[:, DELTA_V] = starts[coasts, DELTA_V]
        earlier = len(self.points) + np.arange(len(apses)) - 1
        self._append(apses, np.where(np.diff(coasts, prepend=-1), sources[coasts], earlier))

    def _append(self, points: np.ndarray, parents: np.ndarray) -> np.ndarray:
        first = len(self.points)
        self.points = np.vstack([self.points, points])
        self._parents = np.append(self._parents, parents)
        return np.arange(first, len(self.points))


@entry
def _climb(
    points: np.ndarray,
    parents: np.ndarray,
    ages: np.ndarray,
    at_periapsis: np.ndarray,
    bases: np.ndarray,
) -> None:
    """Move each base rootward until it is no older than its age, and a periapsis if so asked."""
    for n in range(len(bases)):
        while bases[n] != _ROOT:
            is_past = abs(points[bases[n], FRACTION] - points[_ROOT, FRACTION]) > ages[n]
            if not (is_past or (at_periapsis[n] and points[bases[n], KIND] != PERIAPSIS)):
                break
            bases[n] = parents[bases[n]]
