"""The default layout of the decision vector, whose flight is unbroken."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import STATES
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.sensitivities import pull_back
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding
from pddp_toolkit._interfaces.pygmo.resampling import vector_along
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE


class SingleShooting(Encoding):
    """Costates on even stages; each stage starts in the state that the one before it reached."""

    defect_count = 0

    def fly(self, x: np.ndarray) -> Flight | None:
        """None for a vector that describes no flight."""
        no_gains = np.zeros((self.stages, STATES, STATES))
        return record_flight(
            self.problem_at(x),
            self.params(x),
            self.fractions,
            self.nodes(x),
            VERIFYING_TOLERANCE,
            no_gains,
        )

    def defects(self, x: np.ndarray, flight: Flight) -> np.ndarray:
        return np.empty(0)

    def tolerances(self, arrival_tolerance: float) -> list[float]:
        """pygmo bounds each equality, whereas the verifier bounds their norm."""
        conditions = self.problem.conditions
        return [arrival_tolerance / math.sqrt(conditions)] * conditions

    def iterate(self, x: np.ndarray, flight: Flight) -> Iterate:
        nodes = self.nodes(x)
        nodes[1 : 1 + len(flight.ends), :STATES] = flight.ends[:, :STATES]
        return Iterate(
            flight.problem, flight.params, self.fractions, with_multipliers(nodes, flight)
        )

    def vector(self, solution: Solution) -> np.ndarray:
        return vector_along(self, solution._verification.flight, solution.converged)

    def sparsity(self) -> np.ndarray | None:
        """The row and the column of each entry of the gradient; None if it is dense."""
        return None

    def jacobian(
        self, x: np.ndarray, flight: Flight, instants: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        """By the vector, of functions that read the point at `instants` with these `slopes`."""
        _, indices = self.live_params(x)
        by_costates, *rest = pull_back(flight, self.fractions, indices, instants, slopes)
        return np.hstack([by_costates.reshape(len(slopes), -1), self.by_entries(x, flight, *rest)])


def with_multipliers(nodes: np.ndarray, flight: Flight) -> np.ndarray:
    if flight.complete:
        multipliers = flight.problem.terminal_multipliers(flight.params, flight.points[-1])
        nodes[-1, STATES : STATES + len(multipliers)] = multipliers
    return nodes
