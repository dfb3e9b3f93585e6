"""The default layout of the decision vector, whose flight is unbroken."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES
from pddp_toolkit._flight.propagation.flight import Flight, record_open_loop
from pddp_toolkit._flight.propagation.sensitivities import junction_misses, pull_back
from pddp_toolkit._interfaces.pygmo.decision_vector import Encoding
from pddp_toolkit._interfaces.pygmo.resampling import vector_along
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE

# The verifier bounds the norm of six misses, and in Cartesian coordinates.
_JUNCTION_MARGIN = 5.0


class SingleShooting(Encoding):
    """Costates on even stages; each stage starts in the state that the one before it reached."""

    @property
    def defect_count(self) -> int:
        """The number of equalities besides Ψ, which are the misses at the encounters."""
        return COORDINATES * len(self.problem.boundary.space.encounters)

    def propagate(self, x: np.ndarray) -> Flight | None:
        """Return the vector's flight, or None if it describes none."""
        return record_open_loop(
            self.problem_at(x),
            self.params(x),
            self.fractions(x),
            self.nodes(x),
            VERIFYING_TOLERANCE,
        )

    def defects(self, x: np.ndarray, flight: Flight) -> np.ndarray:
        return np.ravel(list(junction_misses(flight, self.fractions(x)).values()))

    def tolerances(self, arrival_tolerance: float) -> list[float]:
        on_the_way = [arrival_tolerance / _JUNCTION_MARGIN] * self.defect_count
        return self._at_arrival(arrival_tolerance) + on_the_way

    def _at_arrival(self, tolerance: float) -> list[float]:
        """Divide the tolerance, since pygmo bounds each equality and the verifier their norm."""
        return [
            tolerance / math.sqrt(self.problem.model.conditions)
        ] * self.problem.model.conditions

    def iterate(self, x: np.ndarray, flight: Flight) -> Iterate:
        fractions, nodes = self.fractions(x), self.nodes(x)
        flight.fill_states(fractions, nodes)
        return Iterate(flight.problem, flight.params, fractions, with_multipliers(nodes, flight))

    def vector(self, solution: Solution) -> np.ndarray:
        return vector_along(self, solution._verification.flight, solution.converged)

    @property
    def sparsity(self) -> np.ndarray | None:
        """The row and column of each entry of the gradient, or None if it is dense."""
        return None

    def gradient(self, x: np.ndarray, flight: Flight, jacobian: np.ndarray) -> np.ndarray:
        """Return the entries that pygmo takes, given the rows that `jacobian` led to."""
        return jacobian.ravel()

    def jacobian(
        self, x: np.ndarray, flight: Flight, instants: np.ndarray, gradients: np.ndarray
    ) -> np.ndarray:
        """Return the Jacobian of functions of the points at `instants`, given their gradients.

        The rows of the defects come after those of the objective and Ψ.
        """
        if self.defect_count:
            place = [1 + self.problem.model.conditions]
            arrivals = flight.phase_ends.fractions[1:-1:2]
            instants = np.insert(instants, place, arrivals.repeat(COORDINATES))
            misses = np.tile(np.eye(COORDINATES, CANONICAL), (len(arrivals), 1))
            gradients = np.insert(gradients, place, misses, axis=0)
        live = self.live_params(x)
        by_costates, *rest = pull_back(flight, self.fractions(x), live.indices, instants, gradients)
        by_others = self.by_entries(x, flight, live, *rest)
        return np.hstack([by_costates.reshape(len(gradients), -1), by_others])
