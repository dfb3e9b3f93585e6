"""From a track to a solution."""

from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.inspection import inspect
from pddp_toolkit._strategy.records import Status
from pddp_toolkit._strategy.solution import Solution
from pddp_toolkit._strategy.track import Track


def verify(
    transfer: Transfer,
    track: Track,
    method: str,
    *,
    failure: tuple[Status, str] | None = None,
) -> Solution:
    """Fly the track again, more tightly; it is converged only if that flight has no fault.

    `failure` is the status and the reason of a search that did not finish, and overrules a
    faultless flight.
    """
    inspection = inspect(transfer, track)
    faults = " and ".join(inspection.faults)
    status, message = failure or ("not_converged", "")
    if faults:
        message = f"{message} The best attempt {faults}.".strip()
    elif failure is None:
        status, message = (
            "converged",
            "A tighter re-propagation meets the arrival and every constraint.",
        )
    return Solution(transfer, track, inspection, method, status, message, track.iterations)
