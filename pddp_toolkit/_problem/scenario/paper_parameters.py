"""The parameters of the method as published, with the paper's defaults.

The paper gives no value for Δ0, for β, or for the parameters that have no symbol here; see
docs/published.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import setting

DEFAULT_STAGES = 10
DEFAULT_FINAL_SMOOTHING = 1e-2

# Products of settings beyond these limits could overflow.
_TINY, _HUGE = 1e-30, 1e30
_magnitude = partial(setting, at_least=_TINY, at_most=_HUGE)


@dataclass(frozen=True, kw_only=True)
class PaperParameters:
    """The keys of `[solver]` that only `method = "published"` reads.

    A triple applies to the first three costates, to the next three, and to the mass's.
    """

    costate_units: tuple[float, float, float] = _magnitude(
        "published: the paper's unit of each kind of costate, in the toolkit's",
        default=(1e-2, 1e-2, 1e-3),
    )
    cost_unit: float = _magnitude(
        "published: the paper's unit of cost, as a fraction of the initial mass", default=5e-4
    )
    costate_range: float = setting(
        "published: bound on the random first costates", default=100.0, above=0, at_most=_HUGE
    )
    iteration_limit: int = setting(
        "published: most iterations of one restart", default=4000, at_least=1, at_most=10**7
    )
    patience: int = setting(
        "published: iterations in which the miss must fall by a quarter, until it is small",
        default=100,
        at_least=1,
        at_most=10**7,
    )
    recoveries: int = setting(
        "published: times that a stalled run is taken up again",
        default=6,
        at_least=0,
        at_most=10**7,
    )

    good_agreement: float = setting(
        "published: ε1, the |χ − 1| within which Δ grows", default=0.1, above=0, at_most=1
    )
    fair_agreement: float = setting(
        "published: ε2, the |χ − 1| within which a step is kept", default=0.5, above=0, at_most=1
    )
    radius_change: float = setting(
        "published: κ, the fraction by which Δ changes", default=0.25, above=0, at_most=0.99
    )
    first_radius: float = _magnitude("published: Δ0", default=100.0)
    least_radius: float = _magnitude("published: Δmin", default=1e-7)
    greatest_radius: float = _magnitude("published: Δmax", default=1e3)
    region_scaling: tuple[float, float, float] = _magnitude(
        "published: the diagonal of D", default=(1.0, 1e2, 1e-2)
    )
    shift_floor: bool = setting(
        "published: keep every stage's shift γ above a shared floor", default=True
    )
    state_damping: float = setting(
        "published: μ Δ, where a step is charged ½ μ |δq|² at each inner node",
        default=0.3,
        at_least=0,
        at_most=_HUGE,
    )

    first_penalty: float = _magnitude("published: σ0", default=1e2)
    greatest_penalty: float = _magnitude("published: σmax", default=2e13)
    penalty_growth: float = setting("published: kσ", default=1.1, at_least=1, at_most=1e6)
    least_progress: float = setting(
        "published: δσ; σ grows unless the miss rises by more", default=1e-5
    )
    relaxed_share: float = setting(
        "published: greatest fraction of the remaining iterations in which σ may fall, at each ρ1",
        default=0.25,
        at_least=0,
        at_most=0.99,
    )

    first_smoothing: float = setting(
        "published: the first ρ1", default=1.0, at_least=1e-6, at_most=1e3
    )
    smoothing_factor: float = setting(
        "published: kρ, by which ρ1 shrinks", default=0.1, above=0, at_most=0.99
    )

    path_penalty: float = setting(
        "published: β, the weight of |s|²", default=2e7, at_least=0, at_most=_HUGE
    )
    path_penalty_growth: float = setting(
        "published: factor on β after a round that ends in violation; 1 keeps β constant",
        default=10.0,
        at_least=1,
        at_most=1e6,
    )
    path_smoothing: float = setting(
        "published: ρ2, the width of each constraint's softplus",
        default=1e-3,
        at_least=1e-9,
        at_most=1e3,
    )
    path_tolerance: float = setting("published: εSPC, the largest |s|", default=3e-4, above=0)
    optimality_tolerance: float = setting(
        "published: εopt, the largest expected change, as a fraction of the initial mass",
        default=1e-7,
        above=0,
    )
    integration_tolerance: float = setting(
        "published: tolerance of the forward sweep", default=1e-12, at_least=1e-13, at_most=1e-6
    )
    sensitivity_tolerance: float = setting(
        "published: tolerance of the flights that give the sensitivities",
        default=1e-5,
        at_least=1e-13,
        at_most=1e-3,
    )
    stage_cost: Callable[..., object] | None = setting(
        "published, from Python only: L(x, costate, t) at each stage's start, in SymPy, "
        "as a fraction of the initial mass",
        default=None,
    )

    def __post_init__(self) -> None:
        for smaller, larger in (
            ("good_agreement", "fair_agreement"),
            ("least_radius", "greatest_radius"),
            ("first_penalty", "greatest_penalty"),
        ):
            if getattr(self, smaller) > getattr(self, larger):
                raise InputError(
                    f"solver.{smaller} is {getattr(self, smaller):g}, which exceeds "
                    f"solver.{larger}, {getattr(self, larger):g}; change one of them"
                )
