"""The closed loop, linearised about the nominal: its covariance, and cheap draws from it.

The loop's state has the truth z, the estimate, and the multipliers ν of the present plan. The
propellant of a correction burn is the size of a Gaussian vector, and a margin is the least of
several, so their percentiles come from draws.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, STATES
from pddp_toolkit._operations.dispersions.samples import Arrays, Loop
from pddp_toolkit._operations.guidance.design import ENGINE, SIGNAL
from pddp_toolkit._operations.guidance.errors import Draws
from pddp_toolkit._operations.guidance.law import ESTIMATED
from pddp_toolkit._operations.guidance.targets import jacobians, km_and_m_s

_SIX, _SIZE = slice(COORDINATES), 2 * ESTIMATED + STATES
_TRUTH = slice(ESTIMATED)
_ESTIMATE = slice(ESTIMATED, 2 * ESTIMATED)
_MULTIPLIERS = slice(2 * ESTIMATED, _SIZE)


class Step(NamedTuple):
    """The map y ← transition y + noise n, where n is a row of a field of `Draws`."""

    transition: np.ndarray
    noise: np.ndarray | None = None
    field: str = ""
    row: int = 0
    #: The segment that this step crosses, or the leg that it closes, or else −1.
    segment: int = -1
    leg: int = -1


class LinearLoop:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._design = loop, loop.design

    @cached_property
    def _gains(self) -> tuple[np.ndarray, np.ndarray]:
        """For each update, ∂ν/∂z; and for each segment, ∂s/∂ν of the plan that is flown on it."""
        law, updates = self._design.law, self._design.track.updates
        inverses = np.divide(1, law.capacities, out=0 * law.capacities, where=law.capacities > 0)
        rows = law.window_costs[..., :ESTIMATED].copy()
        signals = np.zeros((len(inverses), 4, STATES))
        hessians = np.tile(np.eye(STATES), (len(rows), 1, 1))
        # All the windows are swept backward together.
        for back in range(1, 1 + (law.window_ends - updates[:-1]).max()):
            (open_ones,) = np.nonzero(law.window_ends - back >= updates[:-1])
            k = law.window_ends[open_ones] - back
            pulled = rows[open_ones] @ law.transitions[k]
            rows[open_ones], responses = pulled[..., :ESTIMATED], pulled[..., SIGNAL]
            weighted = responses.mT * inverses[k, None, None]
            hessians[open_ones] += responses @ self._design.slopes[k] @ weighted
            is_flown = k < updates[1 + open_ones]
            signals[k[is_flown]] = -weighted[is_flown]
        return np.linalg.solve(hessians, rows), signals

    def _steps(self) -> Iterator[Step]:
        design, track, same = self._design, self._design.track, np.eye(_SIZE)
        yield Step(same, same[:, ENGINE], "engine", 0)
        for leg, target in enumerate(design.targets):
            if not leg or design.targets[leg - 1].has_stay:
                yield Step(
                    same, same[:, _SIX] @ design.departures[track.legs[leg]], "departures", leg
                )
            for update in range(*track.legs[leg : leg + 2]):
                yield self._update(update)
                yield from map(self._segment, range(*track.updates[update : update + 2]))
                if design.disturbances.any():
                    yield Step(
                        same, same[:, _SIX] @ design.disturbances[update], "disturbances", update
                    )
            yield Step(same, leg=leg)
            if target.onward is not None:
                passage = same.copy()
                for part in (_TRUTH, _ESTIMATE):
                    passage[part, part][:STATES, :STATES] = target.passage()[0]
                yield Step(passage)

    def _update(self, update: int) -> Step:
        """Take a fix, and plan."""
        gain = np.zeros((_SIZE, COORDINATES))
        gain[_ESTIMATE] = np.vstack([np.eye(COORDINATES), self._design.reference.estimator[update]])
        same = np.eye(_SIZE)
        both = np.hstack(
            [
                same + gain @ (same[_SIX] - same[_ESTIMATE][_SIX]),
                gain @ self._design.navigation[update],
            ]
        )
        both[_MULTIPLIERS] = self._gains[0][update] @ both[_ESTIMATE]
        return Step(both[:, :_SIZE], both[:, _SIZE:], "navigation", update)

    def _segment(self, k: int) -> Step:
        design, transition = self._design, np.eye(_SIZE)
        by_multipliers = design.state_rows[k, :, SIGNAL] @ self._gains[1][k]
        for part in (_TRUTH, _ESTIMATE):
            transition[part, part] = design.law.transitions[k, :, :ESTIMATED]
            transition[part][:STATES, _MULTIPLIERS] = by_multipliers
        if not (design.reference.engine_sigmas[k].any() and k + 1 < len(design.slopes)):
            return Step(transition, segment=k)
        noise = np.eye(_SIZE)[:, ENGINE] * np.sqrt(1 - design.reference.decays[k] ** 2)
        return Step(transition, noise, "engine", k + 1, segment=k)

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance of the state after each segment, and of each leg's miss.

        Both are Cartesian, in km and m/s.
        """
        track, solution = self._design.track, self._loop.solution
        covariance, along, misses = np.zeros((_SIZE, _SIZE)), [], []
        for step in self._steps():
            covariance = step.transition @ covariance @ step.transition.T
            if step.noise is not None:
                covariance += step.noise @ step.noise.T
            if step.segment >= 0:
                along.append(covariance[_SIX, _SIX])
            if step.leg >= 0:
                matrix = km_and_m_s(solution)[:, None] * self._design.targets[step.leg].miss_matrix
                misses.append(matrix @ covariance[_SIX, _SIX] @ matrix.T)
        matrices = km_and_m_s(solution)[:, None] * jacobians(
            solution, track.spans[:, 1], track.ends
        )
        return matrices @ np.array(along) @ matrices.mT, np.array(misses)

    def draws(self, count: int, given: Sequence[Draws]) -> Arrays:
        """Return the response to each of the given errors, and then to `count` random ones."""
        rng = np.random.default_rng([self._loop.seed, 0, 1])
        fields = {
            name: np.stack([getattr(each, name) for each in given], -1)
            for name in Draws._fields[:-1]
        }

        def normals(step: Step) -> np.ndarray:
            known = fields[step.field][step.row]
            return np.hstack([known, rng.standard_normal((len(known), count))])

        return self._respond(len(given) + count, normals)

    def _add_losses(self, k: int, before: np.ndarray, states: np.ndarray) -> None:
        """Add what has no linear term: the propellant of a correction, and the cosine loss."""
        design, signals = self._design, self._gains[1][k, :3] @ before[_MULTIPLIERS]
        by_control, (*push, on) = design.law.transitions[k, :STATES, SIGNAL], design.law.controls[k]
        if on < 1:
            throttles = (design.law.trim_gain * np.sqrt((signals**2).sum(axis=0))).clip(0, 1)
            states[[MASS, ESTIMATED + MASS]] += by_control[MASS, -1] * (1 - on) * throttles
        if on > 0 and not self._loop.solution._flight.problem.model.is_steered:
            unit = design.law.directions[k]
            turns = signals - np.outer(unit, unit @ signals)
            by_rotation = np.cross(unit, np.eye(3)) * design.reference.engine_sigmas[k, 1:]
            for part in (_TRUTH, _ESTIMATE):
                angles = turns + by_rotation @ before[part][-3:]
                losses = 1 - (1 + (angles**2).sum(axis=0)) ** -0.5
                states[part][:STATES] -= np.outer(by_control[:, :3] @ push, losses)

    def _respond(self, count: int, normals: Callable[[Step], np.ndarray]) -> Arrays:
        loop, contacts = self._loop, self._loop.path.contacts()
        margins = np.outer([each.margin for each in contacts], np.ones(count))
        readers = defaultdict(list)
        for i, contact in enumerate(contacts):
            for side, slope in zip(contact.sides, contact.slopes, strict=True):
                readers[side].append((i, slope))
        states, misses, passing = np.zeros((_SIZE, count)), [], []
        for step in self._steps():
            before, states, k = states, step.transition @ states, step.segment
            if step.noise is not None and step.noise.any():
                states += step.noise @ normals(step)
            if k >= 0:
                self._add_losses(k, before, states)
                for side, values in enumerate((before, states), 2 * k):
                    for i, slope in readers.get(side, ()):
                        margins[i] += slope @ values[:STATES]
            if step.leg >= 0:
                target = self._design.targets[step.leg]
                misses.append((target.miss_matrix @ states[_SIX]).T * km_and_m_s(loop.solution))
                limits = {} if target.onward is None else target.passage()[1]
                passing += [row[0] + row[1:] @ states[:STATES] for row in limits.values()]
        owners = np.array([each.limit for each in contacts])
        extra_kg = loop.extra_propellant_kg(states[MASS])
        least = [margins[owners == place].min(axis=0) for place in range(len(loop.path.checked))]
        columns = np.reshape([*least, *passing, *loop.mass_margins(extra_kg).values()], (-1, count))
        return Arrays(loop.solution.propellant_kg + extra_kg, np.stack(misses, axis=1), columns.T)
