"""`Sweep`, the result of a trade study."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._drawing.trade_studies import draw_trade_study
from pddp_toolkit._errors import InputError
from pddp_toolkit._output.data_frames import data_frame
from pddp_toolkit._output.sweep_files import save_sweep
from pddp_toolkit._problem.inputs.arguments import check_whole_number
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.sweeps.chart import Chart
from pddp_toolkit._solver.sweeps.grid import Grid, Index
from pddp_toolkit._solver.sweeps.points import FIGURES, Point
from pddp_toolkit._trajectory.trajectory import MAXIMISED, cost_figure


@public()
@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of `sweep`. Each array has an axis for each key, and NaN at unsolved points.

    Attributes:
        transfer: The transfer that was varied.
        keys: What was varied.
        values: For each key, its values; dates are ISO text.
        status: "converged"; "not_converged", which is no proof that there is no flight; or
            "not_tried", after Ctrl-C, or in a grid where nothing around it converged.
        final_mass_kg: The mass at arrival.
        propellant_kg: The mass that is spent.
        delta_v_m_s: The Δv.
        duration_days: The time of flight.
        family: Points with the same number were continued one from another. They count from 1,
            the largest family first; 0 is for no solution.
        is_complete: False if Ctrl-C ended the sweep early, or a task failed twice in its worker.
    """

    transfer: Transfer
    keys: tuple[str, ...]
    values: tuple[list[Any], ...] = field(repr=False)
    status: np.ndarray = field(repr=False)
    final_mass_kg: np.ndarray = field(repr=False)
    propellant_kg: np.ndarray = field(repr=False)
    delta_v_m_s: np.ndarray = field(repr=False)
    duration_days: np.ndarray = field(repr=False)
    family: np.ndarray = field(repr=False)
    is_complete: bool
    _grid: Grid = field(repr=False)
    _points: dict[Index, Point] = field(repr=False)

    @classmethod
    def _of(cls, grid: Grid, chart: Chart, is_complete: bool) -> Sweep:
        figures = {key: np.full(grid.shape, np.nan) for key in FIGURES}
        status, family = np.full(grid.shape, "not_tried", object), np.zeros(grid.shape, int)
        points = dict(sorted(chart.points.items()))
        sizes = Counter(chart.families.root(point.lineage) for point in points.values())
        numbers = {name: number for number, (name, _) in enumerate(sizes.most_common(), 1)}
        for index in chart.tried:
            status[index] = "converged" if index in points else "not_converged"
        for index, point in points.items():
            family[index] = numbers[chart.families.root(point.lineage)]
            for key, array in figures.items():
                array[index] = point.figures[key]
        keys = tuple(key.label for key in grid.keys)
        return cls(
            grid.transfer,
            keys,
            tuple(grid.values),
            status.astype(str),
            family=family,
            is_complete=is_complete,
            _grid=grid,
            _points=points,
            **figures,
        )

    @property
    def converged(self) -> np.ndarray:
        """Whether each point has a verified solution."""
        return np.asarray(self.status == "converged")

    @property
    def initial_mass_kg(self) -> np.ndarray:
        """The mass at departure."""
        dropped_kg = np.zeros(self.family.shape)
        for index in self._points if self.transfer.encounters else ():
            dropped_kg[index] = sum(
                each.drop_kg for each in self._grid.transfer_at(index).encounters
            )
        return np.asarray(self.final_mass_kg + self.propellant_kg + dropped_kg)

    @property
    def rated_thrust_n(self) -> np.ndarray:
        """The engine's rated thrust, if it or the initial mass is free; otherwise NaN."""
        return self._figure("rated_thrust_n")

    @property
    def c3_km2_s2(self) -> np.ndarray:
        """The launch's C3; NaN without a launch."""
        return self._figure("c3_km2_s2")

    def _figure(self, key: str) -> np.ndarray:
        values = np.full(self.family.shape, np.nan)
        for index, point in self._points.items():
            values[index] = point.figures.get(key, np.nan)
        return values

    def _cost_at(self, index: Index) -> float:
        """A cost that counts from the unit of mass cannot be compared between points."""
        point, figure = self._points[index], cost_figure(self.transfer)
        if not self.transfer._design_space.budget.variables:
            return point.cost
        return float(-point.figures[figure] if figure in MAXIMISED else point.figures[figure])

    def solution(self, *index: int) -> Solution:
        """Propagate the solution of one point again.

        Args:
            *index: The point's index among the values of each key; by default, the best point.

        Returns:
            Its solution.

        Raises:
            InputError: If nothing converged there.
        """
        if not index and self._points:
            index = min(self._points, key=self._cost_at)
        index = tuple(check_whole_number(i, "an index", 0) for i in index)
        if index not in self._points:
            raise InputError(f"the sweep has no solution at {index or 'any point'}")
        return self._points[index].solution(self._grid.transfer_at(index))

    def save(self, directory: str | Path) -> Path:
        """Write sweep.csv and sweep.png.

        Args:
            directory: The folder, which is made if need be. Another study's files there are first
                moved aside, with a warning.

        Returns:
            The folder's path.
        """
        rows = [self._row(index) for index in np.ndindex(self.family.shape)]
        return save_sweep(rows, self._draw, directory)

    def to_dataframe(self) -> Any:
        """Make a pandas DataFrame with a row for each point, and the columns of sweep.csv."""
        frame = data_frame([self._row(index) for index in np.ndindex(self.family.shape)])
        frame = frame.assign(converged=self.converged.ravel(), family=self.family.ravel())
        return frame.astype(dict.fromkeys(FIGURES, float))

    def _draw(self, ax: Any) -> None:
        figure = cost_figure(self.transfer)
        draw_trade_study(ax, self.keys, self.values, figure, getattr(self, figure), self.family)

    def _row(self, index: tuple[int, ...]) -> dict[str, Any]:
        varied = {key: each[i] for key, each, i in zip(self.keys, self.values, index, strict=True)}
        is_solved = index in self._points
        row = varied | {"converged": str(is_solved).lower(), "status": self.status[index]}
        row |= {"family": self.family[index] if is_solved else None} | dict.fromkeys(FIGURES)
        if is_solved:
            figures = dict(self._points[index].figures)
            design = figures.pop("design")
            row |= {key: value for key, value in (figures | design).items() if value is not None}
        return row | varied
