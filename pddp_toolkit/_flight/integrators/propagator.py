"""A model as compiled code sees it."""

from typing import NamedTuple

import numpy as np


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
