"""Solving at the points of a sweep: from nothing, or from a neighbour."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.local_solve import duty_of
from pddp_toolkit._solver.homotopy.warm_start import problem_near
from pddp_toolkit._solver.methods.auto import PlanChoice, best_or_none, solve_auto
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results import stored
from pddp_toolkit._solver.results.families import PROBES, cost_of, is_same_route
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.sweeps.grid import Index

#: A route has jumped if it moves by more than the first times its ends' move, plus the second
#: fraction of its size.
END_LEVERAGE = 2.0
ROUTE_CHANGE = 0.1

#: The attributes of a solution that a sweep tabulates.
FIGURES = ("final_mass_kg", "propellant_kg", "delta_v_m_s", "duration_days")
#: These are kept too where the initial mass or the thrust is free.
MASS_FIGURES = ("initial_mass_kg", "rated_thrust_n")


@dataclass(frozen=True)
class Point:
    """A converged solution as plain data, which is far lighter than a result."""

    cost: float
    #: The mean throttle; 0 for minimum time, which no engine is too weak for.
    duty: float
    #: FIGURES, `departure_utc` and `design`.
    figures: dict[str, Any]
    trajectory: dict[str, Any]
    #: The position at each fraction of PROBES.
    positions: list[list[float]]
    #: Points that were continued one from another share it.
    lineage: str

    @classmethod
    def of(cls, solution: Solution, lineage: str) -> "Point":
        figures = {key: getattr(solution, key) for key in (*FIGURES, "departure_utc", "design")}
        if solution.transfer._design_space.budget.variables:
            figures |= {key: getattr(solution, key) for key in MASS_FIGURES}
        figures |= {"c3_km2_s2": solution.launch.c3_km2_s2} if solution.launch else {}
        iterate = solution._iterate
        if solution._verification.is_open_loop:
            iterate = replace(iterate, gains=None)
        positions = solution.state(PROBES * solution.duration_days)[:, :3].tolist()
        duty = duty_of(iterate) * (solution.transfer.objective == "fuel")
        return cls(
            cost_of(solution), duty, figures, stored.trajectory_record(iterate), positions, lineage
        )

    def shares_route_with(self, other: "Point") -> bool:
        mine, theirs = np.asarray(self.positions), np.asarray(other.positions)
        return is_same_route(mine, theirs, share=ROUTE_CHANGE)

    def solution(self, transfer: Transfer) -> Solution:
        """Propagate and verify the stored trajectory again."""
        return verify(transfer, stored.read_iterate(transfer, vars(self)), "auto")


def solve_point(
    transfer: Transfer, index: Index, start: Solution | str, monitor: Monitor
) -> tuple[Solution | None, bool]:
    """Solve from a neighbour's solution, or by the named search. Say if the route has jumped."""

    def best_of(choice: PlanChoice) -> Solution | None:
        return best_or_none(transfer, _rng(transfer, index), monitor, choice)

    if isinstance(start, str):
        return best_of(Planner.from_nothing if start == "whole" else Planner.from_likeliest), False
    # In a grid a point has more neighbours to learn from, so only a jump calls for a second try.
    for tries_route in (True,) if len(index) == 1 else (False, True):
        found = best_of(partial(Planner.from_neighbour, guess=start, tries_route=tries_route))
        if not (found and _has_jumped(start, found)):
            return found, False
    return found, True


def solve_or_explain(
    transfer: Transfer, index: Index, monitor: Monitor
) -> tuple[Solution | None, str]:
    """Run a full search, and return its solution, or else the message that says why it failed."""
    found = solve_auto(transfer, _rng(transfer, index), monitor)
    return (found, "") if found.converged else (None, found.message)


def _rng(transfer: Transfer, index: Index) -> np.random.Generator:
    return np.random.default_rng([transfer.solver.seed, *index])


def _has_jumped(neighbour: Solution, solution: Solution) -> bool:
    """Whether its route is further from the neighbour's than the change of their ends explains."""
    fractions = np.concatenate([[0.0, 1.0], PROBES])
    old, new = (s.state(fractions * s.duration_days)[:, :3] for s in (neighbour, solution))
    near = problem_near(neighbour, solution.transfer)
    ends = near.boundary.space.boundaries(near.boundary.design[None]).states[0, [0, -1], :3]
    forced = np.linalg.norm(ends - old[:2], axis=1).max()
    allowed = END_LEVERAGE * forced + ROUTE_CHANGE * np.ptp(old, axis=0).max()
    return bool(np.linalg.norm(new - old, axis=1).max() > allowed)
