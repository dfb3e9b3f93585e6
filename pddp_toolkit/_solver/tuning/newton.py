"""The numbers that govern Newton's method in `first_order`."""

from typing import NamedTuple


class NewtonTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them.

    Compiled code reads them as constants. μ and σ are in units of `NewtonOptions.cost_unit`.
    """

    # The regularisation μ.
    #: The least that is not zero, and the one at which to give up.
    least_regularisation: float = 1e-2
    greatest_regularisation: float = 1e9
    #: Factors on μ after a sweep that is not convex, and after a rejected trial.
    nonconvex_growth: float = 4.0
    rejection_growth: float = 3.0
    #: μ is divided by this after a full step with good agreement, or with a small residual.
    regularisation_decay: float = 8.0
    good_agreement: float = 0.5
    small_residual: float = 1e-2
    #: The share of a node's slip in time that μ leaves free.
    free_slip: float = 0.95
    #: A regularised step is short, so it converges only at this share of the goal.
    regularised_goal: float = 0.03

    # The defect penalty σ.
    #: Its range, and the factor by which it moves.
    least_penalty: float = 10.0
    greatest_penalty: float = 1e9
    penalty_factor: float = 10.0
    #: From here on, defects are so small that the costates can serve as their multipliers.
    firm_penalty: float = 100.0
    #: Close to a solution. More would ask a saturated throttle for what no linear model foresees.
    local_penalty: float = 1e4
    #: For a tangent; for exact polishing; for a single step; and for closing defects alone.
    tangent_penalty: float = 1e5
    exact_penalty: float = 1e7
    single_step_penalty: float = 1e3
    closing_penalty: float = 1e8
    #: The most that the Φ of collocation bears, which serves a spiral throughout.
    spiral_penalty: float = 1e5
    #: The μ that holds the nodes in place while defects alone are closed.
    closing_regularisation: float = 1e3
    #: Jumps in the costates pull on the nodes and keep small defects open. If those are below the
    #: first figure, μ and σ are raised by the second for another try.
    stiff_closing_defect: float = 1e-7
    closing_stiffening: float = 100.0
    #: A step shorter than this lowers σ.
    short_step: float = 0.5
    #: Multipliers follow a step that leaves this share of the residual, or this residual.
    multiplier_progress: float = 0.7
    multiplier_residual: float = 0.1
    #: A step that promises less than this share of the merit has found the minimum for its σ.
    settled_slope: float = 0.04

    # The line search.
    most_trials: int = 40
    #: A first trial is this much longer than the last step, up to a full one.
    length_growth: float = 4.0
    #: No linear model is trusted to move a node further than this, in the node's own metric.
    longest_move: float = 1.0
    #: One step may shorten a stage to this share of its length.
    least_stage_share: float = 0.2
    #: A step must gain this share of the predicted merit, or else halve the residual.
    least_agreement: float = 0.1
    #: Larger residuals count as this one when they are to be halved.
    halving_residual: float = 2.0
    #: A step may gain merit and still ruin the costates; above this residual it is suspect.
    wild_residual: float = 3.0
    #: In a spiral, good steps leave errors of phase up to this, which the next step removes.
    harmless_residual: float = 0.04
    #: The shortest share of a step to try: close to a solution, in polishing, and from afar.
    shortest_local_step: float = 0.2
    shortest_fine_step: float = 1e-3
    shortest_descent_step: float = 1e-4

    # The test of convexity.
    #: Φ is only as symplectic as it is accurate; negative curvature below this share is noise.
    curvature_noise: float = 1e-5
    #: How much the Hessian's own diagonal counts towards the size of that noise.
    diagonal_noise: float = 1e-3
    #: Error control overlooks a stage whose Φxλ is below this share of the largest, as in the
    #: tail of a burn. Its curvature may then have either sign, and no μ would mend that.
    faint_stage: float = 1e-2
    #: A node that moves much more slowly than this keeps its time. A spiral's angle never stops.
    slowest_node: float = 0.5
    slowest_spiral_node: float = 1e-4

    # Saving flights.
    #: A step from below this residual hardly changes Φ.
    chord_residual: float = 0.3
    #: A step is expected to divide the residual as the one before it did, and a first by this.
    first_contraction: float = 5.0
    #: A final step goes unchecked if it need divide the residual by at most this much: on the way
    #: to a solution, and in quick polishing.
    rough_unchecked_contraction: float = 5.0
    quick_unchecked_contraction: float = 100.0
    #: The residual that such a step leaves is taken to be at least this times its length squared.
    least_curvature: float = 100.0

    # Goals and tolerances of the integrator.
    #: On the way to a solution, this residual is near enough for the next prediction.
    rough_goal: float = 1e-2
    patient_goal: float = 1e-3
    descent_goal: float = 1e-8
    exact_goal: float = 1e-10
    #: The rough tolerance is the lesser of a share of the thrust, which counts up to a cap, and a
    #: share of the narrowest path penalty.
    thrust_tolerance: float = 1e-4
    thrust_cap: float = 0.1
    width_tolerance: float = 1e-3
    #: Where the going is hard, steps gain so little that errors must be this much smaller.
    hard_tolerance_share: float = 1e-2
    #: And this much once a descent from a guess has multipliers.
    late_tolerance_share: float = 0.1
    quick_tolerance: float = 1e-9
    fine_tolerance: float = 1e-12
    #: Finer flights use DOP853: they must agree with the verifier, and need an accurate Φ.
    finest_collocation: float = 1e-11

    # Limits on the work.
    local_iterations: int = 8
    iterations_per_mesh: int = 10
    #: A descent from a guess is over once so many change its Δv by less than this share, if it lies
    #: in a valley, or if μ is above this.
    level_change: float = 0.015
    stuck_regularisation: float = 1.0
    polishing_iterations: int = 5
    patient_iterations: int = 3
    descent_polishes: int = 40
    #: Stages are joined in so many, or until no defect is larger than this; or, with shadows, this.
    joining_iterations: int = 12
    joined_defect: float = 2e-11
    joined_defect_with_switches: float = 5e-10
    #: Below this, a defect that only creeps is the integrator's error at the shadows' edges.
    noisy_defect: float = 2e-8
    shortest_joining_step: float = 0.2
    #: A miss is mended after a graze only if so many stages follow it.
    fewest_joining_stages: int = 4
    closing_iterations: int = 4
    #: A regularised step that leaves more than this share of the residual is only creeping.
    creep: float = 0.5
    #: A stage may take this many steps of the integrator, and more on a mesh of fewer nodes.
    steps_per_stage: int = 3000
    coarse_mesh_nodes: int = 60
    #: One stage of one iteration is a unit of work; with the engine's switches, it is this many.
    engine_work: int = 3


NEWTON = NewtonTuning()
