"""One sample's flight through the true dynamics, and the figures that are kept of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._compiler.command_layout import ERROR_COUNT
from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH, STATES
from pddp_toolkit._flight.propagation.partial_arcs import merged
from pddp_toolkit._operations.dispersions.margins import PathMargins
from pddp_toolkit._operations.guidance.closed_loop import (
    DEVIATION_ROWS,
    ESTIMATE,
    TRUTH,
    Sample,
    fly_leg,
)
from pddp_toolkit._operations.guidance.design import ENGINE, Design, workspace
from pddp_toolkit._operations.guidance.errors import Draws, Errors
from pddp_toolkit._operations.guidance.targets import km_and_m_s
from pddp_toolkit._operations.guidance.track import fly, guided_propagator
from pddp_toolkit._solver.results.solution import Solution

# A segment that fails is examined at this many times. If the last that is reached lies within this
# fraction of a radius from a surface, the flight has hit that.
_PROBES, _AT_SURFACE = 256, 0.1


class Figures(NamedTuple):
    """What is kept of a sample. Whatever it did not reach is NaN."""

    #: Why it stopped; empty if it was flown to its end.
    fate: str
    outages: int
    propellant_kg: float
    #: The miss at the end of each leg, in km and m/s.
    misses: list[list[float]]
    #: The least margin of each of `Loop.limits`.
    margins: list[float]


class Arrays(NamedTuple):
    """The numbers of `Figures`, with a row for each flight."""

    propellant_kg: np.ndarray
    misses: np.ndarray
    margins: np.ndarray


@dataclass(frozen=True)
class Loop:
    """A solution under guidance, with its errors."""

    solution: Solution
    design: Design
    errors: Errors
    #: The miss that is allowed at each target, in km and m/s.
    within: tuple[float, float]
    seed: int

    def draws(self, index: int) -> Draws:
        sizes, days = self.design.track.sizes, self.solution.duration_days
        return Draws.of_sample(self.errors, self.seed, index, sizes, days)

    @cached_property
    def path(self) -> PathMargins:
        return PathMargins(self.solution, self.design.track)

    @cached_property
    def limits(self) -> list[tuple[str, str]]:
        """The label and unit of each margin: the path constraints, the encounters', the masses'."""
        limits = self.solution._flight.problem.model.limits
        found = [(limits[j].label, limits[j].unit) for j in self.path.checked]
        found += [(name, "") for each in self.design.targets[:-1] for name in each.passage()[1]]
        found += [(name, "") for name in self.mass_margins(0.0)]
        labels = _numbered([label for label, _ in found])
        return list(zip(labels, (unit for _, unit in found), strict=True))

    def stacked(self, flights: Sequence[Figures]) -> Arrays:
        shapes = (), (len(self.design.targets), COORDINATES), (len(self.limits),)
        columns = ([getattr(each, name) for each in flights] for name in Arrays._fields)
        return Arrays._make(
            np.array(column, dtype=float).reshape(len(flights), *shape)
            for column, shape in zip(columns, shapes, strict=True)
        )

    def named(
        self, arrays: Arrays
    ) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Return the propellant, and the misses and the margins by their labels."""
        places = _numbered([target.label for target in self.design.targets])
        misses = dict(zip(places, arrays.misses.transpose(1, 0, 2), strict=True))
        return (
            arrays.propellant_kg,
            misses,
            dict(zip(dict(self.limits), arrays.margins.T, strict=True)),
        )

    def extra_propellant_kg(self, mass_deviation: Any) -> Any:
        """Convert a deviation of the mass at the end of the last leg."""
        is_spent = self.solution._flight.problem.model.rating.uses_propellant
        deviation_kg = mass_deviation * self.solution._masses.unit_kg
        return -deviation_kg * self.design.targets[-1].mass_ratio * is_spent

    def mass_margins(self, extra_kg: Any) -> dict[str, Any]:
        solution, craft, margins = self.solution, self.solution.transfer.spacecraft, {}
        if craft.tank_kg:
            margins["tank_kg"] = craft.tank_kg - solution.propellant_kg - extra_kg
        if craft.dry_mass_kg:
            margins["dry_mass_kg"] = solution.final_mass_kg - craft.dry_mass_kg - extra_kg
        return margins

    def fly(self, draws: Draws) -> tuple[Figures, Sample]:
        """Return the figures and the record of a flight. Its states are NaN after a failure."""
        sample = self._blank_sample(draws)
        misses = np.full((len(self.design.targets), COORDINATES), np.nan)
        fate, passing = self._fly_legs(draws, sample, misses)
        if not fate and (body := self.path.body_struck(sample.events)):
            fate = f"hit {body}"
        extra_kg, margins = math.nan, [math.nan] * len(self.limits)
        if not fate:
            extra_kg = float(self.extra_propellant_kg(sample.deviations[TRUTH, MASS]))
            margins = [
                *self.path.of(sample.events).tolist(),
                *passing,
                *self.mass_margins(extra_kg).values(),
            ]
        else:
            misses[-1] = np.nan
        propellant_kg = self.solution.propellant_kg + extra_kg
        outages = len(draws.outage_starts_days)
        return Figures(fate, outages, propellant_kg, misses.tolist(), margins), sample

    def _fly_legs(
        self, draws: Draws, sample: Sample, misses: np.ndarray
    ) -> tuple[str, list[float]]:
        """Fill in the misses. Return the fate, and the margins of the encounters' own limits."""
        design, flight, rows = self.design, self.solution._flight, sample.deviations
        propagator, work = guided_propagator(flight), workspace(flight, design.track)
        passing: list[float] = []
        for leg, target in enumerate(design.targets):
            first, last = design.track.legs[leg : leg + 2].tolist()
            if not leg or design.targets[leg - 1].has_stay:
                rows[TRUTH, :COORDINATES] = design.departures[first] @ draws.departures[leg]
            failed = fly_leg(propagator, design.reference, design.law, work, sample, first, last)
            if failed >= 0:
                return self._cause_of_failure(sample, failed), passing
            misses[leg] = target.miss(rows[TRUTH, :STATES]) * km_and_m_s(self.solution)
            if target.onward is not None:
                after, margins = target.passed(rows[[TRUTH, ESTIMATE], :STATES])
                rows[TRUTH, :STATES], rows[ESTIMATE, MASS] = after[0], after[1, MASS]
                passing += [float(values[0]) for values in margins.values()]
                if not np.isfinite(after[0]).all():
                    return f"lost at the {target.label}", passing
        return "", passing

    def _blank_sample(self, draws: Draws) -> Sample:
        design, count = self.design, len(self.design.track.commands)
        starts = draws.outage_starts_days
        outages = merged(np.column_stack([starts, starts + (self.errors.outage_days or 0.0)]))
        rows = np.zeros((DEVIATION_ROWS, ROW_WIDTH))
        rows[TRUTH, ENGINE] = draws.engine[0]
        return Sample(
            np.matvec(design.navigation, draws.navigation),
            np.matvec(design.disturbances, draws.disturbances),
            np.vstack([draws.engine[1:], np.zeros(ERROR_COUNT)]),
            np.ascontiguousarray(outages / self.solution.duration_days),
            rows,
            design.track.commands.copy(),
            np.full((count, STATES), np.nan),
            np.full((count, 2, self.solution._flight.problem.model.event_count, 2), np.nan),
            np.zeros((1, ROW_WIDTH)),
        )

    def _cause_of_failure(self, sample: Sample, k: int) -> str:
        flight, same = self.solution._flight, np.full(_PROBES, k)
        stops = np.linspace(self.design.track.spans[k, 0], self.design.track.spans[k, 1], _PROBES)
        flown = fly(flight, sample.commands[same], sample.states[same], stops, sample.outages)
        last = max(0, np.isfinite(flown.points[:, MASS]).sum() - 1)
        for limit, (depth, _) in zip(
            flight.problem.model.limits, flown.events[last, 1:], strict=False
        ):
            if limit.is_surface and depth > -_AT_SURFACE * limit.scale:
                return f"hit {limit.body}"
        return "lost"


def _numbered(labels: list[str]) -> list[str]:
    """Number the labels that repeat, as those of two flybys of one planet do."""
    return [
        f"{label} ({labels[: i + 1].count(label)})" if labels.count(label) > 1 else label
        for i, label in enumerate(labels)
    ]
