"""The checks of arguments that several operations take."""

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.settings import Setting
from pddp_toolkit._solver.results.solution import Solution

#: A time in days, with the same limit as a mission's dates.
DAYS = Setting(float, 0.0, at_least=0, at_most=200_000)
#: A positive length of time, and one that may also be None.
SPAN_DAYS = Setting(float, 0.0, above=0, at_most=DAYS.at_most)
OPTIONAL_SPAN_DAYS = Setting(float, None, above=0, at_most=DAYS.at_most)


def check_converged(solution: Solution, purpose: str) -> None:
    """`purpose` completes the sentence "only a converged flight …"."""
    check_type(solution, Solution, "solution")
    if not solution.converged:
        raise InputError(
            f"the solution's status is {solution.status}, and only a converged flight {purpose}; "
            "solve it again"
        )
