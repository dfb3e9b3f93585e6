"""How the regularisation μ and the defect penalty σ follow each step."""

from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._solver.first_order.line_search import Step
from pddp_toolkit._solver.first_order.riccati_sweep import Damping
from pddp_toolkit._solver.tuning.newton import NEWTON


@inner
def update_damping(damping: Damping, step: Step, residual_before: float) -> tuple[Damping, bool]:
    """After an accepted step; also whether the costates now become the defects' multipliers."""
    mu, sigma, has_multipliers = step.regularisation, damping.penalty, damping.has_multipliers
    if step.length < 1.0:
        if step.length < NEWTON.short_step and has_multipliers:
            sigma = max(NEWTON.least_penalty, sigma / NEWTON.penalty_factor)
        return Damping(mu, sigma, has_multipliers), False
    if step.agreement > NEWTON.good_agreement or step.residual < NEWTON.small_residual:
        mu = mu / NEWTON.regularisation_decay if mu > NEWTON.least_regularisation else 0.0
    if not has_multipliers:
        sigma *= NEWTON.penalty_factor if step.is_settled else 1.0
        is_firm = sigma >= NEWTON.firm_penalty
        return Damping(mu, sigma, is_firm), is_firm
    # Multipliers that followed every step would change the merit under a descent, and cycle.
    enough = max(NEWTON.multiplier_progress * residual_before, NEWTON.multiplier_residual)
    has_progressed = step.residual < enough
    if has_progressed and (step.is_settled or mu == 0.0):
        ceiling = min(NEWTON.firm_penalty / step.residual, NEWTON.greatest_penalty)
        sigma = max(sigma, min(NEWTON.penalty_factor * sigma, ceiling))
    return Damping(mu, sigma, has_multipliers), has_progressed


@inner
def soften_damping(damping: Damping, step: Step) -> tuple[Damping, bool]:
    """After a line search that failed; also whether σ has fallen, so that another may succeed.

    No μ makes a stage convex against a σ that magnifies the errors of its Φ.
    """
    mu, sigma = step.regularisation, damping.penalty
    is_too_stiff = mu > NEWTON.greatest_regularisation and sigma > NEWTON.firm_penalty
    if is_too_stiff:
        mu, sigma = 0.0, sigma / NEWTON.penalty_factor**2
    return Damping(mu, sigma, damping.has_multipliers), is_too_stiff
