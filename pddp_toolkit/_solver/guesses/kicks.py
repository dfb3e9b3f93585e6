"""Random guesses: coasts kicked off a flight from each end, and paired where they nearly meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.orbits.coast import GUESS_TOLERANCE, unpowered
from pddp_toolkit._flight.orbits.rough_coasts import coasts_through
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined, until_violation
from pddp_toolkit._solver.guesses.pairing import find_mismatches
from pddp_toolkit._solver.results.families import PROBES

COASTS_PER_END = 96
#: In pairing them, a mismatch that is only a slip in time counts for this share.
SEARCH_SLIP_PRICE = 0.3
#: Kicks come in this first share of a flight, and range over this factor in size.
SEARCH_LATEST_KICK = 0.45
SEARCH_KICK_RANGE = 20.0

_JOINTS = np.linspace(0, 1, 61)[1:-1]
_PROBED_JOINTS = np.abs(_JOINTS - PROBES[:, None]).argmin(axis=1)


@dataclass(frozen=True)
class _KickedCoasts:
    """Kicked coasts from one end."""

    base: Flight
    #: The fraction at which each is kicked, and its point just after.
    starts: np.ndarray
    sources: np.ndarray
    #: Of the kick, and of the base's thrust before it.
    delta_v: np.ndarray
    #: Cartesian, by coast and joint; and as `find_mismatches` takes them. NaN where none reaches.
    states: np.ndarray
    at_joints: np.ndarray
    #: By coast, its positions at PROBES; before its kick, those of the base.
    at_probes: np.ndarray

    def flight(self, coast: int, last_joint: int) -> Flight:
        """Flown again from joint to joint, so that it cannot stray from the table."""
        joints = np.flatnonzero(np.isfinite(self.at_joints[:, 0, coast]))
        is_forward = self.base.fractions[0] == 0
        joints = joints[joints <= last_joint] if is_forward else joints[joints >= last_joint][::-1]
        fractions, problem = np.append(self.starts[coast], _JOINTS[joints]), self.base.problem
        nodes = np.tile(self.sources[coast], (len(fractions), 1))
        nodes[1:, :COORDINATES] = problem.model.dynamics.from_cartesian(self.states[coast, joints])
        return record_flight(problem, unpowered(problem), fractions, nodes, GUESS_TOLERANCE)


def _kicked_coasts(
    base: Flight, largest_kick: float, keep_clear: bool, rng: np.random.Generator
) -> _KickedCoasts:
    problem, base = base.problem, until_violation(base) if keep_clear else base
    count, start = COASTS_PER_END, base.fractions[0]
    span = base.fractions[-1] - start
    times = start + np.clip(span, -SEARCH_LATEST_KICK, SEARCH_LATEST_KICK) * rng.random(count)
    kicks = largest_kick * SEARCH_KICK_RANGE ** -rng.random(count)
    headings = rng.standard_normal((count, 3))
    outputs = base.at(times)
    cartesian, sources = outputs.cartesian.copy(), outputs.points
    cartesian[:, 3:] += headings * (kicks / np.linalg.norm(headings, axis=1))[:, None]
    sources[:, :COORDINATES] = problem.model.dynamics.from_cartesian(cartesian)
    spent = np.interp(np.abs(times - start), np.abs(base.fractions - start), base.delta_v)

    order = slice(None, None, 1 if start == 0 else -1)
    flown = coasts_through(problem, sources[:, :COORDINATES], times, _JOINTS[order], keep_clear)
    at_joints = np.ascontiguousarray(flown[:, order].transpose(1, 2, 0), np.float32)
    on_base = base.at(np.clip(PROBES, *sorted(base.fractions[[0, -1]]))).cartesian[:, :3]
    probed = at_joints[_PROBED_JOINTS, :3].transpose(2, 0, 1)
    at_probes = np.where(np.isnan(probed), on_base, probed)
    return _KickedCoasts(
        base, times, sources, kicks + spent, flown[:, order, :COORDINATES], at_joints, at_probes
    )


def kicked_guesses(
    bases: tuple[Flight, Flight],
    largest_kick: float,
    keep_clear: bool,
    is_wanted: Callable[[np.ndarray], bool],
    rng: np.random.Generator,
) -> Iterator[InitialGuess]:
    """Pairs in order of their Δv, which includes the mismatch at their joint.

    The `bases` run forward from the departure and backward from the arrival. With `keep_clear`,
    a flight serves only until it violates a constraint. `is_wanted` judges each guess by its
    positions at PROBES.
    """
    early, late = (_kicked_coasts(base, largest_kick, keep_clear, rng) for base in bases)
    mismatch = np.full((COASTS_PER_END, COASTS_PER_END), np.inf, np.float32)
    joints = np.zeros(mismatch.shape, np.int32)
    find_mismatches(early.at_joints, late.at_joints, SEARCH_SLIP_PRICE, mismatch, joints)
    delta_v = np.sqrt(np.abs(mismatch)) + early.delta_v[:, None] + late.delta_v
    while True:
        i, j = divmod(int(delta_v.argmin()), COASTS_PER_END)
        if not delta_v[i, j] < np.inf:
            return
        is_early = (joints[i, j] > _PROBED_JOINTS)[:, None]
        if is_wanted(np.where(is_early, early.at_probes[i], late.at_probes[j])):
            joint = joints[i, j]
            flights = [early.base, early.flight(i, joint), late.flight(j, joint), late.base]
            changes = [early.starts[i], _JOINTS[joint], late.starts[j]]
            yield replace(joined(flights, changes), is_clear=keep_clear)
        # Each coast serves once, for variety.
        delta_v[i], delta_v[:, j] = np.inf, np.inf
