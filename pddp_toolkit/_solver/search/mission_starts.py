"""Starts for a mission: a design, and a guess for each phase between the states that it fixes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np

from pddp_toolkit._flight.analysis.transversality import radian_units
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import (
    InitialGuess,
    joined,
    of_phases,
    phase_problems,
)
from pddp_toolkit._solver.homotopy.local_solve import minimise_energy
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.design_screen import MISSION_STARTS_PER_ROUND, DesignScreen
from pddp_toolkit._solver.search.starts import Starts

#: Designs whose dates all differ by less than this many radians give one start.
SAME_DATES = 0.3
#: How many of the best routes are varied, and by how many radians their dates then move.
MISSION_PARENTS = 3
DATE_SPREAD = 1.0
#: Each phase takes one of so many likeliest guesses, and all but the first with this chance.
GUESSES_PER_PHASE = 3
OTHER_GUESS = 0.2
#: Among several bodies, so many planned guesses and as many kicked ones are tried to rank them.
TRIALS_PER_PHASE = 3

_Guesser: TypeAlias = Callable[[np.ndarray, np.random.Generator], InitialGuess | None]


class MissionStarts:
    """What `Starts` offers, for a problem with junctions."""

    sufficient_share, trusts_planned_turns = 0.0, False

    def __init__(
        self,
        problem: ScaledProblem,
        monitor: Monitor,
        rng: np.random.Generator,
        for_each: Callable[[_Guesser, Sequence[np.ndarray]], list[InitialGuess | None]],
    ) -> None:
        self._problem, self._rng, self._for_each = problem, rng, for_each
        self._monitor, self._screen, self._turns = monitor, DesignScreen(problem, monitor), count()
        self._dates = problem.boundary.space.time_indices
        self._used: list[np.ndarray] = []
        self._made: set[bytes] = set()

    def planned(self) -> Iterator[list[InitialGuess]]:
        yield self._guesses(self._screened(self._rng), 0.0)

    def random(self, candidates: CandidatePool, rng: np.random.Generator) -> list[InitialGuess]:
        """Rounds take turns to vary the best routes so far, and to screen afresh."""
        parents = [
            flight.problem.boundary.design for flight in candidates.best_flights(MISSION_PARENTS)
        ]
        if next(self._turns) % 2 or not parents:
            return self._guesses(self._screened(rng), OTHER_GUESS)
        chosen = rng.integers(len(parents), size=MISSION_STARTS_PER_ROUND)
        return self._guesses([self._varied(parents[i], rng) for i in chosen], OTHER_GUESS)

    def _screened(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Those with new dates come first."""
        new: list[np.ndarray] = []
        old: list[np.ndarray] = []
        designs = self._screen.draw(rng)
        near = SAME_DATES * self._radians(designs[0])[self._dates] if len(designs) else 0.0
        for design in designs:
            gaps = (abs(design - used)[self._dates] for used in self._used)
            if any((gap < near).all() for gap in gaps):
                old.append(design)
            elif len(new) < MISSION_STARTS_PER_ROUND:
                new.append(design)
                self._used.append(design)
        return [*new, *old][:MISSION_STARTS_PER_ROUND]

    def _radians(self, design: np.ndarray) -> np.ndarray:
        return radian_units(self._problem.at(design)) if len(design) else design

    def _varied(self, parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With the dates moved, and the rest from the screen's estimate at those dates."""
        space, design = self._problem.boundary.space, parent.copy()
        moves = DATE_SPREAD * self._radians(parent) * rng.standard_normal(len(design))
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
            phases, guesses = phase_problems(problem), []
            for phase in phases:
                rank = rng.integers(1, GUESSES_PER_PHASE) * (rng.random() < other_guess)
                guesses += self._ranked(phase, 1 + int(rank), rng)[-1:]
            return of_phases(problem, guesses) if len(guesses) == len(phases) else None

        guesses = zip(self._for_each(guess_at, designs), designs, strict=True)
        return [guess for guess, design in guesses if guess and self._is_new(guess, design)]

    def _is_new(self, guess: InitialGuess, design: np.ndarray) -> bool:
        """With little or nothing free, a guess can recur; its hits would be no evidence."""
        before = len(self._made)
        self._made.add(design.tobytes() + guess.fractions.tobytes())
        return len(self._made) > before

    def _ranked(
        self, phase: ScaledProblem, count: int, rng: np.random.Generator
    ) -> list[InitialGuess]:
        """The likeliest so many. Among several bodies, only a descent tells which they are."""
        starts = Starts(phase, None)
        if self._screen.has_estimate and (guesses := starts.likeliest(0, count)):
            return guesses
        guesses = starts.likeliest(0, TRIALS_PER_PHASE)
        guesses += starts.kicked(rng, TRIALS_PER_PHASE)
        routes = filter(None, (minimise_energy(phase, guess, self._monitor) for guess in guesses))
        cheapest = sorted(routes, key=lambda route: route.virtual_delta_v)[:count]
        return [joined([route.flight], []) for route in cheapest if route.flight.complete]
