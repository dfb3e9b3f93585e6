"""A route as a table of Cartesian states, which is the form that the moves cut and join."""

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.spline_layout import ACCELERATION, FRACTION, NODE_SIZE, ORBITAL_RATE
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.splines.rough_routes import RoughRoute


@dataclass(frozen=True, eq=False)
class FlownTrack:
    """A flight at the steps of its integrator, with the same fields as a spline."""

    problem: ScaledProblem
    #: The rows of `spline_layout`, with a column for each node.
    table: np.ndarray
    #: A row for each node, with its Cartesian state and its time since the departure.
    timed_nodes: np.ndarray
    #: The Δv spent up to each node.
    spent: np.ndarray
    is_clear: bool = False


Track = RoughRoute | FlownTrack


def track_of(problem: ScaledProblem, flight: Flight) -> FlownTrack:
    """Tabulate a flight, as a route of `problem` at the flight's own design."""
    problem = problem.at(flight.problem.boundary.design)
    fractions, steps = np.unique(flight.fractions, return_index=True)
    outputs, times = flight.at(fractions), fractions * problem.boundary.duration
    table = np.zeros((ORBITAL_RATE + 1, len(fractions)))
    table[:NODE_SIZE] = [*outputs.cartesian.T, fractions]
    table[ACCELERATION:ORBITAL_RATE] = np.gradient(table[3:COORDINATES], times, axis=1)
    table[ORBITAL_RATE] = np.sqrt(outputs.total_pull.clip(1))
    timed_nodes = np.column_stack([outputs.cartesian, times])
    return FlownTrack(problem, table, timed_nodes, flight.delta_v[steps])


def interpolated(guess: NodeGuess) -> InitialGuess:
    """Interpolate the nodes by monotone cubics, which do not overshoot where two routes meet."""
    from scipy.interpolate import PchipInterpolator

    fractions = guess.nodes[:, FRACTION]
    states = PchipInterpolator(fractions, guess.nodes[:, :COORDINATES])
    return InitialGuess(fractions, states, guess.is_clear, guess.problem.boundary.design)
