"""A population that takes every guess to an extremal, in whatever coordinates the model has."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts, joined
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.guesses.splices import splices
from pddp_toolkit._solver.homotopy.local_solve import descend_briefly, likely_duty
from pddp_toolkit._solver.improvers.moves import crossed_guesses, window_guesses
from pddp_toolkit._solver.improvers.population import UNFLOWN, USUAL_WORK, Member, Population
from pddp_toolkit._solver.improvers.track import interpolated, track_of
from pddp_toolkit._solver.results.families import is_same_route
from pddp_toolkit._solver.search.archive import CONTENDING
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.objective import BATCH, HOPELESS_DUTY, LOSING
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.analytic import GUESSES_PER_KIND

#: This fraction of the moves are crossovers. An exact descent from one is costly, and seldom gains.
CROSSOVER_FRACTION = 0.3
#: A population begins with a few guesses from a random place among so many of the best. If it took
#: the very best, every population would begin on the route that is easiest to find.
FOUNDER_RANKS = 12
#: A founding move and a window each give this many guesses.
GUESSES = 2


class ExactPopulation(Population):
    """Routes are ranked by their propellant at a smooth throttle, which is true to about 1 %.

    Their Δv at minimum energy is true to only about 20 %.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        transfer = search.transfer
        #: A window ends in a fixed state, whatever conditions the transfer ends in.
        self._windowed = scaled_problem(
            transfer.replace(terminal=None) if transfer.terminal else transfer
        )
        #: The least propellant that is known to be enough, as a fraction of the mass.
        self._propellant = math.inf

    def adopt(self, member: Member) -> None:
        if member.candidate and self._ranked(candidate := copy.copy(member.candidate)):
            self._pool.insert(candidate)

    def learn_costs(self, least_propellant: float, known: Sequence[Member]) -> None:
        self._propellant = min(self._propellant, least_propellant)

    def _generation(self) -> list[Member]:
        found, enough = [], self._monitor.work + USUAL_WORK
        for _ in range(BATCH):
            found += self._take(self._move())
            if self._monitor.work > enough:
                break
        return found

    @property
    def _delta_v(self) -> float:
        return _candidate(self._members[0]).delta_v if self._members else math.inf

    def _move(self) -> list[InitialGuess]:
        rng, keep_clear = self._rng, self._keeps_clear()
        if not self._members:
            coasts, kick = end_coasts(self._drawn_problem()), self._first_kick()
            kicked = kicked_guesses(coasts, kick, keep_clear, self._novelty.admits, rng)
            first = int(rng.integers(FOUNDER_RANKS))
            return list(islice(kicked, first, first + GUESSES))
        parents = self._parents()
        tracks = {each: track_of(self._windowed, _candidate(each).flight) for each in set(parents)}
        head, tail = map(tracks.__getitem__, parents)
        if rng.random() < CROSSOVER_FRACTION:
            guesses = crossed_guesses(head, tail, self._novelty, GUESSES_PER_KIND)
        else:
            guesses = window_guesses(head, tail, partial(self._ways, keep_clear=keep_clear), rng)
        return list(map(interpolated, guesses))

    def _ways(self, window: ScaledProblem, keep_clear: bool) -> list[NodeGuess]:
        """Return the cheapest distinct minima of energy across a window."""
        coasts, limit = end_coasts(window), LOSING * self._delta_v
        kicked = kicked_guesses(coasts, self._delta_v, keep_clear, Novelty().admits, self._rng)
        minima = []
        for guess in (*splices(*coasts, 1), *islice(kicked, 2 * GUESSES)):
            energy = descend_briefly(window, guess, self._monitor, limit)
            if energy and energy.flight.complete and energy.virtual_delta_v < limit:
                minima.append((Candidate(energy), guess.is_clear))
        known: list[np.ndarray] = []
        ways = []
        for minimum, is_clear in sorted(minima, key=lambda pair: pair[0].delta_v):
            if not any(is_same_route(minimum.positions, each) for each in known):
                known.append(minimum.positions)
                ways.append(
                    sampled(window, joined([minimum.flight], []))._replace(is_clear=is_clear)
                )
        return ways[:GUESSES]

    def _take(self, guesses: list[InitialGuess]) -> list[Member]:
        monitor, limit = self._monitor, LOSING * self._delta_v
        energies = (descend_briefly(self._problem, guess, monitor, limit) for guess in guesses)
        new = [candidate for e in energies if e and (candidate := self._pool.add(e))]
        found = []
        for candidate in sorted(new, key=lambda candidate: candidate.delta_v):
            if candidate.delta_v < LOSING * self._delta_v:
                is_in_reach = likely_duty(candidate.energy) < HOPELESS_DUTY
                if is_in_reach and not self._is_outclassed(candidate):
                    candidate.to_fuel(monitor, self._rng)
                if member := self._ranked(candidate):
                    found.append(member)
            candidate.forget_flights()
        return found

    def _is_outclassed(self, candidate: Candidate) -> bool:
        """Such a route may be a parent, but is not worth bringing to the engine."""
        return not candidate.is_tried and (
            candidate.propellant_bound > CONTENDING * self._propellant
        )

    def _likely_propellant(self, candidate: Candidate) -> float:
        if candidate.smooth:
            return candidate.likely_propellant
        unflown = UNFLOWN * candidate.delta_v / self._problem.model.exhaust_speed
        if not self._is_outclassed(candidate):
            return unflown
        # Near the engine's limit the bound is far too high, since the route then gives way.
        estimate = min(unflown, UNFLOWN * candidate.propellant_bound)
        return max(estimate, CONTENDING * self._propellant)

    def _ranked(self, candidate: Candidate) -> Member | None:
        """Make it a member, unless the constraints bar it or it is one already."""
        if candidate.delta_v == math.inf or any(
            candidate.energy is other.energy or candidate.is_twin_of(other)
            for other in map(_candidate, self._members)
        ):
            return None
        member = Member(math.log(1e-300 + self._likely_propellant(candidate)), candidate)
        if candidate.smooth:
            # It may yet fail to reach bang-bang, so its near rivals are still wanted.
            enough = CONTENDING * candidate.likely_propellant
            self._propellant = min(self._propellant, enough)
        self._insert(member)
        return member


def _candidate(member: Member) -> Candidate:
    assert member.candidate
    return member.candidate
