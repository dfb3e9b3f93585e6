"""Turning an iterate into a solution, whose status the verification decides."""

from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.records import Status
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verification import repropagate

_UNBROKEN = "A tighter re-propagation meets the arrival and every constraint."
_STAGE_BY_STAGE = (
    "The flight is too unstable to propagate in one piece. Stage by stage, a tighter "
    "re-propagation meets the arrival and every constraint."
)
_NEGLIGIBLE_GAP = 1e-5
_NEARLY_OPTIMAL = (
    " The exact extremal would not close, so the throttle is left a little smooth. That costs at "
    "most about {:.2g} % of the {}."
)
_NO_SURFACE = (
    " There is no surface for the body {}, so the flight may pass through it; give a radius in "
    "[dynamics]."
)


def verify(
    transfer: Transfer,
    iterate: Iterate,
    method: str,
    *,
    failure: tuple[Status, str] | None = None,
) -> Solution:
    """Propagate the iterate more tightly, and mark it converged only if there is no fault.

    `failure` is the status and the reason of a search that did not finish, and overrules a
    propagation without faults.
    """
    verification = repropagate(transfer, iterate)
    faults = " and ".join(verification.faults)
    status, message = failure or ("not_converged", "")
    if faults:
        message = f"{message} The best attempt {faults}.".strip()
    elif failure is None:
        status, message = "converged", _UNBROKEN if verification.is_unbroken else _STAGE_BY_STAGE
        if (gap := iterate.problem.formulation.optimality_gap) > _NEGLIGIBLE_GAP:
            cost = (
                "propellant"
                if transfer.objective == "fuel"
                else transfer.objective.replace("_", " ")
            )
            message += _NEARLY_OPTIMAL.format(100 * gap, cost)
        surfaced = {limit.body for limit in iterate.problem.model.limits}
        bare = [name for name in iterate.problem.model.body_names if name not in surfaced]
        if bare:
            message += _NO_SURFACE.format(" or ".join(bare))
    return Solution(transfer, iterate, verification, method, status, message, iterate.iterations)
