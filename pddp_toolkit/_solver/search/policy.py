"""How a search judges and finishes routes. Planning sets it, from the transfer's structure."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._solver.search.objective import Objective


class Policy(NamedTuple):
    #: The design at which the transfer was classified, and from which the search begins.
    design: np.ndarray
    #: The factor on the work that a search may do.
    work_factor: float
    objective: Objective
    #: A route is carried to bang-bang if its estimate is within this factor of the best solution.
    contending: float
    #: The factor by which a start may cost more before it is abandoned, while its design is frozen.
    frozen_excess: float
    #: Whether guesses can be screened by direct transcription on splines.
    uses_splines: bool
    #: Whether estimates are good enough to give routes that cannot win only a brief attempt.
    trusts_estimates: bool
    #: Whether a route's estimate changes when its design variables move.
    has_drawn_design: bool
    #: Whether path constraints can bar a route, on some dates or on all.
    is_constrained: bool
