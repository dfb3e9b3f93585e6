"""The updates of the regularisation μ, the defect penalty σ and the multipliers ν.

μ follows the Levenberg–Marquardt rule. σ and ν follow the method of multipliers (Hestenes, 1969;
Powell, 1969; Nocedal and Wright, Numerical Optimization, 2006, chapter 17).
"""

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.ddp.line_search import GREATEST_REGULARISATION, LEAST_REGULARISATION, Step
from pddp_toolkit._solver.ddp.riccati_sweep import Damping

#: μ is divided by this after a full step with good agreement, or with a small residual.
REGULARISATION_DECAY = 8.0
NEWTON_GOOD_AGREEMENT = 0.5
SMALL_RESIDUAL = 1e-2
#: Its range, and the factor by which it moves.
LEAST_PENALTY = 10.0
GREATEST_PENALTY = 1e9
PENALTY_FACTOR = 10.0
#: From here on, defects are so small that the costates can serve as their multipliers.
FIRM_PENALTY = 100.0
#: A step shorter than this lowers σ.
SHORT_STEP = 0.5
#: Multipliers follow a step that leaves this share of the residual, or this residual.
MULTIPLIER_PROGRESS = 0.7
MULTIPLIER_RESIDUAL = 0.1


@inner
def update_damping(damping: Damping, step: Step, residual_before: float) -> tuple[Damping, bool]:
    """Return the damping after an accepted step, and whether to set the multipliers ν to λ."""
    mu, sigma, has_multipliers = step.regularisation, damping.penalty, damping.has_multipliers
    if step.length < 1.0:
        if step.length < SHORT_STEP and has_multipliers:
            sigma = max(LEAST_PENALTY, sigma / PENALTY_FACTOR)
        return Damping(mu, sigma, has_multipliers), False
    if step.agreement > NEWTON_GOOD_AGREEMENT or step.residual < SMALL_RESIDUAL:
        mu = mu / REGULARISATION_DECAY if mu > LEAST_REGULARISATION else 0.0
    if not has_multipliers:
        sigma *= PENALTY_FACTOR if step.is_settled else 1.0
        is_firm = sigma >= FIRM_PENALTY
        return Damping(mu, sigma, is_firm), is_firm
    # Multipliers that followed every step would change the merit under a descent, and cycle.
    enough = max(MULTIPLIER_PROGRESS * residual_before, MULTIPLIER_RESIDUAL)
    has_progressed = step.residual < enough
    if has_progressed and (step.is_settled or mu == 0.0):
        ceiling = min(FIRM_PENALTY / step.residual, GREATEST_PENALTY)
        sigma = max(sigma, min(PENALTY_FACTOR * sigma, ceiling))
    return Damping(mu, sigma, has_multipliers), has_progressed


@inner
def soften_damping(damping: Damping, step: Step) -> tuple[Damping, bool]:
    """Return the damping after a failed line search, and whether σ fell so that a retry may work.

    A large σ magnifies the errors of Φ, and then no μ makes the stages convex.
    """
    mu, sigma = step.regularisation, damping.penalty
    is_too_stiff = mu > GREATEST_REGULARISATION and sigma > FIRM_PENALTY
    if is_too_stiff:
        mu, sigma = 0.0, sigma / PENALTY_FACTOR**2
    return Damping(mu, sigma, damping.has_multipliers), is_too_stiff
