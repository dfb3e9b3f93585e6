"""Guesses for a mission: its dates and encounters, and a guess for each leg between them."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from pddp_toolkit._flight.analysis.transversality import radian_units
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.conic_estimate import ConicEstimate
from pddp_toolkit._solver.guesses.design_screen import DesignScreen
from pddp_toolkit._solver.guesses.initial_guess import (
    InitialGuess,
    joined,
    of_phases,
    phase_problems,
)
from pddp_toolkit._solver.homotopy.local_solve import minimise_energy
from pddp_toolkit._solver.search.archive import SAME_DATE, CandidatePool
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.analytic import GUESSES_PER_KIND, STARTS_PER_ROUND, Starts

#: The chance that a leg of a random round takes another guess than its likeliest.
OTHER_GUESS = 0.2


class MissionStarts:
    """The guesses of `Starts` for each leg, between the states that a design fixes."""

    sufficient_fraction, trusts_planned = 0.0, False

    def __init__(self, search: Search, estimate: ConicEstimate | None) -> None:
        self._problem, self._rng, self._for_each = search.problem, search.rng, search.for_each
        self._monitor, self._rounds = search.monitor, count()
        self._screen = DesignScreen(search.problem, estimate, search.monitor)
        self._dates = search.problem.boundary.space.time_indices
        self._used: list[np.ndarray] = []
        self._made: set[bytes] = set()

    def planned(self) -> Iterator[list[InitialGuess]]:
        yield self._guesses(self._screened(self._rng), 0.0)

    def likeliest(self, first: int, number: int) -> list[InitialGuess]:
        return next(self.planned())[first : first + number]

    def random(self, candidates: CandidatePool, rng: np.random.Generator) -> list[InitialGuess]:
        """Rounds vary the best routes and screen new designs in alternation."""
        parents = [flight.problem.boundary.design for flight in candidates.best_flights()]
        if next(self._rounds) % 2 or not parents:
            return self._guesses(self._screened(rng), OTHER_GUESS)
        chosen = rng.integers(len(parents), size=STARTS_PER_ROUND)
        return self._guesses([self._varied(parents[i], rng) for i in chosen], OTHER_GUESS)

    def _screened(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The best designs of the screen, with those whose dates are new first."""
        new: list[np.ndarray] = []
        old: list[np.ndarray] = []
        designs = self._screen.draw(rng)
        near = SAME_DATE * self._radians(designs[0])[self._dates] if len(designs) else 0.0
        for design in designs:
            gaps = (abs(design - used)[self._dates] for used in self._used)
            if any((gap < near).all() for gap in gaps):
                old.append(design)
            elif len(new) < STARTS_PER_ROUND:
                new.append(design)
                self._used.append(design)
        return [*new, *old][:STARTS_PER_ROUND]

    def _radians(self, design: np.ndarray) -> np.ndarray:
        return radian_units(self._problem.at(design)) if len(design) else design

    def _varied(self, parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Move the dates by about a radian, and let the screen choose one end's variables anew."""
        space, design = self._problem.boundary.space, parent.copy()
        moves = self._radians(parent) * rng.standard_normal(len(design))
        design[self._dates] += (moves * ~space.is_objective)[self._dates]
        trials = np.tile(space.within_bounds(design), (self._screen.draws, 1))
        own = space.slices[rng.integers(len(space.slices))]
        trials[:, own] = rng.uniform(space.lower[own], space.upper[own], trials[:, own].shape)
        return np.asarray(trials[self._screen.costs(trials).argmin()])

    def _guesses(self, designs: Sequence[np.ndarray], other_guess: float) -> list[InitialGuess]:
        def guess_at(design: np.ndarray, rng: np.random.Generator) -> InitialGuess | None:
            problem = self._problem.at(design)
            if not problem.boundary.has_finite_ends:
                return None
            legs, guesses = phase_problems(problem), []
            for leg in legs:
                rank = rng.integers(1, GUESSES_PER_KIND) * (rng.random() < other_guess)
                guesses += self._ranked(leg, 1 + int(rank), rng)[-1:]
            return of_phases(problem, guesses) if len(guesses) == len(legs) else None

        guesses = zip(self._for_each(guess_at, designs), designs, strict=True)
        return [guess for guess, design in guesses if guess and self._is_new(guess, design)]

    def _is_new(self, guess: InitialGuess, design: np.ndarray) -> bool:
        """A guess can recur if little is free, and its hits would then be no evidence."""
        before = len(self._made)
        self._made.add(design.tobytes() + guess.fractions.tobytes())
        return len(self._made) > before

    def _ranked(
        self, leg: ScaledProblem, count: int, rng: np.random.Generator
    ) -> list[InitialGuess]:
        """A leg's likeliest guesses. Among several bodies, only a descent tells which they are."""
        starts = Starts(leg, None)
        if self._screen.has_estimate and (guesses := starts.likeliest(0, count)):
            return guesses
        guesses = starts.likeliest(0, GUESSES_PER_KIND)
        guesses += starts.kicked(rng, GUESSES_PER_KIND)
        routes = filter(None, (minimise_energy(leg, guess, self._monitor) for guess in guesses))
        cheapest = sorted(routes, key=lambda route: route.virtual_delta_v)[:count]
        return [joined([route.flight], []) for route in cheapest if route.flight.complete]
