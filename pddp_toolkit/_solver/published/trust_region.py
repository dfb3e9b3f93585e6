"""The options of the second-order iteration, and the updates of its radius and its penalty."""

from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner

# The constants of the safeguards are empirical, and docs/published.md gives the reason for each.

# The floor on the shift γ starts at this fraction of a sweep's greatest shift.
_FIRST_FLOOR = 1e-3
# A good step divides that floor by this factor, and a rejected step multiplies it by the square.
_FLOOR_FACTOR = 2.0
#: A run that misses by more than this is far from its arrival. A relaxed σ falls only within it.
FAR = 1e-3
#: A run that has arrived may not step beyond this miss.
STRAYED = 3 * FAR
#: Such a step is rejected, and σ grows by this factor.
STRAYING_GROWTH = 2.0
#: The number of steps over which a run is judged to have stopped improving.
REVIEW_STEPS = 20
# The cost has levelled off once that many accepted steps change it by less than this many εopt.
_LEVEL_CHANGE = 200.0
#: A quantity is near a tolerance within this factor above it, and negligible this factor below it.
TOLERANCE_MARGIN = 100.0


class TrustRegionOptions(NamedTuple):
    """The options in the toolkit's units. `PaperParameters` gives the paper's symbol for each."""

    #: The trust regions are |scaling × δλ| ≤ Δ and |δν| ≤ multiplier_unit × Δ.
    scaling: np.ndarray
    multiplier_unit: float
    good_agreement: float
    fair_agreement: float
    radius_change: float
    first_radius: float
    least_radius: float
    greatest_radius: float
    shift_floor: bool
    #: The product μ Δ, where the model of a step is charged ½ μ |δq|² at each inner node.
    state_damping: float
    first_penalty: float
    greatest_penalty: float
    penalty_growth: float
    least_progress: float
    #: σ is relaxed for at most this fraction of the iterations that remain.
    relaxed_share: float
    iteration_limit: int
    smoothing_factor: float
    final_smoothing: float
    optimality_tolerance: float
    feasibility_tolerance: float
    path_tolerance: float
    integration_tolerance: float
    sensitivity_tolerance: float


#: The state of the iteration. The log holds one of these for each iteration.
ITERATION_STATE = np.dtype(
    [
        ("iterations", np.int64),
        ("radius", float),  # Δ
        ("least_shift", float),
        ("penalty", float),  # σ
        ("smoothing", float),  # ρ1
        ("cost", float),  # without the term in σ; NaN until the first propagation
        ("miss", float),  # c = |Ψ|
        ("violation", float),  # |s|
        ("mass", float),
        ("expected", float),  # ER0
        ("actual", float),  # χ ER0
        ("round", np.int64),  # the number of rounds, each of which begins from σ0
        ("relaxed_until", np.int64),  # the iteration before which σ may fall
        ("kept", np.int64),  # steps of this round
        ("reviewed_cost", float),  # at the last multiple of REVIEW_STEPS kept steps
        ("settled", np.int64),  # iterations of this round that passed the first-order tests
    ]
)


@inner
def begin_round(options: TrustRegionOptions, now: Any) -> None:
    """Reset the counters of a round, once its first trajectory has been propagated."""
    left = options.iteration_limit - now.iterations
    now.relaxed_until = now.iterations + int(options.relaxed_share * left)
    now.round, now.kept, now.settled, now.reviewed_cost = now.round + 1, 0, 0, now.cost


@inner
def strays(options: TrustRegionOptions, now: Any, miss: float) -> bool:
    """Return whether a small σ lets this step give up the arrival for fuel, perhaps for good."""
    is_relaxed = now.iterations < now.relaxed_until and now.penalty < options.greatest_penalty
    return bool(is_relaxed and now.miss <= STRAYED < miss)


@inner
def update_penalty(options: TrustRegionOptions, now: Any, cost: float, miss: float) -> None:
    """Update σ after an accepted step that has this cost and this miss.

    A large σ allows only short steps along Ψ = 0. So σ is relaxed while fuel is still being saved,
    which holds the miss near FAR and no lower. The paper's rule then closes the miss.
    """
    is_relaxed = now.iterations < now.relaxed_until
    if is_relaxed and miss <= FAR:
        now.penalty = max(now.penalty / options.penalty_growth, options.first_penalty)
    elif is_relaxed or (
        miss - now.miss <= options.least_progress and miss >= options.feasibility_tolerance
    ):
        now.penalty = min(options.penalty_growth * now.penalty, options.greatest_penalty)
    now.kept += 1
    if is_relaxed and now.kept % REVIEW_STEPS == 0:
        change, now.reviewed_cost = abs(cost - now.reviewed_cost), cost
        if change < _LEVEL_CHANGE * options.optimality_tolerance and miss <= 2.0 * FAR:
            now.relaxed_until = now.iterations


@inner
def after_acceptance(
    options: TrustRegionOptions, now: Any, disagreement: float, longest: float
) -> None:
    """Update Δ and the shift's floor after an accepted step, from |χ − 1| and the largest |D A|."""
    if disagreement <= options.good_agreement:
        now.least_shift /= _FLOOR_FACTOR
        # Under a floor the trust region need not bind, and then says nothing about a larger one.
        if not options.shift_floor or longest > 0.5 * now.radius:
            now.radius = min((1.0 + options.radius_change) * now.radius, options.greatest_radius)


@inner
def after_rejection(
    options: TrustRegionOptions, now: Any, longest: float, greatest_shift: float
) -> None:
    """Update Δ and the shift's floor after a rejected step, from its largest |D A| and γ."""
    if options.shift_floor:
        # An unstable sweep inflates γ, until γΔ² exceeds all that a step could gain.
        plausible = (1.0 + now.penalty * now.miss**2) / now.radius**2
        first_floor = _FIRST_FLOOR * min(greatest_shift, plausible)
        now.radius = min(now.radius, longest)
        now.least_shift = _FLOOR_FACTOR**2 * now.least_shift or first_floor
    now.radius = max((1.0 - options.radius_change) * now.radius, options.least_radius)
