"""The problem to solve, in the user's units."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._model.protocols import Constraint, Dynamics, Vector
from pddp_toolkit._model.settings import setting

DAY_S = 86400.0
G0_M_S2 = 9.80665


@dataclass(frozen=True)
class Spacecraft:
    """A vehicle with one engine of constant specific impulse."""

    mass_kg: float = setting("initial mass", above=0)
    thrust_n: float = setting("greatest thrust", above=0)
    isp_s: float = setting("specific impulse", above=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Transfer:
    """A low-thrust transfer between two states."""

    dynamics: Dynamics
    spacecraft: Spacecraft
    departure: Sequence[float]
    arrival: Sequence[float]
    duration_days: float
    constraints: Sequence[Constraint] = ()
    name: str = "transfer"
    epoch: str | None = None
    revolutions: int | None = None
    objective: str = "fuel"
    #: Ψ(x) of the Cartesian, non-dimensional final state; `arrival` then only guides the starts.
    terminal: Callable[[Vector], Vector] | None = None
    solver: SolverOptions = field(default_factory=SolverOptions)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dynamics", copy.copy(self.dynamics))
        object.__setattr__(self, "constraints", tuple(map(copy.copy, self.constraints)))
        self.dynamics.prepare(self)
        for constraint in self.constraints:
            constraint.prepare(self)


def state_unit(dynamics: Dynamics) -> np.ndarray:
    """What one non-dimensional unit of each Cartesian component is in a scenario's units."""
    if dynamics.nondimensional:
        return np.ones(6)
    return np.repeat([dynamics.length_km, dynamics.length_km / dynamics.time_s], 3)
