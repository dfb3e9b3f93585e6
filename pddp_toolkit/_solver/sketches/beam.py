"""A beam search for sketches, one leg after another.

Each sketch of the beam branches to the next waypoints. The likelier branches descend in their last
legs, and the best of those in more, so that a flyby can still adapt to what follows it.
Of sketches that reach the same body at about the same date and velocity, only the best is kept.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.sketches import layout
from pddp_toolkit._solver.sketches.branching import (
    BRANCH_WIDTH,
    DRAWS,
    FAN_WIDTH,
    LEAVING,
    RATING,
    Branching,
    branch_sketches,
)
from pddp_toolkit._solver.sketches.cells import best_by_last_stop, best_by_route
from pddp_toolkit._solver.sketches.descent import (
    Descent,
    costs_of,
    descend,
    descend_sketches,
    new_workspace,
    whole,
)
from pddp_toolkit._solver.sketches.layout import (
    DATE,
    OUTGOING,
    STOP_WIDTH,
    VARIABLES,
    Chart,
)
from pddp_toolkit._solver.sketches.ranking import ranked

#: Each sketch tries so many outgoing velocities, and gives at most so many branches to a waypoint.
FAN_SIZE, MOST_BRANCHES = 12, 16
#: For each place in the beam, so many branches descend in their last legs.
SHORT_DESCENTS = 6
#: The legs that move in that descent, and in the next, of the best of those branches.
SHORT_LEGS, LONG_LEGS = 2, 5
#: The most steps of either, and their tolerance. Most branches take about seven.
STEPS, TOLERANCE = 20, 0.04
#: A beam returns this fraction of its width in whole sketches.
RETURNED = 0.2
#: The beam makes room for the best sketches by each of these multiples of its price.
RANKING_PRICES = (0.2, 1.0, 2.4)
#: At each stop, regrowth takes so many heads for each waypoint that the stop may be.
HEADS = 6
#: Each later leg is left at least this many radians of the fastest body's motion.
RESERVED_RADIANS = 3.0
#: One unit of a monitor's work is so many pairs rated, or one iteration of so many legs.
PAIRS_PER_WORK, LEGS_PER_WORK = 50, 3
#: The monitor hears of the work after so many sketches.
_BATCH = 500

#: For each encounter, the waypoints that it may be.
Choices: TypeAlias = Sequence[Sequence[int]]


class Beam:
    """Flybys will do much of what is left, so the Δv to the goal counts as `price` of itself."""

    def __init__(
        self, chart: Chart, width: int, price: float, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self._chart, self._width, self._price = chart, width, price
        self._rng, self._monitor = rng, monitor
        self._arrival = len(chart.waypoints) - 1

    def search(
        self, choices: Choices, fewest: int, parents: Sequence[np.ndarray] = ()
    ) -> list[np.ndarray]:
        """Return whole sketches, in an array for each number of encounters from `fewest` on.

        If such arrays of `parents` are given, the beam grows from their first legs, and not from
        every date of departure.
        """
        sketches, found = self._departures(0 if parents else self._width), []
        count = HEADS * max(map(len, choices), default=1)
        for depth in range(len(choices) + 1):
            longer = [each for each in parents if each.shape[1] > depth + 1]
            heads = [self._heads(each, depth + 1)[:count] for each in longer]
            sketches = np.concatenate([*heads, sketches])
            if depth >= fewest:
                closing = Branching(self._arrival, True, 0.0, self._arrival, 0.0)
                found.append(self._grown(sketches, [closing], math.ceil(RETURNED * self._width)))
            if depth < len(choices):
                branchings = self._branchings(choices[depth:], fewest - depth)
                sketches = self._grown(sketches, branchings, self._width)
        return found

    def _departures(self, count: int) -> np.ndarray:
        first, last = self._chart.waypoints[0, [layout.FIRST_DATE, layout.LAST_DATE]]
        fractions = (np.arange(count) + self._rng.random()) / self._width
        sketches = np.zeros((count, 1, STOP_WIDTH))
        sketches[:, 0, DATE] = first + (last - first) * fractions
        return sketches

    def _heads(self, parents: np.ndarray, stops: int) -> np.ndarray:
        """The distinct beginnings of whole sketches, in the order of those sketches' costs."""
        heads = parents[:, :stops]
        return np.asarray(heads[best_by_last_stop(self._chart, heads, costs_of(parents))])

    def _branchings(self, choices: Choices, needed: int) -> list[Branching]:
        """The ways to the first of these encounters, of which so many are still needed."""
        table = self._chart.waypoints
        # Flybys lead to the next stop that is certain and is no flyby.
        stops = (
            each[0] for each in choices[: max(needed, 0)] if not table[each[0], layout.IS_FLYBY]
        )
        goal = next(stops, self._arrival)
        reserve = max(1, needed) * RESERVED_RADIANS / table[:, layout.RATE].max()
        reserve = min(reserve, self._chart.most_duration / 3)
        price = 0.0 if goal in choices[0] else self._price
        return [Branching(each, False, float(reserve), goal, price) for each in choices[0]]

    def _grown(self, parents: np.ndarray, branchings: list[Branching], count: int) -> np.ndarray:
        """Add a leg, and return up to so many distinct sketches."""
        stops, (_, is_whole, _, goal, price) = parents.shape[1] + 1, branchings[0]
        if not len(parents):
            return np.empty((0, stops, STOP_WIDTH))
        # A thin beam tries more velocities from each of its sketches.
        parents = parents[np.arange(max(self._width, len(parents))) % len(parents)]
        branches = np.hstack([self._branches(parents, each) for each in branchings])
        rows, columns = np.nonzero(np.isfinite(branches[..., RATING]))
        branches = branches[rows, columns]
        sketches = np.hstack([parents[rows], branches[:, None, :STOP_WIDTH]])
        sketches[:, -2, OUTGOING:VARIABLES] = branches[:, LEAVING:RATING]
        ratings = costs_of(sketches) + branches[:, RATING]
        distinct = best_by_route(self._chart, sketches, ratings)
        sketches, scores = sketches[distinct], ratings[None, distinct]
        for legs, kept in (
            (SHORT_LEGS, SHORT_DESCENTS * self._width // (1 + is_whole)),
            (LONG_LEGS, count),
        ):
            sketches = sketches[ranked(self._chart, sketches, scores, is_whole)[:kept]]
            begin = 0 if stops - legs < 2 else stops - legs
            descent = Descent(STEPS, 1, TOLERANCE, begin, is_whole, goal, price, False)
            distances = descend_in_batches(self._chart, sketches, descent, self._monitor)
            costs = costs_of(sketches)
            best_of = best_by_route if is_whole else best_by_last_stop
            distinct = best_of(self._chart, sketches, costs + price * distances)
            sketches = sketches[distinct]
            scores = costs[distinct] + np.outer(RANKING_PRICES, price * distances[distinct])
        return sketches

    def _branches(self, parents: np.ndarray, branching: Branching) -> np.ndarray:
        branches = np.full((len(parents), MOST_BRANCHES + 1, BRANCH_WIDTH), np.inf)
        draws, fan = self._rng.random((len(parents), DRAWS)), np.empty((FAN_SIZE, FAN_WIDTH))
        for part in _batches(len(parents)):
            rated = branch_sketches(
                self._chart, parents[part], branching, draws[part], fan, branches[part]
            )
            self._monitor.tick(overhead=rated // PAIRS_PER_WORK)
        return branches


def descend_in_batches(
    chart: Chart, sketches: np.ndarray, descent: Descent, monitor: Monitor
) -> np.ndarray:
    """Improve sketches in place, where the monitor can stop that; return each Δv to the goal."""
    distances, work = np.empty(len(sketches)), new_workspace(sketches.shape[1])
    legs = sketches.shape[1] - max(1, descent.begin)
    for part in _batches(len(sketches)):
        iterations = descend_sketches(chart, sketches[part], descent, work, distances[part])
        monitor.tick(overhead=iterations * legs // LEGS_PER_WORK)
    return distances


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]


def compile_beam() -> None:
    """Compile or load the beam's machine code, by running it on no sketches."""
    chart = Chart(np.zeros((1, 1)), np.zeros((1, 1)), np.zeros(1), 0.0, 0.0, 0.0)
    none, rows = np.zeros((0, 1, 1)), np.zeros((0, 1))
    descend(chart, none, whole(0, 0))
    branch_sketches(chart, none, Branching(0, True, 0.0, 0, 0.0), rows, rows, none)
