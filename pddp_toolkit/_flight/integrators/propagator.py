"""The arguments of the integrators: compiled equations, parameters and working memory."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import ROW_WIDTH


class CompiledRhs(NamedTuple):
    """The addresses of a model's generated routines, and the numbers that they read."""

    rates: int
    variations: int
    event_values: int
    outputs: int
    terminal: int
    #: These two are 0 in a model with soft constraints, which never uses collocation.
    collocate: int
    transition_step: int
    #: The number of rows that hold a point and its violation integrals. The rows of Φ follow.
    state_rows: int
    #: The number of violation integrals, each of which also adds a row to Φ.
    integrals: int
    constants: np.ndarray
    #: For each path constraint, the value of g at which a flight counts as crashed.
    ceilings: np.ndarray
    #: How many event functions limit the steps, and how many there are in all.
    limiting_events: int
    events: int
    #: The address of `fly_stage`, which is the same for every model.
    fly_stage_address: int


class Trace(NamedTuple):
    """The points recorded along a trajectory. A trace without capacity records nothing.

    A propagation without Φ records the start of each step. One with Φ records each Runge–Kutta node
    that has a weight, so that Σ weights × f(points) is the integral of f.
    """

    fractions: np.ndarray
    weights: np.ndarray
    points: np.ndarray
    #: The number of points recorded, as an array of one element.
    filled: np.ndarray


class Propagator(NamedTuple):
    """Everything that a propagation needs besides its initial point."""

    rhs: CompiledRhs
    params: np.ndarray
    #: A direction in the parameters. Column PARAM_COLUMN of Φ is the derivative along it.
    direction: np.ndarray
    scratch: np.ndarray
    trace: Trace
    most_steps: int


def new_trace(capacity: int, rows: int) -> Trace:
    points = np.empty((capacity, rows, ROW_WIDTH))
    return Trace(np.empty(capacity), np.empty(capacity), points, np.zeros(1, dtype=np.int64))


def blank_propagator() -> Propagator:
    """Return a propagator without a model, from which numba can infer the types."""
    row = np.zeros(ROW_WIDTH)
    rhs = CompiledRhs(0, 0, 0, 0, 0, 0, 0, 0, 0, row, row, 0, 0, 0)
    return Propagator(rhs, row, row, np.zeros((1, 1, ROW_WIDTH)), new_trace(0, 1), 0)
