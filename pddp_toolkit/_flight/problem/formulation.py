"""How one local solve poses the problem, which on the way may differ from the user's transfer."""

from typing import NamedTuple

import numpy as np


class SoftEnds(NamedTuple):
    """The augmented Lagrangian that relaxes the end of each leg of a mission; a row for each leg.

    A leg may miss its end by u = C (ν − λ), where λ is its final costate.
    """

    #: The diagonal of the compliance C, and the multipliers ν.
    compliances: np.ndarray
    prices: np.ndarray
    #: The miss in velocity that changes its costate by 1, as a fraction of the mission's Δv.
    share: float


class MassLimit(NamedTuple):
    """The limit propellant ≤ share × initial mass + bound, with its augmented Lagrangian.

    A tank has the share 0, and a dry mass the share 1.
    """

    share: float
    bound: float
    #: The penalty is ½ stiffness × max(0, excess − shift)², so the shift carries the multiplier.
    stiffness: float = 0.0
    shift: float = 0.0


class Formulation(NamedTuple):
    """The options of a local solve. The defaults pose the transfer as the user gave it."""

    #: The engine's thrust, as an acceleration at the initial mass; None for the rated one.
    thrust: float | None = None
    #: False for an auxiliary problem, whose flights are never reported as the best attempt.
    is_the_transfer: bool = True
    #: How many radians of the local orbital motion a stage should span.
    stage_radians: float = 1.0
    #: Whether only the state's defects are closed at the end, so that the costates keep small
    #: jumps. Over hundreds of revolutions, removing those gains next to nothing and can take very
    #: long.
    keeps_costate_jumps: bool = False
    #: Whether the design variables stay where they are.
    holds_design: bool = False
    #: Whether they start so near their optimum that a failed step is simply shortened.
    is_near_optimum: bool = False
    #: The index of a terminal condition that has a fixed multiplier, and is not enforced.
    released_condition: int | None = None
    soft_ends: SoftEnds | None = None
    #: What a unit of the duration adds to the cost.
    time_price: float = 0.0
    #: The factor on the reciprocal of the initial mass in the cost, where that is the objective.
    mass_price: float = 0.0
    mass_limit: MassLimit | None = None
    #: Whether the legs' ends are made soft while fuel is minimised, as a leg that may only coast
    #: requires.
    softens_leg_ends: bool = False
    #: If the throttle is left smooth because the exact extremal would not converge, this estimates
    #: the greatest fraction of the propellant, or of the least time, that is lost.
    optimality_gap: float = 0.0
    #: Whether a stage may graze a shadow or another switch in the state, where no linear model
    #: holds.
    expects_grazes: bool = False
