"""A pygmo problem over the dates, the excess velocities, the revolutions and the bodies."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.pygmo.missions.vector import (
    CHOICE,
    EXTRA_TURNS,
    decode,
    encode,
    table_bounds,
)
from pddp_toolkit._interfaces.pygmo.vectors import one_vector, rows_within
from pddp_toolkit._problem.inputs.arguments import check_type, check_whole_number
from pddp_toolkit._problem.scenario.design_space import ENDS, encounter_key
from pddp_toolkit._problem.scenario.encounters import encounter_names
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.sketches.candidates import (
    checked_atlas,
    checked_most_flybys,
    mission_of,
    renumbered,
    sequence_of,
    with_candidates,
)
from pddp_toolkit._solver.sketches.cells import distinct_sketches
from pddp_toolkit._solver.sketches.descent import (
    costs_of,
    descend,
    whole,
)
from pddp_toolkit._solver.sketches.layout import DATE, INCOMING, OUTGOING, STAY, VARIABLES, Chart
from pddp_toolkit._solver.sketches.survey import POLISHING

#: The fitness of a vector that is no flight, in m/s; no other scores more.
WORST_M_S = 1e7
#: After the steps of a descent, the thrust alone takes the first number of iterations; and with
#: fewer steps, enough to make up the second.
SETTLING, FEWEST_ITERATIONS = 2, 12
_MOST_STEPS = 1000


@public()
class MissionProblem:
    """A box-bounded pygmo problem (UDP) whose individuals are whole missions in patched conics.

    The fitness is the Δv in m/s of a fast model with a limit on the thrust, after a few steps of
    that model's own local descent. So each vector scores about as the bottom of its basin does. It
    ignores path constraints, forces and forced coasts, which `solution` applies.

    Args:
        transfer: A flight for least fuel about one body, between targets that are met with a
            bounded excess velocity.
        bodies: The candidates for a flyby, as for `search_flybys`. They need `most_flybys`.
        most_flybys: If it is given, integers choose each of so many flybys, or leave it out.
            Otherwise the encounters are the transfer's.
        front: Whether the duration in days is a second objective, as for `nsga2`.
        descent_steps: The steps of the descent. With 0, the fitness is that of the vector itself.
    """

    def __init__(
        self,
        transfer: Transfer,
        bodies: Iterable[Any] | None = None,
        most_flybys: int | None = None,
        *,
        front: bool = False,
        descent_steps: int = 15,
    ) -> None:
        check_type(transfer, Transfer, "transfer")
        check_type(front, bool, "front")
        if bodies is not None and most_flybys is None:
            raise InputError("bodies needs most_flybys, the length of the longest sequence")
        self._steps = check_whole_number(descent_steps, "descent_steps", 0, _MOST_STEPS)
        self._slots = None if most_flybys is None else checked_most_flybys(most_flybys)
        self._menu = transfer if most_flybys is None else with_candidates(transfer, bodies)
        self._transfer, self._front, atlas = transfer, front, checked_atlas(self._menu)
        self._arguments = transfer.given_arguments(), self._menu.given_arguments()
        # Only plain arrays and numbers are kept, so that a pickle names no private class.
        self._chart_fields: tuple[Any, ...] = tuple(atlas.chart)
        self._time_days, self._speed_km_s = atlas.time_days, atlas.speed_km_s
        self._lower, upper = table_bounds(atlas.chart, self._slots)
        units = np.ones(upper.shape)
        units[:, STAY] = units[[0, -1], DATE] = atlas.time_days
        units[:, INCOMING:VARIABLES] = atlas.speed_km_s
        is_free, is_whole = self._lower < upper, np.arange(upper.shape[1]) >= VARIABLES
        #: The place of each entry in the flattened table. pygmo wants the integers last.
        self._places = np.append(*map(np.flatnonzero, (is_free & ~is_whole, is_free & is_whole)))
        self._integers, self._units = int((is_free & is_whole).sum()), units.flat[self._places]
        self._bounds = (
            np.array([self._lower.flat[self._places], upper.flat[self._places]]) * self._units
        )

    def __getstate__(self) -> dict[str, Any]:
        # pygmo takes a tenth of a second to pickle a transfer's tables of planets, for each
        # evolution of each island. The fitness needs only the chart, so the transfers stay behind.
        return {key: part for key, part in vars(self).items() if not isinstance(part, Transfer)}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pygmo copies its problems often, and this one never changes.
        return self

    @cached_property
    def _transfer(self) -> Transfer:
        return Transfer(**self._arguments[0])

    @cached_property
    def _menu(self) -> Transfer:
        """The transfer whose encounters are the candidates, if the flybys are to be chosen."""
        return self._transfer if self._slots is None else Transfer(**self._arguments[1])

    @property
    def _chart(self) -> Chart:
        return Chart(*self._chart_fields)

    @property
    def transfer(self) -> Transfer:
        """The transfer as it was given."""
        return self._transfer

    @property
    def bodies(self) -> list[str]:
        """The names that the integers 1, 2 and so on stand for; or else those of the encounters."""
        return encounter_names(self._menu)

    @property
    def slices(self) -> dict[str, slice]:
        """Where each part lies in the vector, such as "encounter1_incoming_km_s"."""
        stops = [ENDS[0], *map(encounter_key, range(len(self._lower) - 2)), ENDS[1]]
        parts = {DATE: "share", STAY: "stay_days", EXTRA_TURNS: "extra_revolutions", CHOICE: "body"}
        parts |= dict.fromkeys(range(INCOMING, OUTGOING), "incoming_km_s")
        parts |= dict.fromkeys(range(OUTGOING, VARIABLES), "outgoing_km_s")
        times = {"departure_share": "departure_days", "arrival_share": "duration_days"}
        places = zip(*np.unravel_index(self._places, self._lower.shape), strict=True)
        names = [f"{stops[row]}_{parts[column]}" for row, column in places]
        return {
            times.get(name, name): slice(names.index(name), names.index(name) + names.count(name))
            for name in names
        }

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Score one mission.

        Args:
            x: A decision vector. An entry beyond its bound acts as the bound, and the integers are
                rounded.

        Returns:
            The Δv in m/s, which is at most 1e7; and for a front, the duration in days.
        """
        return self.batch_fitness(one_vector(x, self._bounds))

    def batch_fitness(self, xs: ArrayLike) -> np.ndarray:
        """Score many missions in compiled code.

        Args:
            xs: Decision vectors, laid end to end.

        Returns:
            The fitness of each, laid end to end.
        """
        tables, counts = self._tables(xs)
        scores = np.fmin(costs_of(tables) * (1e3 * self._speed_km_s), WORST_M_S)
        if not self._front:
            return np.asarray(scores)
        days = [self._days(table[:count]) for table, count in zip(tables, counts, strict=True)]
        # A vector that is no flight must not seem fast.
        most_days = self._chart.most_duration * self._time_days
        days_or_most = np.where(scores < WORST_M_S, days, most_days)
        return np.column_stack([scores, days_or_most]).ravel()

    def sequence(self, x: ArrayLike) -> list[str]:
        """Name the encounters of a mission.

        Args:
            x: A decision vector.

        Returns:
            The names, in order.
        """
        (sketch,), names = self._descended(one_vector(x, self._bounds)), self.bodies
        return [names[index] for index in sequence_of(sketch)]

    def solution(self, xs: ArrayLike) -> Solution:
        """Solve and verify a mission, from the flight that a vector describes.

        Args:
            xs: A decision vector, or several as rows, such as an archipelago's champions. Of
                several, the best few routes of the best one's sequence are solved.

        Returns:
            The best solution, with the others in its `families`; or the best attempt. For a front,
            its transfer has the best vector's duration as the greatest.
        """
        if not (found := self._descended(xs)):
            raise InputError("there is no decision vector to solve")
        best = min(found, key=lambda sketch: float(costs_of(sketch)))
        mission = mission_of(self._menu, sequence_of(best))
        own = [sketch for sketch in found if sequence_of(sketch) == sequence_of(best)]
        least_days, days = self._transfer._schedule.durations_days[0], self._days(best)
        if self._front and least_days < days < self._transfer.duration_days:
            mission = mission.replace(duration_days=[least_days, days])
        chart, sketches = checked_atlas(mission).chart, renumbered(np.array(own))
        descend(chart, sketches, POLISHING)
        choice = partial(
            Planner.from_sketches,
            sketches=distinct_sketches(chart, sketches),
            effort=mission.solver.effort,
        )
        rng = np.random.default_rng(mission.solver.seed)
        return attempt(mission.replace(method="auto"), rng, choice=choice)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds of the decision vector."""
        return self._bounds[0].copy(), self._bounds[1].copy()

    def get_nix(self) -> int:
        """Return the number of integers, which come last."""
        return self._integers

    def get_nobj(self) -> int:
        """Return the number of objectives."""
        return 1 + self._front

    def get_name(self) -> str:
        """Return the name that pygmo prints."""
        return f"Low-thrust missions in patched conics: {self._arguments[0]['name']}"

    def _days(self, sketch: np.ndarray) -> float:
        return float((sketch[-1, DATE] - sketch[0, DATE]) * self._time_days)

    def _vector(self, sketch: np.ndarray) -> np.ndarray:
        table, rows = self._lower.copy(), sketch.copy()
        encode(self._chart, sketch, rows)
        table[: len(rows) - 1], table[-1] = rows[:-1], rows[-1]
        return np.asarray(np.clip(table.flat[self._places] * self._units, *self._bounds))

    def _descended(self, xs: ArrayLike) -> list[np.ndarray]:
        return [table[:count] for table, count in zip(*self._tables(xs), strict=True)]

    def _tables(self, xs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each vector's descended sketch, in the first rows of a table; and their number."""
        vectors, chart, steps = (
            rows_within(xs, self._bounds) / self._units,
            self._chart,
            self._steps,
        )
        integers = slice(len(self._places) - self._integers, None)
        vectors[:, integers] = vectors[:, integers].round()
        tables = self._lower[None].repeat(len(vectors), axis=0)
        counts = np.empty(len(vectors), np.intp)
        tables.reshape(len(vectors), self._lower.size)[:, self._places] = vectors
        decode(chart, tables, counts)
        descent = whole(steps, max(SETTLING, FEWEST_ITERATIONS - steps), self._front)
        for count in set(counts.tolist()):
            sketches = np.ascontiguousarray(tables[counts == count, :count])
            descend(chart, sketches, descent)
            tables[counts == count, :count] = sketches
        return tables, counts
