"""The numbers that configure the second-order iteration, and how its radius and penalty move."""

from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._compiler.runtime.jit import inner

# The shift floor starts at this share of a sweep's greatest shift, and moves by these factors.
_FIRST_FLOOR, _FLOOR_GROWTH, _FLOOR_DECAY = 1e-3, 4.0, 0.5


class TrustRegionOptions(NamedTuple):
    """All in the toolkit's units; `PaperParameters` gives the paper's symbol for each."""

    #: A region is |scaling × δλ| ≤ Δ for the costates, and |δν| ≤ multiplier_unit × Δ.
    scaling: np.ndarray
    multiplier_unit: float
    good_agreement: float
    fair_agreement: float
    radius_change: float
    first_radius: float
    least_radius: float
    greatest_radius: float
    shift_floor: bool
    first_penalty: float
    greatest_penalty: float
    penalty_growth: float
    least_progress: float
    smoothing_factor: float
    final_smoothing: float
    optimality_tolerance: float
    feasibility_tolerance: float
    path_tolerance: float
    integration_tolerance: float
    sensitivity_tolerance: float


#: Where an iteration stands; the log holds one of these for each iteration.
ITERATION_STATE = np.dtype(
    [
        ("iterations", np.int64),
        ("radius", float),  # Δ
        ("least_shift", float),
        ("penalty", float),  # σ
        ("smoothing", float),  # ρ1
        ("cost", float),  # without the term in σ; NaN until the costates have been flown
        ("miss", float),  # c = |Ψ|
        ("violation", float),  # |s|
        ("mass", float),
        ("expected", float),  # ER0
        ("actual", float),  # χ ER0
    ]
)


@inner
def after_acceptance(
    options: TrustRegionOptions, now: Any, disagreement: float, longest: float, miss: float
) -> None:
    """After an accepted step, with |χ − 1|, the greatest |D A| and the new miss."""
    if now.miss - miss <= options.least_progress and miss >= options.feasibility_tolerance:
        now.penalty = min(options.penalty_growth * now.penalty, options.greatest_penalty)
    if disagreement <= options.good_agreement:
        now.least_shift *= _FLOOR_DECAY
        # Under a floor the region need not bind, and then says nothing about a larger one.
        if not options.shift_floor or longest > 0.5 * now.radius:
            now.radius = min((1.0 + options.radius_change) * now.radius, options.greatest_radius)


@inner
def after_rejection(
    options: TrustRegionOptions, now: Any, longest: float, greatest_shift: float
) -> None:
    """After a rejected step, with its greatest |D A| and γ."""
    if options.shift_floor:
        now.radius = min(now.radius, longest)
        now.least_shift = _FLOOR_GROWTH * now.least_shift or _FIRST_FLOOR * greatest_shift
    now.radius = max((1.0 - options.radius_change) * now.radius, options.least_radius)
