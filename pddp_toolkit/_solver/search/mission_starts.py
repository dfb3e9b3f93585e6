"""Starts for a mission: a design, and a guess for each phase between the states that it fixes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np

from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.transversality import radian_units
from pddp_toolkit._solver.guesses.initial_guess import (
    InitialGuess,
    joined,
    of_phases,
    phase_problems,
)
from pddp_toolkit._solver.local.local_solve import minimise_energy
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.design_screen import DesignScreen
from pddp_toolkit._solver.search.starts import Starts
from pddp_toolkit._solver.tuning.mission import MISSION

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
        self._dates = problem.space.time_indices
        self._used: list[np.ndarray] = []
        self._made: set[bytes] = set()

    def planned(self) -> Iterator[list[InitialGuess]]:
        yield self._guesses(self._screened(self._rng), 0.0)

    def random(self, candidates: CandidatePool, rng: np.random.Generator) -> list[InitialGuess]:
        """Rounds take turns to vary the best routes so far, and to screen afresh."""
        parents = [flight.problem.design for flight in candidates.best_flights(MISSION.parents)]
        if next(self._turns) % 2 or not parents:
            return self._guesses(self._screened(rng), MISSION.other_guess)
        chosen = rng.integers(len(parents), size=MISSION.starts_per_round)
        return self._guesses([self._varied(parents[i], rng) for i in chosen], MISSION.other_guess)

    def _screened(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Those with new dates come first."""
        new: list[np.ndarray] = []
        old: list[np.ndarray] = []
        designs = self._screen.draw(rng)
        near = MISSION.same_dates * self._radians(designs[0])[self._dates] if len(designs) else 0.0
        for design in designs:
            gaps = (abs(design - used)[self._dates] for used in self._used)
            if any((gap < near).all() for gap in gaps):
                old.append(design)
            elif len(new) < MISSION.starts_per_round:
                new.append(design)
                self._used.append(design)
        return [*new, *old][: MISSION.starts_per_round]

    def _radians(self, design: np.ndarray) -> np.ndarray:
        return radian_units(self._problem.at(design)) if len(design) else design

    def _varied(self, parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With the dates moved, and the rest from the screen's estimate at those dates."""
        space, design = self._problem.space, parent.copy()
        moves = MISSION.date_spread * self._radians(parent) * rng.standard_normal(len(design))
        design[self._dates] += (moves * ~space.is_objective)[self._dates]
        trials = np.tile(space.within_bounds(design), (self._screen.draws, 1))
        own = space.slices[rng.integers(len(space.slices))]
        trials[:, own] = rng.uniform(space.lower[own], space.upper[own], trials[:, own].shape)
        return np.asarray(trials[self._screen.costs(trials).argmin()])

    def _guesses(self, designs: Sequence[np.ndarray], other_guess: float) -> list[InitialGuess]:
        def guess_at(design: np.ndarray, rng: np.random.Generator) -> InitialGuess | None:
            problem = self._problem.at(design)
            if not problem.has_finite_ends:
                return None
            phases, guesses = phase_problems(problem), []
            for phase in phases:
                rank = rng.integers(1, MISSION.guesses_per_phase) * (rng.random() < other_guess)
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
        guesses = starts.likeliest(0, MISSION.trials_per_phase)
        guesses += starts.kicked(rng, MISSION.trials_per_phase)
        routes = filter(None, (minimise_energy(phase, guess, self._monitor) for guess in guesses))
        cheapest = sorted(routes, key=lambda route: route.virtual_delta_v)[:count]
        return [joined([route.flight], []) for route in cheapest if route.flight.complete]
