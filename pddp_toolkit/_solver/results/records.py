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
class PlanStep:
    """One step in the plan of a search, and what came of it.

    Attributes:
        name: Such as "orbit averaging" or "populations".
        outcome: "ran"; "declined", if it does not suit this kind of transfer; or "skipped", if the
            steps before it made it needless.
        reason: Why it was declined or skipped.
        iterations: Those that it took.
        final_mass_kg: That of the best solution after it; None if there was none.
        duration_days: That solution's time of flight.
    """

    name: str
    outcome: str
    reason: str = ""
    iterations: int = 0
    final_mass_kg: float | None = None
    duration_days: float | None = None

    def __str__(self) -> str:
        if self.reason:
            return f"{self.name}: {self.outcome}, since {self.reason}"
        best = "no solution yet"
        if self.final_mass_kg and self.duration_days:
            best = f"best {self.final_mass_kg:.3f} kg in {self.duration_days:.7g} days"
        return f"{self.name}: ran for {self.iterations} iterations; {best}"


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
