"""The numbers that govern how free ends and times are optimised, and where their search starts."""

from typing import NamedTuple


class DesignTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them.

    Lengths are in radians of the motion at an end, and goals are shares of the cost.
    """

    # The trust region.
    first_radius: float = 0.3
    sharp_radius_share: float = 0.2
    least_radius: float = 1e-4
    greatest_radius: float = 1.0
    radius_growth: float = 2.0
    radius_shrinkage: float = 0.35
    #: A step is kept if it gains the first share of its promise. The region grows if it gains the
    #: second, and its corrector takes no more than so many iterations.
    least_agreement: float = 0.05
    good_agreement: float = 0.5
    easy_iterations: int = 5
    #: A shorter step whose corrector fails has met a fold.
    fold_radius: float = 0.15
    #: Steps in all; and at a sharp throttle, where they are short and gain only grams.
    most_steps: int = 60
    most_sharp_steps: int = 8
    most_failures: int = 12
    #: Costs that differ by less than this share cannot be told apart.
    cost_noise: float = 1e-4
    #: The residual of each extremal, which is about the error of its gradient: at minimum energy,
    #: on the engine, and in a valley where neither can be had.
    energy_residual: float = 1e-3
    engine_residual: float = 1e-4
    valley_residual: float = 3e-3
    #: A model of the cost takes as long as this many units of work.
    model_work: int = 60
    #: A node is dropped if a step leaves less than this share of the stage beside it.
    least_stage_share: float = 0.25
    #: The stages are chosen afresh if one would span more than this at the rate of a node beside
    #: it, and that has grown by this factor.
    pass_radians: float = 1.8
    pass_growth: float = 1.4

    # Soft ends of a mission's phases. Shares are of its Δv.
    #: A change of 1 in a costate misses by this share, at a smooth throttle and at a sharp one.
    compliance: float = 0.1
    sharp_compliance: float = 0.005
    #: The least Δv that counts, as a share of the engine's.
    least_cost: float = 0.02
    #: Rounds of multipliers, each cut short where the misses cost the first share. The ends then
    #: stiffen, as they do if that cost has not fallen by this factor.
    multiplier_rounds: int = 10
    wide_miss: float = 0.02
    miss_fall: float = 0.25
    stiffening: float = 4.0
    #: The engine is too weak if it stays above the first share, or grows above the second.
    arrived_miss: float = 1e-3
    hopeless_miss: float = 0.5
    #: Rounds that take the last digits off the misses, where θ cannot.
    closing_rounds: int = 12

    # Joint steps of the nodes and θ.
    #: The weight that holds θ, as a share of the Δv for each squared radian.
    proximal_weight: float = 10.0
    #: So many at most, each no longer than this; they end if the residual grows by this factor.
    joint_iterations: int = 8
    joint_radius: float = 0.2
    joint_divergence: float = 3.0

    # When to stop: at minimum energy, at a smooth throttle, and at a sharp one.
    energy_goal: float = 2e-3
    smooth_goal: float = 1e-4
    sharp_goal: float = 1e-8
    #: A ρ1 on the way to the last, at which the ends have all but found their places.
    near_smoothing: float = 2e-3
    #: In minimum time the ends move while the shortfall exceeds this share, until it has fallen
    #: by this factor.
    timed_shortfall: float = 3e-4
    timed_fall: float = 0.3

    # Scans from a minimum, along one variable.
    most_scan_steps: int = 60
    #: One ends once the cost has risen by the first share, and keeps minima below the second.
    greatest_rise: float = 0.1
    worthy_rise: float = 0.02
    most_scanned_minima: int = 2

    # Starts.
    #: One design is drawn for each so many radians of every variable, within these limits in all.
    radians_per_draw: float = 2.0
    fewest_draws: int = 12
    most_draws: int = 48
    #: The fewest are enough if this share of their starts hits the best solution.
    sufficient_share: float = 0.6
    #: This share of the draws take the greatest duration; the rest, this power of an even share.
    longest_share: float = 0.3
    duration_skew: float = 0.5
    #: Planned guesses at each design; and designs in a random round, with the kicks at each.
    guesses_per_draw: int = 3
    draws_per_round: int = 2
    kicks_per_draw: int = 6
    #: A start may cost this many times more while its ends are frozen.
    frozen_excess: float = 3.0
    #: As `SEARCH.contending`. Free ends give many minima of nearly the same cost.
    contending: float = 1.025
    #: A solution that holds a spline's design may be the best if it is within this factor. So many
    #: of those have theirs optimised when the search ends.
    held_excess: float = 1.03
    most_freed: int = 4
    #: Within that factor, it is the same as another if their positions agree to this share.
    held_route: float = 0.15
    #: A free duration has the routes of every fixed one, so patience is this much more.
    free_duration_patience: float = 1.4
    #: Routes whose dates differ by less than this meet the constraints alike.
    same_date: float = 0.3
    #: Solutions whose costs agree to this share are one, slid along a coast at an end.
    same_cost: float = 2e-6


DESIGN = DesignTuning()
