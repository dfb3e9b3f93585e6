"""Guesses that are stored as a table of states, which is cheap to cut and join."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.spline_layout import FRACTION
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess


class NodeGuess(NamedTuple):
    #: The problem at the design that the guess belongs to.
    problem: ScaledProblem
    #: Rows of a Cartesian state and its fraction, at most about a radian of the motion apart.
    nodes: np.ndarray
    #: Whether the guess satisfies the path constraints, so that a solve should keep it feasible.
    is_clear: bool


def sampled(problem: ScaledProblem, guess: InitialGuess) -> NodeGuess:
    nodes = np.column_stack([guess.states(guess.fractions), guess.fractions])
    return NodeGuess(problem.at(guess.design), nodes, guess.is_clear)


def end_to_end(problem: ScaledProblem, parts: list[np.ndarray], is_clear: bool) -> NodeGuess:
    """Concatenate tables whose times run on from 0, and rescale those times to fractions."""
    nodes = np.concatenate(parts)
    nodes[:, FRACTION] /= nodes[-1, FRACTION]
    is_apart = np.ones(len(nodes), bool)
    is_apart[:-1] = nodes[1:, FRACTION] > nodes[:-1, FRACTION]
    return NodeGuess(problem, nodes.compress(is_apart, 0), is_clear)
