"""The parcels of a sweep's work, which any process can run."""

import pickle
from dataclasses import dataclass
from functools import cache, lru_cache

from pddp_toolkit._solver.methods.warm_up import warm_up
from pddp_toolkit._solver.parallel.restart_job import CancelToken
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.sweeps.chart import Chart, Trial, both_ways
from pddp_toolkit._solver.sweeps.grid import Grid, Index
from pddp_toolkit._solver.sweeps.points import Point, solve_point


@dataclass(frozen=True)
class Task:
    #: The grid, from `pack`.
    payload: bytes
    indices: list[Index]
    #: What is known along them, to be continued; or else the search to make at each.
    start: Chart | str

    def run(self, token: CancelToken) -> list[Trial]:
        """A trial that Ctrl-C has cut short is left out."""
        grid, chart, trials = _grid(self.payload), self.start, []
        transfer_at, solutions = cache(grid.transfer_at), dict[Index, Solution]()
        steps = (
            [(i, i) for i in self.indices] if isinstance(chart, str) else both_ways(self.indices)
        )
        for source, index in steps:
            start: Solution | str
            if isinstance(chart, str):
                start, name, lineage = chart, chart, f"{index} {chart}"
            elif chart.is_worth_trying(source, index):
                name = lineage = chart.points[source].lineage
                start = solutions.get(source) or chart.points[source].solution(transfer_at(source))
            else:
                continue
            monitor = token.new_monitor(grid.transfer.solver.time_limit_s)
            found, has_jumped = solve_point(transfer_at(index), index, start, monitor)
            if monitor.status == "interrupted":
                break
            if found and has_jumped:
                lineage = f"{index} from {source} at {found.final_mass_kg!r}"
            trials.append(
                Trial(index, name, Point.of(found, lineage) if found else None, monitor.iterations)
            )
            if isinstance(chart, Chart) and chart.add(trials[-1]) and found:
                solutions[index] = found
        return trials


@lru_cache(maxsize=1)
def _grid(payload: bytes) -> Grid:
    (grid,) = pickle.loads(payload)
    warm_up(grid.transfer_at((0,) * len(grid.shape)))
    return grid
