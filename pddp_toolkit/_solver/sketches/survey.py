"""The whole search for sketches: rounds of beams from both ends, regrowth and crossover.

A beam cannot see what a sketch's beginning will be worth at the other end, so the two directions
miss different routes, and so do beams with different prices. Regrowth keeps the first legs of the
best sketches, or their last, and searches for the others again. Crossover joins the parts that
different beams have found.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.sketches.beam import Beam, descend_in_batches
from pddp_toolkit._solver.sketches.cells import distinct_sketches
from pddp_toolkit._solver.sketches.crossover import crossed
from pddp_toolkit._solver.sketches.descent import Descent, costs_of, whole
from pddp_toolkit._solver.sketches.layout import STOP_WIDTH, Chart
from pddp_toolkit._solver.sketches.reversal import reversed_chart, reversed_sketches

#: The range of the beams' prices. No one value finds the best route of every mission, or even every
#: part of one: the price decides how much thrust a leg spends to make the later ones cheap.
LEAST_PRICE, MOST_PRICE = 0.15, 1.0
#: A round has so many regrowths, whose beams have this fraction of the width.
REGROWTHS, REGROWTH_WIDTH = 2, 0.35
#: Regrowth draws on so many of the best sketches.
REGROWN = 200
#: Crossover draws on so many, and makes so many children.
CROSSED, CHILDREN = 30, 20
#: Each whole sketch descends. That is slow along a valley, where it may leave 2 % to gain, so the
#: leaders descend for longer before they are ranked.
SETTLING, POLISHING, LEADERS = whole(40, 4), whole(200, 4), 8
#: Any leg can lose the best route, and a wider beam hardly helps with that. So with more legs than
#: this, the beams narrow in proportion, and the rounds grow by this power (empirical).
USUAL_LEGS, ROUNDS_POWER = 4, 1.5
#: Costs that differ by less than this fraction agree.
SAME_COST = 0.01
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Effort(NamedTuple):
    width: int
    #: The most rounds, and how many independent beams must agree on the best cost to end sooner.
    most_rounds: int
    agreeing: int


EFFORTS = {"quick": Effort(100, 1, 2), "normal": Effort(200, 2, 3), "thorough": Effort(800, 6, 6)}


def efforts_up_to(effort: str) -> list[str]:
    """A search passes through the lesser efforts, so that more effort is never worse."""
    return list(EFFORTS)[: list(EFFORTS).index(effort) + 1]


class Survey:
    """The sketches found so far, in an array for each number of encounters, the best first.

    With `most_flybys`, a sketch may have up to so many encounters, each at any inner waypoint. With
    None, it has every waypoint once, in order.
    """

    def __init__(
        self,
        chart: Chart,
        most_flybys: int | None,
        monitor: Monitor,
        mapper: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map,
    ) -> None:
        self._chart, self._monitor, self._mapper = chart, monitor, mapper
        inner = [*range(1, len(chart.waypoints) - 1)]
        self._choices = choices = [inner] * most_flybys if most_flybys else [[i] for i in inner]
        self._fewest = 0 if most_flybys else len(choices)
        counts = range(self._fewest, len(choices) + 1)
        self.sketches = [np.empty((0, encounters + 2, STOP_WIDTH)) for encounters in counts]
        #: The least costs of the first two beams of each round, which have no parents.
        self._witnesses = np.empty((0, 2))

    @property
    def least_cost(self) -> float:
        return _least_cost(self.sketches)

    @property
    def is_confirmed(self) -> bool:
        """Whether an independent beam from each end has reached the least cost."""
        return bool(self._agreement.any(axis=0).all())

    @property
    def _agreement(self) -> np.ndarray:
        return self._witnesses <= (1 + SAME_COST) * self.least_cost

    @property
    def ranked(self) -> list[np.ndarray]:
        """The sketches of every length, the best first."""
        return sorted(chain(*self.sketches), key=lambda sketch: float(costs_of(sketch)))

    def add(self, sketches: Iterable[np.ndarray]) -> None:
        """Take in whole sketches of any length. Of those on one route, the best is kept."""
        new = list(sketches)
        for i, known in enumerate(self.sketches):
            alike = [each[None] for each in new if len(each) == known.shape[1]]
            self.sketches[i] = distinct_sketches(self._chart, np.concatenate([known, *alike]))

    def run(self, effort: Effort, rng: np.random.Generator) -> None:
        self._monitor.phase = "searching flybys"
        bodies = max(map(len, self._choices), default=1)
        length = max(1.0, (len(self._choices) + 1) / USUAL_LEGS)
        width, prices = effort.width * bodies**0.5 / length, _prices(rng)
        for _ in range(round(effort.most_rounds * length**ROUNDS_POWER)):
            costs = self._grow(width, next(prices), [], rng)
            self._witnesses = np.vstack([self._witnesses, costs])
            for _ in range(REGROWTHS):
                parents = [each[:REGROWN] for each in self.sketches]
                self._grow(REGROWTH_WIDTH * width, next(prices), parents, rng)
            leaders = [each[:LEADERS].copy() for each in self.sketches]
            self.add(chain(*self._descended(leaders, POLISHING)))
            if self._agreement.sum() >= effort.agreeing:
                break

    def _grow(
        self, width: float, price: float, parents: Sequence[np.ndarray], rng: np.random.Generator
    ) -> list[float]:
        """Run a beam in each direction and then a crossover; return the least cost of each beam."""
        chart, last = self._chart, len(self._chart.waypoints) - 1

        def grown(job: tuple[bool, np.random.Generator]) -> list[np.ndarray]:
            is_reversed, own = job
            seen = reversed_chart(chart) if is_reversed else chart
            beam = Beam(seen, math.ceil(width), price, own, self._monitor)
            if not is_reversed:
                return self._descended(beam.search(self._choices, self._fewest, parents), SETTLING)
            choices = [[last - index for index in each] for each in self._choices[::-1]]
            found = beam.search(
                choices, self._fewest, [reversed_sketches(chart, each) for each in parents]
            )
            return self._descended([reversed_sketches(chart, each) for each in found], SETTLING)

        forward, backward = self._mapper(grown, zip((False, True), rng.spawn(2), strict=True))
        self.add(chain(*forward, *backward))
        children = [crossed(chart, each[:CROSSED], CHILDREN) for each in self.sketches]
        self.add(chain(*self._descended(children, SETTLING)))
        return [_least_cost(forward), _least_cost(backward)]

    def _descended(self, groups: list[np.ndarray], descent: Descent) -> list[np.ndarray]:
        for sketches in groups:
            descend_in_batches(self._chart, sketches, descent, self._monitor)
        return groups


def _prices(rng: np.random.Generator) -> Iterator[float]:
    """Yield prices of which any few in a row are spread over the range, on a logarithmic scale."""
    for turn in count(rng.random(), _GOLDEN_RATIO):
        yield LEAST_PRICE * (MOST_PRICE / LEAST_PRICE) ** (turn % 1)


def _least_cost(groups: Sequence[np.ndarray]) -> float:
    return min(float(costs_of(each).min(initial=np.inf)) for each in groups)
