"""Plain records that describe a solve and its outcome."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

Status: TypeAlias = Literal["converged", "infeasible", "not_converged", "time_limit", "interrupted"]


@dataclass(frozen=True)
class Samples:
    """A solution at some times; each array has a row for each time."""

    t_days: np.ndarray
    state: np.ndarray  #: Cartesian position and velocity, in the scenario's units
    mass_kg: np.ndarray
    costate: np.ndarray  #: of the model's six coordinates and the mass, non-dimensional
    throttle: np.ndarray
    direction: np.ndarray  #: unit thrust direction, on the axes of `state`
    switching: np.ndarray  #: the engine is on where this is positive
    margins: np.ndarray  #: a column for each of `Solution.constraint_margins`, in its unit
    bodies: dict[str, np.ndarray]  #: positions, in the scenario's units


@dataclass(frozen=True)
class Margin:
    """How near a trajectory comes to a path constraint; negative where it is violated."""

    label: str
    margin: float
    unit: str
    t_days: float


@dataclass(frozen=True)
class HistoryEntry:
    """One entry in the convergence history of a solution."""

    iteration: int
    phase: str
    smoothing: float  #: the throttle's ρ1
    final_mass_kg: float
    residual: float  #: the largest miss in state or costate


@dataclass(frozen=True)
class Progress:
    """A report from a running search."""

    phase: str  #: "compiling" comes first when compiled code is missing from the cache
    starts: int
    iterations: int
    best_mass_kg: float | None


Reporter: TypeAlias = Callable[[Progress], None]
