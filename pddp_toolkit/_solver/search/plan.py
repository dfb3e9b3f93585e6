"""A plan: the steps that a search takes, and the policy by which it judges routes.

A plan is plain data. A planner of `methods/` makes one from a transfer's `Structure`, and
`driver.py` runs it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pddp_toolkit._solver.search.state import Search


class Step(NamedTuple):
    """A seeder, an improver or a diagnosis."""

    #: What the solution and the log call it.
    name: str
    #: It offers routes to the search. If it finds that it has nothing to do, it returns the reason.
    run: Callable[[Search], str | None]
    #: Why the transfer's structure rules it out; empty if it is to run.
    declined: str = ""
    #: Whether it is skipped once an earlier step has concluded that no other route is worth trying.
    is_optional: bool = True
    #: It compiles or loads the machine code that only this step needs, before the clock starts.
    prepare: Callable[[], None] = lambda: None


class Stage(NamedTuple):
    """Steps that run one after another."""

    steps: Sequence[Step]
    #: Whether it runs only if the stages before it have found no solution.
    is_fallback: bool = False
    #: If there are any, the `steps` are a search for every route, and these improve on it. The
    #: search's certainty then says how far its starts agree.
    improvers: Sequence[Step] = ()
    #: Whether those improvers do enough that agreement among the starts settles the best route.
    may_settle: bool = True


def unless(*objections: tuple[object, str]) -> str:
    """The reason for declining a step: the first whose condition is true, or none."""
    return next((reason for condition, reason in objections if condition), "")
