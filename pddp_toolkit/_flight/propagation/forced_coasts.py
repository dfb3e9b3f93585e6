"""The edges of the forced coasts after the start of a leg and before its end.

Each edge moves with the date of its end. Delaying an edge by δt changes the point by (F⁻ − F⁺) δt
and the cost by (H⁻ − H⁺) δt, where − marks the value before it and + the value after.
"""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.equations.propulsion import COAST_LEAD
from pddp_toolkit._compiler.layout import DURATION, OUTPUT_HAMILTONIAN, SMOOTHING, THRUST
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, evaluate_outputs

# The engine is fully on at this many widths from an edge.
EDGE_WIDTHS = 20.0


class CoastEdge(NamedTuple):
    flight: Flight
    #: The index of the leg's end with which the edge moves; even for a start.
    end: int
    fraction: float
    point: np.ndarray

    def rate_jump(self) -> np.ndarray:
        """Return F⁻ − F⁺, per unit of the flight's fraction."""
        at, both = self._burn_side
        before, after = (self.flight.problem.rates(params, at, self.point) for params in both)
        return np.asarray(before - after)

    def rates_before(self) -> np.ndarray:
        at, (before, _) = self._burn_side
        return self.flight.problem.rates(before, at, self.point)

    def hamiltonian_jump(self) -> float:
        """Return H⁻ − H⁺."""
        at, both = self._burn_side
        problem, fractions = self.flight.problem, np.array([at])
        before, after = (evaluate_outputs(problem, p, fractions, self.point).values for p in both)
        return float((before - after)[0, OUTPUT_HAMILTONIAN])

    @property
    def _burn_side(self) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """A fraction just outside the coast, and the parameters before and after the edge."""
        on, problem = self.flight.params, self.flight.problem
        off = without_thrust(on)
        scale = problem.model.coast_scale_days / problem.model.time_days / on[DURATION]
        offset = EDGE_WIDTHS * scale * on[SMOOTHING] / 2
        if self.end % 2:
            return self.fraction - offset, (on, off)
        return self.fraction + offset, (off, on)


def without_thrust(params: np.ndarray) -> np.ndarray:
    off = params.copy()
    off[THRUST] = 0.0
    return off


def edge_fractions(problem: ScaledProblem, params: np.ndarray) -> dict[int, float]:
    """Map each end of a leg that has a forced coast to the fraction of that coast's edge."""
    model, edges = problem.model, {}
    for end, days, _ in model.tied_coasts:
        length_days = days or COAST_LEAD * params[SMOOTHING] * model.coast_scale_days
        length = length_days / model.time_days / params[DURATION]
        edges[end] = float(problem.boundary.clocks[end] + (-length if end % 2 else length))
    return edges


def coast_edges(flight: Flight) -> list[CoastEdge]:
    """List the edges that lie within a leg."""
    problem = flight.problem
    if not (problem.model.tied_coasts and flight.params[THRUST] and flight.complete):
        return []
    legs = problem.boundary.junctions.phases
    return [
        CoastEdge(flight, end, at, flight.at([at]).points[0])
        for end, at in edge_fractions(problem, flight.params).items()
        if ((legs[:, 0] < at) & (at < legs[:, 1])).any()
    ]
