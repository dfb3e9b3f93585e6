"""From a smooth extremal on the real engine to a verified solution, with more or less care."""

from collections.abc import Sequence

import numpy as np

from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.local_solve import reduce_smoothing
from pddp_toolkit._solver.homotopy.polishing import finish, finish_quickly
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parameters.design_optimisation import SMOOTH_GOAL, optimise_design
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.candidates import Candidate

#: Beyond this factor one is of interest only as a family, and may be given up after this work.
RUNNER_UP_WORK = 2500
#: One that then fails, with a defect above this, is sharpened again with every step checked.
HIDDEN_DEFECT = 5e-3


class Sharpening:
    """It gives only solutions that are converged, and tells the monitor of each."""

    def __init__(self, transfer: Transfer, monitor: Monitor) -> None:
        self._transfer, self._monitor = transfer, monitor

    def solve(self, candidate: Candidate, rng: np.random.Generator, would_win: bool) -> None:
        candidate.solution = self._finished(candidate, candidate.smooth, rng, (False, True))
        # One in thirty fails by the accidents of its mesh and its steps.
        if not candidate.solution and candidate.smooth and would_win:
            again = candidate.smooth.remeshed(len(candidate.smooth.nodes) * 3 // 2)
            candidate.solution = self._finished(candidate, again, rng, (True,))

    def solve_briefly(self, candidate: Candidate, rng: np.random.Generator) -> None:
        """Only if that is quick."""
        with self._monitor.allowing(RUNNER_UP_WORK):
            if sharp := self._sharpened(candidate, candidate.smooth, rng, is_wary=False):
                _, solution = finish_quickly(self._transfer, sharp, self._monitor)
                candidate.solution = self.accepted(solution)

    def free_ends(self, held: Candidate, rng: np.random.Generator) -> None:
        """Optimise the design of one that is solved. Its solution never becomes worse."""
        assert held.smooth and held.solution
        smooth = optimise_design(held.smooth, self._monitor, SMOOTH_GOAL)
        solution, held.holds_design = self.solution_of(smooth, rng), False
        if solution and cost_of(solution) < cost_of(held.solution):
            held.smooth, held.solution, held.is_provisional = smooth, solution, False

    def solution_of(self, smooth: Iterate | None, rng: np.random.Generator) -> Solution | None:
        """Of an extremal that belongs to no candidate."""
        return self._finished(Candidate(smooth), smooth, rng, (False, True)) if smooth else None

    def accepted(self, solution: Solution | None) -> Solution | None:
        if not (solution and solution.converged):
            return None
        self._monitor.found(solution.final_mass_kg)
        return solution

    def _finished(
        self,
        candidate: Candidate,
        smooth: Iterate | None,
        rng: np.random.Generator,
        tries: Sequence[bool],
    ) -> Solution | None:
        """`tries` says of each whether it checks every step."""
        for is_wary in tries:
            if not (sharp := self._sharpened(candidate, smooth, rng, is_wary)):
                break
            finished = finish(self._transfer, sharp, self._monitor, rng, candidate.is_provisional)
            if self.accepted(finished):
                return finished
            if not _hides_a_burn(sharp):
                break
        return None

    def _sharpened(
        self, candidate: Candidate, smooth: Iterate | None, rng: np.random.Generator, is_wary: bool
    ) -> Iterate | None:
        if smooth is None:
            return None
        smooth = smooth.holding_design() if candidate.holds_design else smooth
        sharp = reduce_smoothing(smooth, self._transfer.solver, self._monitor, rng, is_wary)
        return sharp.holding_design(False) if sharp and candidate.holds_design else sharp


def _hides_a_burn(sharp: Iterate) -> bool:
    """A step that went unchecked can lift a long, flat peak of S above zero."""
    flown = sharp.changed()
    return flown.flight.complete and flown.largest_defect > HIDDEN_DEFECT
