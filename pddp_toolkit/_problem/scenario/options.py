"""The `[solver]` table."""

from dataclasses import dataclass

from pddp_toolkit._problem.inputs.settings import check_settings, setting
from pddp_toolkit._problem.scenario.paper_parameters import PaperParameters
from pddp_toolkit._public import public


@public()
@dataclass(frozen=True, kw_only=True)
class SolverOptions(PaperParameters):
    """The keys of `[solver]`. Each has a default, and none needs tuning.

    The keys marked "published" are read by that method alone. A triple among them applies to the
    first three costates, to the next three, and to the mass's.
    """

    method: str = setting("which method", default="auto", choices=("auto", "published"))
    effort: str = setting(
        "how long auto goes on improving a hard route",
        default="normal",
        choices=("quick", "normal", "thorough"),
    )
    stages: int | None = setting(
        "number of stages; chosen from the path if absent", default=None, at_least=1, at_most=20_000
    )
    seed: int = setting("seed of every random choice", default=0, at_least=0, at_most=2**32 - 1)
    restarts: int = setting("independent searches", default=1, at_least=1, at_most=100_000)
    time_limit_s: float | None = setting("limit on the whole search", default=None, above=0)
    feasibility_tolerance: float = setting(
        "largest non-dimensional arrival error", default=1e-7, at_least=1e-11, at_most=1e-7
    )
    final_smoothing: float | None = setting(
        "the throttle's last ρ1; 1e-4 for auto and 1e-2 for published if absent",
        default=None,
        at_least=1e-6,
        at_most=1,
    )

    def __post_init__(self) -> None:
        check_settings(self, "solver")
        super().__post_init__()
