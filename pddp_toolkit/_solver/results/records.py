"""Plain records that describe a solve and its outcome."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["converged", "infeasible", "not_converged", "time_limit", "interrupted"]
Certainty: TypeAlias = Literal["settled", "unconfirmed", "improving", "unknown"]


@dataclass(frozen=True)
class HistoryEntry:
    """One entry in the convergence history of a solution.

    Attributes:
        iteration: Its number, from 1.
        phase: The step of the method that it belongs to.
        smoothing: The throttle's ρ1.
        final_mass_kg: The mass at arrival.
        residual: The largest non-dimensional miss in state or costate.
    """

    iteration: int
    phase: str
    smoothing: float
    final_mass_kg: float
    residual: float


@dataclass(frozen=True)
class Progress:
    """A report from a running search.

    Attributes:
        phase: Its present step; "compiling" comes first if code is missing from the cache.
        starts: The starts so far.
        iterations: The iterations so far.
        best_mass_kg: The best final mass so far; None until there is one.
    """

    phase: str
    starts: int
    iterations: int
    best_mass_kg: float | None


Reporter: TypeAlias = Callable[[Progress], None]
