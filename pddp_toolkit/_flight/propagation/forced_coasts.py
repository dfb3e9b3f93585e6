"""The edges of the forced coasts after the departure and before the arrival.

Each edge moves with the date of its end. Delaying an edge by δt changes the point by (F⁻ − F⁺) δt
and the cost by (H⁻ − H⁺) δt, where − marks the value before it and + the value after.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.equations.propulsion import COAST_EDGE
from pddp_toolkit._compiler.layout import DURATION, OUTPUT_HAMILTONIAN, SMOOTHING, THRUST
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs

# The engine is fully on at this many widths from an edge.
EDGE_WIDTHS = 20.0


class CoastEdge(NamedTuple):
    flight: Flight
    #: 0 if the edge moves with the departure, and 1 if it moves with the arrival.
    side: int
    fraction: float
    point: np.ndarray

    def rate_jump(self) -> np.ndarray:
        """Return F⁻ − F⁺, per unit of the flight's fraction."""
        at, both = self._burning
        before, after = (self.flight.problem.rates(params, at, self.point) for params in both)
        return np.asarray(before - after)

    def rates_before(self) -> np.ndarray:
        at, (before, _) = self._burning
        return self.flight.problem.rates(before, at, self.point)

    def hamiltonian_jump(self) -> float:
        """Return H⁻ − H⁺."""
        at, both = self._burning
        problem, fractions = self.flight.problem, np.array([at])
        before, after = (evaluate_outputs(problem, p, fractions, self.point).values for p in both)
        return float((before - after)[0, OUTPUT_HAMILTONIAN])

    @property
    def _burning(self) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """A fraction just outside the coast, and the parameters before and after the edge."""
        on, off, problem = self.flight.params, self.flight.params.copy(), self.flight.problem
        off[THRUST] = 0.0
        scale = COAST_EDGE * (problem.nominal or problem).boundary.duration / on[DURATION]
        clear = EDGE_WIDTHS * scale * on[SMOOTHING] / 2
        return (
            (self.fraction - clear, (on, off)) if self.side else (self.fraction + clear, (off, on))
        )


def coast_edges(flight: Flight) -> list[CoastEdge]:
    first, last = np.divide(flight.problem.model.end_coasts, flight.params[DURATION]).tolist()
    if not (flight.params[THRUST] and flight.complete and first + last < 1):
        return []
    edges = [(0, first)] * bool(first) + [(1, 1 - last)] * bool(last)
    return [CoastEdge(flight, side, at, flight.at([at]).points[0]) for side, at in edges]
