"""Pseudo-arclength continuation of a family of symmetric periodic orbits.

See Allgower and Georg, Numerical Continuation Methods (1990).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.optimize import brentq

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import coast
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro.epochs import DAY_S

# The lengths of a step along the family, in units of `OrbitFamily.scales`.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.01, 0.25, 1e-5
# A step whose tangent rotates beyond this cosine may have crossed to another family.
_LEAST_COSINE = 0.98
# Newton's method converges quadratically, so a change this small is the last that matters.
_LAST_CHANGE, _MOST_ITERATIONS, _MOST_MEMBERS = 1e-7, 9, 1500


class Symmetry(NamedTuple):
    """An orbit starts with only `free` components. Its `zeros` vanish at `span` of a period."""

    free: list[int]
    zeros: list[int]
    span: float


#: These run from the x axis to itself, from the x–z plane to itself, and from that axis to that
#: plane.
PLANAR = Symmetry([0, 4], [1, 3], 0.5)
MIRRORED = Symmetry([0, 2, 4], [1, 3, 5], 0.5)
DOUBLY_SYMMETRIC = Symmetry([0, 4, 5], [1, 3, 5], 0.25)


class Member(NamedTuple):
    """One orbit of a family, in the model's units."""

    state: np.ndarray
    period: float
    #: The unit tangent to the family, in its scaled unknowns.
    tangent: np.ndarray
    #: Φ over the symmetry's fraction of the period.
    transition: np.ndarray


class OrbitFamily:
    """A family whose unknowns are the free components, in units of `size`, and the period."""

    def __init__(self, transfer: Transfer, symmetry: Symmetry, size: float) -> None:
        self._transfer, self._symmetry, self._size = transfer, symmetry, size
        self._unit_days = transfer.dynamics.time_s / DAY_S
        self.scales = np.append(np.full(len(symmetry.free), size), 1.0)

    def begin(self, state: np.ndarray, period: float, growth: np.ndarray) -> Member:
        """Correct a guess to the first member. The family continues roughly along `growth`."""
        direction = np.append(growth[self._symmetry.free], 0.0)
        member = self._corrected(self._unknowns(state, period), direction / norm(direction))
        if member is None:
            raise InputError("this family has no small orbit that clears the bodies of this model")
        return member

    def steps_from(self, member: Member) -> Iterator[tuple[Member, Member]]:
        """Yield pairs of successive members, until the family meets a body or repeats itself."""
        step = _FIRST_STEP
        for _ in range(_MOST_MEMBERS):
            following = self._moved(member, step)
            cosine = following.tangent @ member.tangent if following else 0.0
            if following and cosine > _LEAST_COSINE and self._gap(member, following) < 1.05 * step:
                yield member, following
                # A spatial family meets its own mirror image where it becomes planar.
                if following.state[[2, 5]] @ member.state[[2, 5]] < 0:
                    return
                # Large orbits differ on the scale of their own speed.
                longest = _LONGEST_STEP * max(1.0, norm(following.state[3:]) / (4 * self._size))
                member, step = following, min(1.5 * step, longest)
            elif (step := step / 2) < _SHORTEST_STEP:
                return

    def root(self, first: Member, second: Member, error: Callable[[Member], float]) -> Member:
        """Return the member between two neighbours at which `error` is zero, by Brent's method."""
        reach = float((self._unknowns(*second[:2]) - self._unknowns(*first[:2])) @ first.tangent)

        def at(step: float) -> Member:
            nearest = second if step > reach / 2 else first
            return (0 < step < reach and self._moved(first, step)) or nearest

        return at(brentq(lambda step: error(at(step)), 0.0, reach, xtol=1e-12))

    def _unknowns(self, state: np.ndarray, period: float) -> np.ndarray:
        return np.asarray(np.append(state[self._symmetry.free], period) / self.scales)

    def _gap(self, first: Member, second: Member) -> float:
        return float(norm(self._unknowns(*second[:2]) - self._unknowns(*first[:2])))

    def _moved(self, member: Member, step: float) -> Member | None:
        return self._corrected(self._unknowns(*member[:2]) + step * member.tangent, member.tangent)

    def _corrected(self, unknowns: np.ndarray, direction: np.ndarray) -> Member | None:
        """Correct the unknowns by Newton's method, in the hyperplane normal to `direction`."""
        free, zeros, span = self._symmetry
        state, nudge, is_last = np.zeros(6), 1e-6, False
        for _ in range(_MOST_ITERATIONS):
            state[free], period = (unknowns * self.scales)[:-1], float(unknowns[-1])
            if period <= 0:
                return None
            days = span * period * self._unit_days
            (end,), (transition,) = coast(self._transfer, state, [days], sensitivities=True)
            before, after = coast(self._transfer, state, days * np.array([1 - nudge, 1 + nudge]))
            by_period = (after - before) / (2 * nudge * period)
            jacobian = np.column_stack([transition[:, free], by_period])[zeros] * self.scales
            bordered = np.vstack([jacobian / self._size, direction])
            if not np.isfinite(bordered).all():
                return None
            tangent = np.linalg.lstsq(bordered, np.eye(len(unknowns))[-1])[0]
            if is_last:
                return Member(state, period, tangent / norm(tangent), transition)
            change = np.linalg.lstsq(bordered, np.append(-end[zeros] / self._size, 0.0))[0]
            if not norm(change) < 1:
                return None
            unknowns, is_last = unknowns + change, bool(norm(change) < _LAST_CHANGE)
        return None
