"""Random guesses: coasts kicked off a flight from each end, and paired where they nearly meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, VIRTUAL_GAIN
from pddp_toolkit._flight.orbits.coast import coast_from
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined, until_violation
from pddp_toolkit._solver.guesses.pairing import ORBITAL_RATE, find_mismatches
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.tuning.search import SEARCH

_JOINTS = np.linspace(0, 1, 61)[1:-1]
_PROBED_JOINTS = np.abs(_JOINTS - PROBES[:, None]).argmin(axis=1)


@dataclass(frozen=True)
class _KickedCoasts:
    """Kicked coasts from one end."""

    base: Flight
    flights: list[Flight]
    #: Of the kick, and of the base's thrust before it.
    delta_v: np.ndarray
    #: As `find_mismatches` takes them; NaN where a coast does not reach.
    at_joints: np.ndarray
    #: By coast, its positions at PROBES; before its kick, those of the base.
    at_probes: np.ndarray


def _kicked_coasts(
    base: Flight, largest_kick: float, keep_clear: bool, rng: np.random.Generator
) -> _KickedCoasts:
    problem, base = base.problem, until_violation(base) if keep_clear else base
    count, start = SEARCH.coasts_per_end, base.fractions[0]
    end, span = 1 - start, base.fractions[-1] - start
    times = start + np.clip(span, -SEARCH.latest_kick, SEARCH.latest_kick) * rng.random(count)
    kicks = largest_kick * SEARCH.kick_range ** -rng.random(count)
    headings = rng.standard_normal((count, 3))
    outputs = base.at(times)
    cartesian, points = outputs.cartesian.copy(), outputs.points
    cartesian[:, 3:] += headings * (kicks / np.linalg.norm(headings, axis=1))[:, None]
    points[:, :COORDINATES] = problem.dynamics.from_cartesian(cartesian)
    flights = [
        coast_from(problem, point, time, end) for point, time in zip(points, times, strict=True)
    ]
    flights = list(map(until_violation, flights)) if keep_clear else flights
    push = base.params[VIRTUAL_GAIN] * base.params[DURATION] * base.steps.primer_sizes(base.params)
    elapsed = np.abs(base.fractions - start)
    spent = np.interp(np.abs(times - start), elapsed, running_integral(push, elapsed))
    at_joints = _at_joints([*flights, base])
    probed = at_joints[_PROBED_JOINTS, :3].transpose(2, 0, 1)
    at_probes = np.where(np.isnan(probed[:-1]), probed[-1], probed[:-1])
    return _KickedCoasts(base, flights, kicks + spent, at_joints[:, :, :-1].copy(), at_probes)


def _at_joints(coasts: list[Flight]) -> np.ndarray:
    table = np.full((len(_JOINTS), ORBITAL_RATE + 1, len(coasts)), np.nan, np.float32)
    for i, coast in enumerate(coasts):
        flown = slice(*_JOINTS.searchsorted(sorted((coast.fractions[0], coast.fractions[-1]))))
        outputs = coast.at(_JOINTS[flown])
        table[flown, :ORBITAL_RATE, i], table[flown, ORBITAL_RATE, i] = (
            outputs.cartesian,
            outputs.total_pull,
        )
    table[:, ORBITAL_RATE] = np.sqrt(np.maximum(table[:, ORBITAL_RATE], 1))
    return table


def kicked_guesses(
    bases: tuple[Flight, Flight],
    largest_kick: float,
    keep_clear: bool,
    is_wanted: Callable[[np.ndarray], bool],
    rng: np.random.Generator,
) -> Iterator[InitialGuess]:
    """Pairs in order of their Δv, which includes the mismatch at their joint.

    The `bases` run forward from the departure and backward from the arrival, and either coast or
    use the virtual control. With `keep_clear`, a flight serves only until it violates a constraint.
    `is_wanted` judges each guess by its positions at PROBES.
    """
    early, late = (_kicked_coasts(base, largest_kick, keep_clear, rng) for base in bases)
    mismatch = np.full((SEARCH.coasts_per_end, SEARCH.coasts_per_end), np.inf, np.float32)
    joints = np.zeros(mismatch.shape, np.int32)
    find_mismatches(early.at_joints, late.at_joints, mismatch, joints)
    delta_v = mismatch + early.delta_v[:, None] + late.delta_v
    while True:
        i, j = divmod(int(delta_v.argmin()), SEARCH.coasts_per_end)
        if not delta_v[i, j] < np.inf:
            return
        is_early = (joints[i, j] > _PROBED_JOINTS)[:, None]
        if is_wanted(np.where(is_early, early.at_probes[i], late.at_probes[j])):
            flights = [early.base, early.flights[i], late.flights[j], late.base]
            changes = [flights[1].fractions[0], _JOINTS[joints[i, j]], flights[2].fractions[0]]
            yield replace(joined(flights, changes), is_clear=keep_clear)
        # Each coast serves once, for variety.
        delta_v[i], delta_v[:, j] = np.inf, np.inf
