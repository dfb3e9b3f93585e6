"""The numbers that govern the averaged problem, and the spirals that start from it."""

import math
from typing import NamedTuple


class SpiralTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them."""

    # The averaged flight.
    #: Values of the fast angle in a mean, and the last ρ1 that they resolve.
    angles: int = 64
    smoothing: float = 0.04
    #: The same where there are shadows, which cover little of a high orbit.
    angles_with_switches: int = 192
    smoothing_with_switches: float = 0.15
    #: The fewest steps; and the most by which the model's axes may turn in one.
    steps: int = 32
    step_radians: float = 0.08
    #: The step across the edge of a forced coast reaches this many times ρ1 of its scale each way.
    edge_widths: float = 5.0

    # Shooting.
    newton_iterations: int = 40
    newton_goal: float = 1e-8
    length_growth: float = 3.0
    shortest_length: float = 2e-3
    #: The most that one step may change the logarithm of the duration.
    longest_stretch: float = 0.3
    #: The slopes serve again after a step that leaves less than this share.
    chord_contraction: float = 0.1
    shortest_continuation: float = 0.01
    first_smoothing: float = 0.4
    least_primer: float = 0.3
    #: Orbits that are closer than this Δv are the same, and only a phase could differ.
    least_delta_v: float = 1e-7
    hopeless_duty: float = 1.3
    #: First guesses of the least time, as shares of what the Δv at minimum energy would take.
    duration_shares: tuple[float, ...] = (1.0, 0.6, 1.6)

    # Path penalties. A width falls from the first share of a violation to the second of its scale.
    first_penalty_width: float = 0.3
    penalty_width: float = 0.02
    weight_growth: float = 3.0
    most_raises: int = 25
    #: The least share of a raise to try. A long arc on a stiff penalty is left to the full problem.
    shortest_raise: float = 0.1

    # Free ends.
    draws: int = 2000
    #: If a coast changes a slow coordinate by this much, the ends move at minimum energy too.
    noticeable_drift: float = 0.01
    #: For the least time, they do so at this factor on its first guess.
    drift_margin: float = 1.05
    design_evaluations: int = 25
    design_slope: float = 2e-6
    offset_rounds: int = 2

    # The full problem.
    #: It starts from the averaged one if the end orbits make this many turns in the time of flight,
    #: on average; and from nothing else if its solution makes the second number.
    least_turns: float = 8.0
    sure_turns: float = 6.0
    #: Nor may other bodies cause more than this share of the gravity gradient on an end orbit.
    disturbed: float = 0.05
    #: Nodes that all lie at one phase share their short-period errors, which then leave no defect.
    stage_radians: float = math.tau
    #: Beyond this many turns, the averaged problem's free ends are kept as they are.
    held_turns: float = 40.0
    fewest_stages: int = 12
    dense_fractions: int = 4000
    #: The share by which the averaged cost may be off, times the square of the turns. A short
    #: minimum-time spiral starts too short by that, and by these factors on it while it fails.
    averaging_error: float = 1.0
    shortfall_factors: tuple[float, ...] = (1.0, 4.0)
    #: The averaged problem is solved for this many numbers of turns on each side of its own. Those
    #: within `averaging_error` of the best are all finished, up to `held_turns`.
    turn_reach: int = 2
    #: Up to there, a free arrival is also tried at these shares of a turn from its own.
    other_phases: tuple[float, ...] = (-0.25, 0.0, 0.25)
    #: And at most so many of them are tried in all.
    most_counts: int = 3

    # Partial spirals, whose low end makes at least so many turns in the time of flight.
    least_partial_turns: float = 60.0
    #: If the far end's eccentricity is below this, the whole flight is solved in elements, from so
    #: many blends, each with this share fewer turns than the last.
    roundish: float = 0.6
    blends: int = 10
    turn_step: float = 0.018
    #: For the least time, the turns are estimated at most so often. Counts then lie this share
    #: apart, and are tried in at most so many rounds.
    turn_estimates: int = 4
    turn_spacing: float = 0.01
    most_turn_rounds: int = 5
    #: Each first flies for the first factor on its estimated time, and failures add the second.
    spare_time: float = 1.08
    more_time: float = 1.03
    #: Otherwise so many upper parts are tried, for so many iterations, and so many get a spiral.
    handovers: int = 64
    upper_iterations: int = 40
    joined_handovers: int = 4
    #: They meet where other bodies cause this share of the gravity gradient, but at no more than
    #: this share of the low orbit's speed. The upper one needs this share of the speed there,
    #: besides its change of size.
    handover_disturbance: float = 1.5e-3
    fastest_handover: float = 0.8
    reshaping: float = 0.6
    #: Routes that are finished side by side, for fuel and for time; and how often, until one flies.
    batch: int = 2
    timed_batch: int = 4
    most_batches: int = 2
    #: One is given up after about so many iterations: for fuel; for time; and for time in elements.
    fuel_iterations: int = 800
    timed_iterations: int = 350
    blend_iterations: int = 250


SPIRAL = SpiralTuning()
