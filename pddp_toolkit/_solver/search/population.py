"""One line of search, which improves its own routes by local moves."""

import math
from bisect import insort
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.crossover import crossovers
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.local.local_solve import descend_briefly, likely_duty
from pddp_toolkit._solver.search.candidates import Candidate, CandidatePool
from pddp_toolkit._solver.search.design_starts import DesignDraws
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.search.tree_starts import TreeStarts
from pddp_toolkit._solver.search.windows import (
    Window,
    end_windows,
    random_window,
    window_guesses,
)
from pddp_toolkit._solver.tuning.search import SEARCH


@dataclass
class _Member:
    candidate: Candidate
    #: The logarithm of its propellant.
    cost: float
    #: How often it has been a parent.
    uses: int = 0


class Population:
    """Only one thread at a time may work on it.

    Routes are ranked by their propellant at a smooth throttle, which is true to about 1 %. Their
    Δv at minimum energy is true to only about 20 %.
    """

    def __init__(self, exploration: Exploration, windowed: ScaledProblem, has_trees: bool) -> None:
        """`windowed` has a fixed arrival."""
        self._windowed, self.has_trees = windowed, has_trees
        self._transfer, self._problem = exploration.transfer, exploration.problem
        self._monitor, (self._rng,) = exploration.monitor, exploration.rng.spawn(1)
        self._is_obstructed = exploration.candidates.are_obstructed
        self._typical_delta_v = exploration.likely_delta_v
        self._gains_by_trees = exploration.gains_by_trees
        #: The least that it knows to be enough, as a share of the mass.
        self._propellant = exploration.candidates.least_propellant
        self._pool, self._novelty = CandidatePool(self._transfer), Novelty()
        self._members: list[_Member] = []
        is_drawn = self._problem.space.is_drawn.any()
        self._draws = DesignDraws(self._problem, self._rng) if is_drawn else None
        self._trees: TreeStarts | None = None
        #: Those that the best route has yet to be given; None until they are drawn.
        self._end_windows: list[Window] | None = None
        #: Since the last gain.
        self.quiet_moves = 0

    def adopt(self, candidate: Candidate) -> None:
        """Take in a route from elsewhere."""
        if self._rank(candidate):
            self._pool.insert(candidate)

    def advance(self) -> tuple[list[Candidate], int]:
        """Make a few moves; return the routes that are new, and the `Monitor.work` they took."""
        found, before = [], self._monitor.work
        for _ in range(SEARCH.moves_per_turn):
            self.quiet_moves += 1
            found += self._take(self._move())
            if self._monitor.work - before > SEARCH.usual_work:
                break
        return found, self._monitor.work - before

    @property
    def _delta_v(self) -> float:
        return self._members[0].candidate.delta_v if self._members else math.inf

    @property
    def _good_delta_v(self) -> float:
        """Without trees, a population must begin with poor routes, and work its way down."""
        return min(self._delta_v, self._typical_delta_v) if self.has_trees else self._delta_v

    def _move(self) -> list[InitialGuess]:
        rng = self._rng
        keep_clear = self._is_obstructed and rng.random() < 0.5
        is_from_trees = not self._members or rng.random() < SEARCH.tree_share
        if self.has_trees and is_from_trees and (guesses := self._from_trees(keep_clear)):
            self.quiet_moves += SEARCH.batch_moves - 1
            return guesses
        if not self._members:
            kick = (
                self._typical_delta_v * SEARCH.first_kick * SEARCH.first_kick_range ** rng.random()
            )
            coasts = end_coasts(self._drawn_problem())
            kicked = kicked_guesses(coasts, kick, keep_clear, self._novelty.admits, rng)
            first = int(rng.integers(SEARCH.founder_ranks))
            return list(islice(kicked, first, first + SEARCH.founders))
        if rng.random() < SEARCH.crossover_share:
            return self._novelty.first_new(
                crossovers(*self._parents()), SEARCH.crossovers, SEARCH.repeated_crossovers
            )
        if self._end_windows is None:
            self._end_windows = end_windows(self._members[0].candidate.flight, rng)
        waiting = self._end_windows
        window = waiting.pop() if waiting else random_window(*self._parents(), rng)
        from_trees = self._gains_by_trees and rng.random() < SEARCH.window_tree_share
        return window_guesses(
            self._windowed, window, self._delta_v, keep_clear, from_trees, self._monitor, rng
        )

    def _from_trees(self, keep_clear: bool) -> list[InitialGuess]:
        if self._trees is None:
            self._trees = TreeStarts(self._drawn_problem(), keep_clear, self._monitor, self._rng)
        return self._trees.batch(self._good_delta_v)

    def _drawn_problem(self) -> ScaledProblem:
        return self._problem.at(self._draws.take(1)[0] if self._draws else None)

    def _parents(self) -> tuple[Flight, Flight]:
        head = self._parent()
        return head, self._parent() if self._rng.random() < SEARCH.second_parent else head

    def _parent(self) -> Flight:
        """Cheap routes first, but each use counts against one, or the search would collapse."""
        scores = np.array(
            [member.cost + SEARCH.reuse_penalty * member.uses for member in self._members]
        )
        member = self._members[
            np.argmin(scores - SEARCH.selection_noise * self._rng.gumbel(size=len(scores)))
        ]
        member.uses += 1
        return member.candidate.flight

    def _take(self, guesses: list[InitialGuess]) -> list[Candidate]:
        monitor, limit = self._monitor, SEARCH.move_promising * self._good_delta_v
        energies = (descend_briefly(self._problem, guess, monitor, limit) for guess in guesses)
        new = [candidate for e in energies if e and (candidate := self._pool.add(e))]
        found = []
        for candidate in sorted(new, key=lambda candidate: candidate.delta_v):
            if candidate.delta_v < SEARCH.move_promising * self._delta_v:
                is_in_reach = likely_duty(candidate.energy) < SEARCH.hopeless_duty
                if is_in_reach and not self._is_outclassed(candidate):
                    candidate.to_fuel(monitor, self._rng)
                if self._rank(candidate):
                    found.append(candidate)
            candidate.forget_flights()
        return found

    def _is_outclassed(self, candidate: Candidate) -> bool:
        """Then it may be a parent, but is not worth bringing to the engine."""
        return not candidate.is_tried and (
            candidate.propellant_bound > SEARCH.outclassed * self._propellant
        )

    def _likely_propellant(self, candidate: Candidate) -> float:
        if candidate.smooth:
            return candidate.likely_propellant
        # One that the engine cannot fly may still be the parent of one that it can.
        unflown = SEARCH.unflown * candidate.delta_v / self._problem.exhaust_speed
        if not self._is_outclassed(candidate):
            return unflown
        # Near the engine's limit the bound is far too high, since the route then gives way.
        estimate = min(unflown, SEARCH.over_bound * candidate.propellant_bound)
        return max(estimate, SEARCH.outclassed * self._propellant)

    def _rank(self, candidate: Candidate) -> bool:
        """Make it a member, unless it is barred by the constraints, or one already."""
        members = self._members
        is_known = (m.candidate is candidate or candidate.is_twin_of(m.candidate) for m in members)
        if candidate.delta_v == math.inf or any(is_known):
            return False
        cost = math.log(1e-300 + self._likely_propellant(candidate))
        if candidate.smooth:
            # It may yet fail to sharpen, so its near rivals are still wanted.
            enough = SEARCH.contending * candidate.likely_propellant
            self._propellant = min(self._propellant, enough)
        if not members or cost < members[0].cost - SEARCH.agreement:
            self.quiet_moves, self._end_windows = 0, None
        insort(members, _Member(candidate, cost), key=lambda member: member.cost)
        return True
