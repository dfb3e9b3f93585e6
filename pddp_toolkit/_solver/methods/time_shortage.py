"""Whether a spiral is given less time than even its averaged problem needs."""

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.averaging.coordinates import problem_in_elements
from pddp_toolkit._solver.averaging.extremal import averaged_optimum
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.averaged_starts import AVERAGING_ERROR

#: It starts from the averaged one if the end orbits make this many turns in the time of flight,
#: on average; and from nothing else if its solution makes the second number.
SURE_TURNS = 6.0


def for_least_time(transfer: Transfer) -> Transfer | None:
    """None if the ends, or the kernels, do not reach beyond the given duration."""
    try:
        return transfer.replace(objective="time", duration_days=transfer.duration_days)
    except InputError:
        return None


def too_little_time(transfer: Transfer, monitor: Monitor) -> str | None:
    """A message if even the fastest averaged flight takes longer than a fuel transfer allows."""
    if transfer.objective == "time" or not (timed := for_least_time(transfer)):
        return None
    problem = problem_in_elements(timed)
    fastest = problem and averaged_optimum(problem, monitor)
    if not fastest or fastest.flight.turns < SURE_TURNS:
        return None
    days, doubt = fastest.problem.boundary.duration_days, AVERAGING_ERROR / fastest.flight.turns
    if days < (1 + doubt) * transfer.duration_days:
        return None
    return (
        f"Averaged over each revolution, the fastest flight takes about {days:.4g} days, which is "
        'more than transfer.duration_days. Lengthen it, add thrust, or set objective = "time".'
    )
