"""The numbers that govern the local solve in `local`, from minimum energy to bang-bang."""

from typing import NamedTuple


class HomotopyTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them.

    The width of a path penalty is a share of its constraint's scale; a distance is in widths.
    """

    # Predictor and corrector.
    most_steps: int = 80
    #: The first step changes no parameter by more than e to this power.
    first_growth: float = 1.5
    #: Steps are sized for the corrector to take this many iterations, within these factors.
    easy_iterations: int = 3
    least_step_factor: float = 0.6
    greatest_step_factor: float = 3.0
    #: A step is stretched by up to this factor to reach the end.
    last_stretch: float = 1.3
    #: Factors on the step after a failure, and after a descent that succeeds.
    failure_factor: float = 0.35
    descent_factor: float = 1.5
    #: A step that fails though it is this share of the first has met a fold.
    fold_step: float = 0.1
    #: A corrector that stops below this residual lies in a flat valley.
    valley_residual: float = 0.05
    #: Descents past folds and along valleys, in one continuation.
    most_descents: int = 10

    # Iterations of one descent: from a guess, past a fold, into a new penalty, from a solution.
    energy_iterations: int = 120
    descent_iterations: int = 50
    penalty_iterations: int = 60
    warm_iterations: int = 80
    #: After so many, a descent from a guess is judged by its Δv.
    fair_try: int = 20

    # From energy to fuel.
    first_smoothing: float = 0.2
    #: Burns at the best places need about this share of the Δv at minimum energy.
    burn_saving: float = 0.9
    #: The engine's reach is taken to be this much more, as the cost includes soft surfaces.
    reach_margin: float = 1.1
    #: The mean throttle to aim for is at most this, and this many times the throttle at p = 0.
    greatest_duty: float = 0.9
    duty_over_floor: float = 20.0

    #: Continuation in thrust moves by this factor at a time. It starts from the mean throttle at
    #: which the engine takes over most easily.
    thrust_factor: float = 2.0
    easy_duty: float = 0.4
    #: It gives up when it knows the least thrust of a route to this share.
    thrust_bracket: float = 0.04
    #: Defects that add up to this share of the Δv show that it has gone past that thrust.
    broken_share: float = 0.15

    # Reducing the smoothing.
    #: A ρ1 and a width at which the arcs have taken shape, but Newton's method still has room.
    working_smoothing: float = 0.03
    working_width: float = 0.02
    #: The widths while ρ1 falls to its last value, and after that.
    narrow_width: float = 2e-3
    final_width: float = 2e-4
    final_smoothing: float = 1e-4
    #: A throttle this sharp is accepted where the last decade cannot be followed.
    sharp_enough: float = 1e-3

    # Path penalties.
    first_width: float = 0.15
    #: A constraint's scale shrinks to the room that the end orbits have, down to this share.
    least_room: float = 5e-3
    #: Below this ρ1 a new penalty is narrower by this factor, as the throttle has little room.
    sharp_smoothing: float = 0.1
    sharp_narrowing: float = 3.0
    #: A new penalty costs this share of what the fuel does.
    first_price: float = 0.02
    #: Grazing a surface for one radian of a low orbit costs this share of all the thrust.
    grazing_price: float = 0.01
    #: A stiff penalty pushes with this many times the thrust, so that no descent can cross it.
    stiff_force: float = 30.0
    #: A violated penalty's weight grows by this factor, at most so often.
    weight_growth: float = 5.0
    most_raises: int = 18
    #: A violation deeper than this meets a penalty that is exponential to this far beyond it.
    shallow_depth: float = 1.0
    spare_depth: float = 2.0
    #: The size of the random move that gives a flight through an obstacle a side to leave by.
    nudge: float = 1e-4
    #: How far off a penalty is felt, a surface's is dropped, a contact gets nodes, and a finished
    #: flight passes.
    felt_distance: float = 15.0
    distant_surface: float = 12.0
    contact_distance: float = 10.0
    last_distance: float = 0.15
    #: A node at a contact may cut no less than this share off a stage.
    least_cut: float = 0.05
    #: A limited stay ends within this share of its limit. Its estimate is corrected at most so
    #: often, and lengthened by at most this factor at a time.
    stay_slack: float = 4e-3
    most_stay_fits: int = 5
    greatest_stay_growth: float = 1.5

    # Minimum time. The shortfall is the virtual control's Δv over the engine's.
    #: The ε at which to start, as a share of the thrust; and the penalties' width.
    weak_gain: float = 0.05
    timed_width: float = 0.01
    #: A flight is too short at the first shortfall. Below the second, the defects can carry it.
    clear_shortfall: float = 0.25
    small_shortfall: float = 1e-4
    #: By way of least fuel: the ε, the shortfall at which to stop, and each factor on the duration.
    faint_gain: float = 2e-3
    faint_shortfall: float = 0.02
    shortening: float = 0.97
    #: The duration grows by this share of Newton's step, and by at most this share of itself.
    stretch_safety: float = 0.85
    largest_stretch: float = 0.2
    #: A stretch stops at the first share of the shortfall, and has gone too far at the second.
    stretch_goal: float = 0.15
    collapse: float = 0.03
    most_stretches: int = 40
    most_halvings: int = 4
    last_stretches: int = 8
    #: From close by, the duration moves by at most the first share, until it lacks the second.
    tracking_stretch: float = 6e-4
    tracked_stretch: float = 3e-5
    tracking_iterations: int = 20
    #: One secant may change the price of time by this factor.
    price_factor: float = 2.5
    #: It does so at each of these ρ1, if there are shadows. Grazes bear no less than the last.
    tracked_smoothings: tuple[float, ...] = (0.02, 4e-3, 1e-3)

    # Polishing goes on while a round leaves less than this share of the largest defect.
    polishing_progress: float = 0.9
    most_polishes: int = 6


HOMOTOPY = HomotopyTuning()
