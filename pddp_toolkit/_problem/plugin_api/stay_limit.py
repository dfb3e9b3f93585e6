"""A constraint that allows g > 0, but only for so long at a time."""

from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dynamics import Expression, Vector


class StayLimit(Constraint):
    """A stay is a span in which any of its g is positive; one that follows at once prolongs it.

    The length of a stay is no function of the state, so the solver holds an estimate that is, and
    corrects that estimate by the stays that it measures. Only the measured stays are verified.
    """

    def longest_stay(self) -> float | None:
        """Non-dimensional; None if g must never be positive."""
        raise NotImplementedError

    def overstay(self, x: Vector, t: Expression, stay: Expression) -> Vector:
        """For each g, one in the same units that is positive about where a stay exceeds `stay`."""
        raise NotImplementedError
