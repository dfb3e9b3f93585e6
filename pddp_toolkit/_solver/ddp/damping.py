"""The updates of the regularisation μ, the defect penalty σ and the multipliers ν.

μ follows the Levenberg–Marquardt rule. σ and ν follow the method of multipliers (Hestenes, 1969;
Powell, 1969; Nocedal and Wright, Numerical Optimization, 2006, chapter 17).
"""

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.ddp.line_search import (
    BACKTRACKING,
    GREATEST_DAMPING,
    LEAST_REGULARISATION,
    Step,
)
from pddp_toolkit._solver.ddp.riccati_sweep import Damping

#: A model is good if a step achieves this fraction of the predicted decrease (conventional).
GOOD_AGREEMENT = 0.5
#: μ is divided by this after a good full step. With 16, seven searches took 18% more iterations.
REGULARISATION_DECAY = 8.0
#: Below this residual an iterate is near an extremal, or on the floor of a flat valley (empirical).
SMALL_RESIDUAL = 0.05
#: An iteration is slow if it leaves more than this fraction of the error (empirical).
SLOW_PROGRESS = 0.7
#: The factor by which σ changes (conventional).
PENALTY_FACTOR = 10.0
#: From this σ on, defects are so small that the costates can serve as their multipliers
#: (empirical). A descent from a guess starts one factor below it.
FIRM_PENALTY = 100.0
LEAST_PENALTY = FIRM_PENALTY / PENALTY_FACTOR


@inner
def update_damping(damping: Damping, step: Step, residual_before: float) -> tuple[Damping, bool]:
    """Return the damping after an accepted step, and whether to set the multipliers ν to λ."""
    mu, sigma, has_multipliers = step.regularisation, damping.penalty, damping.has_multipliers
    if step.length < 1.0:
        if step.length < BACKTRACKING and has_multipliers:
            sigma = max(LEAST_PENALTY, sigma / PENALTY_FACTOR)
        return Damping(mu, sigma, has_multipliers), False
    if step.agreement > GOOD_AGREEMENT or step.residual < SMALL_RESIDUAL:
        mu = mu / REGULARISATION_DECAY if mu > LEAST_REGULARISATION else 0.0
    if not has_multipliers:
        sigma *= PENALTY_FACTOR if step.is_settled else 1.0
        is_firm = sigma >= FIRM_PENALTY
        return Damping(mu, sigma, is_firm), is_firm
    # Multipliers that followed every step would change the merit under a descent, and cycle.
    enough = max(SLOW_PROGRESS * residual_before, SMALL_RESIDUAL)
    has_progressed = step.residual < enough
    if has_progressed and (step.is_settled or mu == 0.0):
        ceiling = min(FIRM_PENALTY / step.residual, GREATEST_DAMPING)
        sigma = max(sigma, min(PENALTY_FACTOR * sigma, ceiling))
    return Damping(mu, sigma, has_multipliers), has_progressed


@inner
def soften_damping(damping: Damping, step: Step) -> tuple[Damping, bool]:
    """Return the damping after a failed line search, and whether σ fell so that a retry may work.

    A large σ magnifies the errors of Φ, and then no μ makes the stages convex.
    """
    mu, sigma = step.regularisation, damping.penalty
    is_too_stiff = mu > GREATEST_DAMPING and sigma > FIRM_PENALTY
    if is_too_stiff:
        mu, sigma = 0.0, sigma / PENALTY_FACTOR**2
    return Damping(mu, sigma, damping.has_multipliers), is_too_stiff
