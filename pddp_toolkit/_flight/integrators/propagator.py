"""What the integrators are given: compiled equations, parameters and working memory."""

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
    #: These two are 0 in a model with soft constraints, which is never flown by collocation.
    collocate: int
    transition_step: int
    #: Rows that hold a point and its violation integrals; Φ follows them.
    state_rows: int
    #: Violation integrals, each of which also adds a row to Φ.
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
    """Points along a flight; one without capacity records nothing.

    A flight without Φ records the start of each step. A flight with Φ records each Runge–Kutta
    node that has a weight, so that Σ weights × f(points) is the integral of f.
    """

    fractions: np.ndarray
    weights: np.ndarray
    points: np.ndarray
    #: One element: the number of points recorded.
    filled: np.ndarray


class Propagator(NamedTuple):
    """All that a flight needs besides its start."""

    rhs: CompiledRhs
    params: np.ndarray
    #: Where the parameters move; column PARAM_COLUMN of Φ is the derivative that way.
    direction: np.ndarray
    scratch: np.ndarray
    trace: Trace
    most_steps: int


def new_trace(capacity: int, rows: int) -> Trace:
    points = np.empty((capacity, rows, ROW_WIDTH))
    return Trace(np.empty(capacity), np.empty(capacity), points, np.zeros(1, dtype=np.int64))


def blank_propagator() -> Propagator:
    """Of no model; it only shows the types."""
    row = np.zeros(ROW_WIDTH)
    rhs = CompiledRhs(0, 0, 0, 0, 0, 0, 0, 0, 0, row, row, 0, 0, 0)
    return Propagator(rhs, row, row, np.zeros((1, 1, ROW_WIDTH)), new_trace(0, 1), 0)
