"""A population that takes every guess to an extremal, in whatever coordinates the model has."""

import copy
import math
from collections.abc import Sequence
from itertools import islice

from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.crossover import crossovers
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.homotopy.local_solve import descend_briefly, likely_duty
from pddp_toolkit._solver.improvers.population import Member, Population
from pddp_toolkit._solver.improvers.windows import (
    Window,
    end_windows,
    random_window,
    window_guesses,
)
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.objective import HOPELESS_DUTY, LOSING
from pddp_toolkit._solver.search.state import Search

#: The share of moves that join two routes, and the share that are crossovers.
SEARCH_CROSSOVER_SHARE = 0.3
#: Guesses in a crossover; the joints among which they are sought; and the share of the
#: flight by which its tail may slide.
SEARCH_CROSSOVERS = 3
SEARCH_MOST_JOINTS = 8
#: It begins with so few starts, at a random place among so many of the best. With more, or
#: with the best, every population would begin on the route that is easiest to hit.
SEARCH_FOUNDERS = 2
FOUNDER_RANKS = 12
#: Of those, how many grow trees. Routes with large burns are better found without.
MOVES_PER_TURN = 4
#: A route that could not be brought to the engine ranks at this factor on its Δv.
UNFLOWN = 1.2
#: A route whose bound on the propellant is the first factor above the best solution's is not
#: brought to the engine. It ranks at the second factor on that bound.
OUTCLASSED = 1.1
OVER_BOUND = 1.2
#: A turn counts once up to this many units of work, and beyond that in proportion.
USUAL_WORK = 14_000


class ExactPopulation(Population):
    """Routes are ranked by their propellant at a smooth throttle, which is true to about 1 %.

    Their Δv at minimum energy is true to only about 20 %.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._windowed, self._novelty = (
            scaled_problem(
                search.transfer.replace(terminal=None)
                if search.transfer.terminal
                else search.transfer
            ),
            Novelty(),
        )
        #: The least that it knows to be enough, as a share of the mass.
        self._propellant = math.inf
        #: A best route, and those that it has yet to be given.
        self._end_windows: tuple[float, list[Window]] = math.inf, []

    def adopt(self, member: Member) -> None:
        if member.candidate and self._ranked(candidate := copy.copy(member.candidate)):
            self._pool.insert(candidate)

    def learn_costs(self, least_propellant: float, known: Sequence[Member]) -> None:
        self._propellant = min(self._propellant, least_propellant)

    def _generation(self) -> list[Member]:
        found, enough = [], self._monitor.work + USUAL_WORK
        for _ in range(MOVES_PER_TURN):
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
            return list(islice(kicked, first, first + SEARCH_FOUNDERS))
        if rng.random() < SEARCH_CROSSOVER_SHARE:
            tried = islice(crossovers(*self._flights()), SEARCH_MOST_JOINTS)
            new = (guess for guess in tried if self._novelty.admits(guess.states(PROBES)[:, :3]))
            return list(islice(new, SEARCH_CROSSOVERS))
        if (best := self._members[0]).cost < self._end_windows[0] - AGREEMENT:
            self._end_windows = best.cost, end_windows(_candidate(best).flight, rng)
        waiting = self._end_windows[1]
        window = waiting.pop() if waiting else random_window(*self._flights(), rng)
        return window_guesses(self._windowed, window, self._delta_v, keep_clear, self._monitor, rng)

    def _flights(self) -> tuple[Flight, Flight]:
        head, tail = self._parents()
        return _candidate(head).flight, _candidate(tail).flight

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
        """Then it may be a parent, but is not worth bringing to the engine."""
        return not candidate.is_tried and (
            candidate.propellant_bound > OUTCLASSED * self._propellant
        )

    def _likely_propellant(self, candidate: Candidate) -> float:
        if candidate.smooth:
            return candidate.likely_propellant
        # One that the engine cannot fly may still be the parent of one that it can.
        unflown = UNFLOWN * candidate.delta_v / self._problem.model.exhaust_speed
        if not self._is_outclassed(candidate):
            return unflown
        # Near the engine's limit the bound is far too high, since the route then gives way.
        estimate = min(unflown, OVER_BOUND * candidate.propellant_bound)
        return max(estimate, OUTCLASSED * self._propellant)

    def _ranked(self, candidate: Candidate) -> Member | None:
        """Make it a member, unless it is barred by the constraints, or one already."""
        if candidate.delta_v == math.inf or any(
            candidate.energy is other.energy or candidate.is_twin_of(other)
            for other in map(_candidate, self._members)
        ):
            return None
        member = Member(math.log(1e-300 + self._likely_propellant(candidate)), candidate)
        if candidate.smooth:
            # It may yet fail to sharpen, so its near rivals are still wanted.
            enough = OUTCLASSED * candidate.likely_propellant
            self._propellant = min(self._propellant, enough)
        self._insert(member)
        return member


def _candidate(member: Member) -> Candidate:
    assert member.candidate
    return member.candidate
