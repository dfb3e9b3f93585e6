"""Starts for free ends and times: each design is drawn, and held while a guess is made."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from typing import TypeAlias

import numpy as np

from pddp_toolkit._flight.analysis.transversality import radian_units
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.search.starts import Starts

#: One design is drawn for each so many radians of every variable, within these limits in all.
RADIANS_PER_DRAW = 2.0
FEWEST_DRAWS = 12
MOST_DRAWS = 48
#: The fewest are enough if this share of their starts hits the best solution.
SUFFICIENT_SHARE = 0.6
#: This share of the draws take the greatest duration; the rest, this power of an even share.
LONGEST_SHARE = 0.3
DURATION_SKEW = 0.5
#: Planned guesses at each design; and designs in a random round, with the kicks at each.
GUESSES_PER_DRAW = 3
DRAWS_PER_ROUND = 2
KICKS_PER_DRAW = 6

#: A design, and the rank and the number of the planned guesses to make there.
_Visit: TypeAlias = tuple[np.ndarray, int, int]
_Guesser: TypeAlias = Callable[[_Visit, np.random.Generator], list[InitialGuess]]


class DesignDraws:
    """Designs that fill their space evenly, however many are taken: a shifted Kronecker lattice."""

    def __init__(self, problem: ScaledProblem, rng: np.random.Generator) -> None:
        self._problem, space = problem, problem.boundary.space
        upper = space.upper_for_starts(problem.boundary.design)
        self._lower, self.spans = space.lower[space.is_drawn], (upper - space.lower)[space.is_drawn]
        # More time seldom costs fuel, and opens more routes.
        self._is_duration = (np.arange(len(space)) == space.duration_index) & ~space.is_objective
        size, ratio = len(self.spans), 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (size + 1))
        self._strides, self._place = ratio ** -np.arange(1.0, size + 1), rng.random(size)

    def take(self, draws: int) -> list[np.ndarray]:
        is_drawn = self._problem.boundary.space.is_drawn
        upper = self._problem.boundary.space.upper[is_drawn]
        designs = np.tile(self._problem.boundary.design, (draws, 1))
        for design in designs:
            self._place = (self._place + self._strides) % 1
            longer = np.minimum(self._place / (1 - LONGEST_SHARE), 1) ** DURATION_SKEW
            shares = np.where(self._is_duration[is_drawn], longer, self._place)
            design[is_drawn] = np.minimum(self._lower + shares * self.spans, upper)
        return list(designs)


class DesignStarts:
    """What `Starts` offers, over drawn designs."""

    sufficient_share = SUFFICIENT_SHARE

    def __init__(
        self,
        problem: ScaledProblem,
        revolutions: int | None,
        rng: np.random.Generator,
        for_each: Callable[[_Guesser, Sequence[_Visit]], list[list[InitialGuess]]],
    ) -> None:
        self._problem, self._revolutions, self._for_each = problem, revolutions, for_each
        self._draws, self._turns = DesignDraws(problem, rng), count()
        self._novelty, self._used = Novelty(), Counter[bytes]()
        self._from_parents = Starts(problem, revolutions, self._novelty)
        self.trusts_planned_turns = self._from_parents.trusts_planned_turns

    def planned(self) -> Iterator[list[InitialGuess]]:
        radians = (
            self._draws.spans / radian_units(self._problem)[self._problem.boundary.space.is_drawn]
        )
        wanted = np.prod(np.maximum(1.0, radians / RADIANS_PER_DRAW))
        draws = int(np.clip(wanted, FEWEST_DRAWS, MOST_DRAWS))
        for batch in filter(None, (FEWEST_DRAWS, draws - FEWEST_DRAWS)):
            visits = [self._visit(d, GUESSES_PER_DRAW) for d in self._draws.take(batch)]
            yield [*chain(*self._for_each(lambda visit, _: self._likeliest(*visit), visits))]

    def random(self, candidates: CandidatePool, rng: np.random.Generator) -> list[InitialGuess]:
        """Rounds take turns to branch off new ends, and off the best routes so far."""
        if next(self._turns) % 2 and candidates.cheapest:
            return self._from_parents.random(candidates, rng, off_routes=True)
        guesses = []
        for design in self._draws.take(DRAWS_PER_ROUND):
            if starts := self._starts_at(design):
                guesses += self._likeliest(*self._visit(design, 1))
                guesses += starts.random(candidates, rng, KICKS_PER_DRAW)
        return guesses

    def _starts_at(self, design: np.ndarray) -> Starts | None:
        problem = self._problem.at(design)
        return (
            Starts(problem, self._revolutions, self._novelty)
            if problem.boundary.has_finite_ends
            else None
        )

    def _visit(self, design: np.ndarray, number: int) -> _Visit:
        """The greatest duration is drawn often, and gets new guesses each time."""
        self._used[design.tobytes()] += number
        return design, self._used[design.tobytes()] - number, number

    def _likeliest(self, design: np.ndarray, first: int, number: int) -> list[InitialGuess]:
        starts = self._starts_at(design)
        return [guess.at(design) for guess in starts.likeliest(first, number)] if starts else []
