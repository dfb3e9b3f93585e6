"""Guesses that are only a list of states, which are cheap to cut and join."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.spline_layout import FRACTION
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess


class NodeGuess(NamedTuple):
    #: At the design that it is for.
    problem: ScaledProblem
    #: A row for each, at most about a radian apart: its Cartesian state, and its fraction.
    nodes: np.ndarray
    #: As for an `InitialGuess`.
    is_clear: bool


def sampled(problem: ScaledProblem, guess: InitialGuess) -> NodeGuess:
    nodes = np.column_stack([guess.states(guess.fractions), guess.fractions])
    return NodeGuess(problem.at(guess.design), nodes, guess.is_clear)


def end_to_end(problem: ScaledProblem, parts: list[np.ndarray], is_clear: bool) -> NodeGuess:
    """From parts whose times follow on one another from 0, stretched to fill the flight."""
    nodes = np.concatenate(parts)
    nodes[:, FRACTION] /= nodes[-1, FRACTION]
    is_apart = np.ones(len(nodes), bool)
    is_apart[:-1] = nodes[1:, FRACTION] > nodes[:-1, FRACTION]
    return NodeGuess(problem, nodes.compress(is_apart, 0), is_clear)
