"""A part of a sweep, as a task that any process or host can run."""

from dataclasses import dataclass
from functools import cache

from pddp_toolkit._solver.parallel.tasks import CancelToken, unpack
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.sweeps.chart import Chart, Trial, both_ways
from pddp_toolkit._solver.sweeps.grid import Index
from pddp_toolkit._solver.sweeps.points import Point, solve_or_explain, solve_point


@dataclass(frozen=True)
class SweepTask:
    #: The transfer at one point, and the grid, from `pack`.
    payload: bytes
    indices: list[Index]
    #: The known solutions along those points, to be continued; or the name of a search to run.
    start: Chart | str
    #: Whether a full search that fails goes on to find the cause.
    explains: bool = False

    def __call__(self, token: CancelToken) -> list[Trial]:
        """Return the trials in order, without one that Ctrl-C has cut short."""
        (_, grid), trials = unpack(self.payload), []
        # The copy keeps the task unchanged, in case it has to run again.
        chart = self.start if isinstance(self.start, str) else self.start.about(self.indices)
        transfer_at, solutions = cache(grid.transfer_at), dict[Index, Solution]()
        for source, index in self._steps():
            start: Solution | str
            if isinstance(chart, str):
                start, name, lineage = chart, chart, f"{index} {chart}"
            elif chart.is_worth_trying(source, index):
                name = lineage = chart.points[source].lineage
                start = solutions.get(source) or chart.points[source].solution(transfer_at(source))
            else:
                continue
            monitor = token.new_monitor(grid.transfer.solver.time_limit_s)
            has_jumped, reason = False, ""
            if self.explains and name == "whole":
                found, reason = solve_or_explain(transfer_at(index), index, monitor)
            else:
                found, has_jumped = solve_point(transfer_at(index), index, start, monitor)
            if monitor.status == "interrupted":
                break
            if found and has_jumped:
                lineage = f"{index} from {source} at {found.final_mass_kg!r}"
            point = Point.of(found, lineage) if found else None
            trials.append(Trial(index, name, point, monitor.iterations, reason))
            if isinstance(chart, Chart) and chart.add(trials[-1]) and found:
                solutions[index] = found
        return trials

    def failed_trials(self) -> list[Trial]:
        """Return a trial without a solution for each step, so that none is planned again."""
        chart = self.start
        if isinstance(chart, str):
            return [Trial(index, chart, None) for index in self.indices]
        steps = (step for step in self._steps() if chart.is_worth_trying(*step))
        return [Trial(index, chart.points[source].lineage, None) for source, index in steps]

    def _steps(self) -> list[tuple[Index, Index]]:
        if isinstance(self.start, str):
            return [(index, index) for index in self.indices]
        return both_ways(self.indices)
